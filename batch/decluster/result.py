"""The result of `decluster`."""

from functools import cached_property
from typing import Any

import pyarrow as pa

from quaketree.batch.result import Result
from quaketree.schemas.errors import ParameterError
from quaketree.schemas.summaries.decluster import DeclusterSummary

from .output import write_findings


class Declustering(Result[DeclusterSummary]):
    """A declustered catalog, every event's score, and how Poisson the result is.

    `events` and `scores` are Arrow tables, or lazy Dask DataFrames if the catalog was one.
    """

    kind, tables = "decluster", ("events", "scores")
    _write_findings = staticmethod(write_findings)

    @cached_property
    def events(self) -> Any:
        """The events that were kept, in order of time and then of id."""
        return self._view("events")

    @cached_property
    def scores(self) -> Any:
        """Every event, with its scores, `background`, `cluster_id`, `role` and `mainshock_id`."""
        return self._view("scores")

    def _small_table(self, name: str) -> pa.Table:
        raise ParameterError(
            f"with output, {name} are not held in memory. Name a file for them with {name}, "
            "or leave out output"
        )

    def _describe(self) -> str:
        method, kept, events = map(self.summary.get, ("method", "background_events", "events"))
        return f" by the {method} method: {kept:,} of {events:,} events kept"

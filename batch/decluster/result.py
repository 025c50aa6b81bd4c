"""The result of `decluster`."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import pyarrow as pa

from quaketree.batch.engine.lazy import LazyEngine
from quaketree.batch.views import TablePart, as_arrow, as_dask
from quaketree.schemas.errors import ParameterError
from quaketree.schemas.summaries.decluster import DeclusterSummary

from .scores import schema_of

TableName = Literal["events", "scores"]


class Declustering:
    """A declustered catalog, every event's score, and how Poisson the result is.

    `events` and `scores` are Arrow tables, or lazy Dask DataFrames if the catalog was one.
    """

    def __init__(
        self,
        tables: Mapping[str, Sequence[TablePart]],
        summary: DeclusterSummary,
        carry: Sequence[str],
        graph: LazyEngine | None = None,
    ) -> None:
        self._tables, self._summary, self._carry, self._graph = tables, summary, carry, graph

    @cached_property
    def events(self) -> Any:
        """The events that were kept, in canonical order."""
        return self.to_arrow() if self._graph is None else self.to_dask()

    @cached_property
    def scores(self) -> Any:
        """Every event, with `log10_eta`, `log10_kappa`, `background_probability`, `background`."""
        return self.to_arrow("scores") if self._graph is None else self.to_dask("scores")

    @cached_property
    def summary(self) -> DeclusterSummary:
        """What `quaketree decluster --json` prints. On a lazy result, first use runs the job."""
        summary: DeclusterSummary = self._computed([self._summary])[0]
        return summary

    def to_arrow(self, table: TableName = "events") -> pa.Table:
        return as_arrow(self._computed(self._parts(table)))

    def to_pandas(self, table: TableName = "events") -> Any:
        return self.to_arrow(table).to_pandas()

    def to_dask(self, table: TableName = "events") -> Any:
        return as_dask(
            self._graph or LazyEngine(), self._parts(table), schema_of(table, self._carry)
        )

    def __repr__(self) -> str:
        if self._graph is not None:
            return f"<Declustering, lazy, in {len(self._tables['events'])} blocks>"
        summary = self.summary
        return (
            f"<Declustering by the {summary['method']} method: "
            f"{summary['background_events']:,} of {summary['events']:,} events kept>"
        )

    def _parts(self, table: str) -> Sequence[TablePart]:
        if table not in ("events", "scores"):
            raise ParameterError(f"table must be events or scores; got {table!r}")
        if table not in self._tables:
            raise ParameterError(
                f"with output, {table} are not held in memory. Name a file for them with {table}, "
                "or leave out output"
            )
        return self._tables[table]

    def _computed(self, values: Sequence[Any]) -> Sequence[Any]:
        return values if self._graph is None else self._graph.compute(values)

"""The result of `cluster`."""

import os
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Literal

import pyarrow as pa

from quaketree.batch.engine.lazy import LazyEngine
from quaketree.batch.rejected import save_rejected
from quaketree.batch.views import TablePart, TableSink, as_arrow, as_dask
from quaketree.catalog.storage.staging import staging_folder
from quaketree.catalog.storage.tables import REJECTED, TABLES
from quaketree.schemas.errors import ParameterError
from quaketree.schemas.summaries.cluster import ClusterSummary
from quaketree.schemas.tables import CLUSTERS

from .job import ClusterFindings, Outcome
from .output import table_writer, write_findings

TableName = Literal["events", "clusters"]


class Clustering:
    """A clustered catalog: its events with their tags, its clusters and a summary.

    `events` and `clusters` are Arrow tables, or Dask DataFrames if the catalog was one.
    """

    def __init__(
        self,
        outcome: Outcome,
        events_schema: pa.Schema,
        *,
        graph: LazyEngine | None = None,
        dask_views: bool = False,
    ) -> None:
        self._outcome, self._graph, self._dask_views = outcome, graph, dask_views
        self._schemas = {"events": events_schema, "clusters": CLUSTERS}

    @cached_property
    def events(self) -> Any:
        """One row an event, in canonical order."""
        return self.to_dask() if self._dask_views else self.to_arrow()

    @cached_property
    def clusters(self) -> Any:
        """One row a cluster, singles included, in the order of their first events."""
        return self.to_dask("clusters") if self._dask_views else self.to_arrow("clusters")

    @property
    def summary(self) -> ClusterSummary:
        """The contents of `summary.json`. On a lazy result, the first use runs the job."""
        return self._findings.summary

    @property
    def log10_eta0(self) -> float:
        return self.summary["log10_eta0"]

    def to_arrow(self, table: TableName = "events") -> pa.Table:
        return as_arrow(self._computed(self._parts(table)))

    def to_pandas(self, table: TableName = "events") -> Any:
        return self.to_arrow(table).to_pandas()

    def to_dask(self, table: TableName = "events") -> Any:
        return as_dask(self._graph or LazyEngine(), self._parts(table), self._schemas[table])

    def save(self, output: str | os.PathLike[str], *, csv: bool = False) -> None:
        """Write the result folder that `quaketree cluster` would."""
        outcome, count = self._outcome, len(self._outcome.events)
        call: Callable[..., Any] = self._graph.call if self._graph else lambda f, *given: f(*given)
        with staging_folder(output, "cluster") as staging:
            writer = table_writer(staging, csv)
            writes = [
                call(_write, writer, table, k, count, part)
                for table in TABLES
                for k, part in enumerate(getattr(outcome, table))
            ]
            writes.append(call(save_rejected, outcome.rejected, f"{staging.folder}/{REJECTED}"))
            write_findings(staging.folder, self._computed([outcome.findings, *writes])[0])
            for table in TABLES if csv else ():
                writer.join_csv(table, count)

    def __repr__(self) -> str:
        if self._graph is not None:
            return f"<Clustering, lazy, in {len(self._outcome.events)} blocks>"
        summary = self.summary
        roles = ", ".join(f"{count:,} {role}s" for role, count in summary["roles"].items())
        return (
            f"<Clustering of {summary['events']:,} events "
            f"at log10 eta0 = {self.log10_eta0:.2f}: {roles}>"
        )

    @cached_property
    def _findings(self) -> ClusterFindings:
        findings: ClusterFindings = self._computed([self._outcome.findings])[0]
        return findings

    def _parts(self, table: str) -> list[TablePart]:
        if table not in TABLES:
            raise ParameterError(f"table must be events or clusters; got {table!r}")
        return self._outcome.events if table == "events" else self._outcome.clusters

    def _computed(self, values: Sequence[Any]) -> Sequence[Any]:
        return values if self._graph is None else self._graph.compute(values)


def _write(sink: TableSink, table: str, k: int, count: int, part: TablePart) -> None:
    sink(table, k, count, part.load())

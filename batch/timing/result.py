"""The results of `h_statistic` and `box_count`."""

from functools import cached_property
from typing import Any, ClassVar

import pyarrow as pa

from quaketree.batch.calls import issue_warnings
from quaketree.batch.engine.lazy import LazyEngine
from quaketree.batch.engine.store import Store, TableRef
from quaketree.batch.views import as_arrow, as_dask
from quaketree.schemas.errors import ParameterError
from quaketree.schemas.summaries.timing import TimingSummary

from .clusters import cluster_table
from .job import Outcome, TimingFindings
from .tables import H_CLUSTERS


class _Result:
    #: The names of its tables, the main one first.
    _TABLES: ClassVar[tuple[str, ...]]

    def __init__(self, outcome: Outcome, graph: LazyEngine | None) -> None:
        self._outcome, self._graph = outcome, graph
        if graph is None:
            issue_warnings(outcome.findings.summary["warnings"])

    @property
    def summary(self) -> TimingSummary:
        """As `summary.json`, with this method's part. On a lazy result, first use runs the job."""
        return self._computed[0].summary

    def to_arrow(self, table: str | None = None) -> pa.Table:
        """One of the tables, by default the main one."""
        return getattr(self, self._checked(table))

    def to_pandas(self, table: str | None = None) -> Any:
        return self.to_arrow(table).to_pandas()

    def to_dask(self, table: str | None = None) -> Any:
        rows = self.to_arrow(table)
        return as_dask(LazyEngine(), [Store().put(rows)], rows.schema)

    def _checked(self, table: str | None) -> str:
        if table is not None and table not in self._TABLES:
            raise ParameterError(f"table must be one of {', '.join(self._TABLES)}; got {table!r}")
        return table or self._TABLES[0]

    @cached_property
    def _computed(self) -> tuple[TimingFindings, list[TableRef]]:
        if self._graph is None:
            return self._outcome.findings, self._outcome.clusters
        findings, *clusters = self._graph.compute([self._outcome.findings, *self._outcome.clusters])
        return findings, clusters


class HStatistic(_Result):
    """The h of every event, and its test against the uniform law.

    Its tables are `events`, `windows` and `clusters`. A figure is None if no event has an h.
    """

    _TABLES = ("events", "windows", "clusters")

    def __init__(self, outcome: Outcome, graph: LazyEngine | None, schema: pa.Schema) -> None:
        super().__init__(outcome, graph)
        self._schema = schema

    @cached_property
    def events(self) -> Any:
        """`id`, `time` and `h` in canonical order: Arrow, or Dask if the catalog was."""
        return self.to_arrow() if self._graph is None else self.to_dask()

    @property
    def windows(self) -> pa.Table:
        """The test in each rolling window."""
        return self._computed[0].tables["h_windows"]

    @cached_property
    def clusters(self) -> pa.Table:
        """The test in each large cluster, largest first. Empty for a plain catalog."""
        rows = self._computed[1]
        return cluster_table(rows) if rows else H_CLUSTERS.empty_table()

    @property
    def count(self) -> int:
        return self.summary["h"]["count"]

    @property
    def mean(self) -> float | None:
        return self.summary["h"]["mean"]

    @property
    def ks_statistic(self) -> float | None:
        return self.summary["h"]["ks_statistic"]

    @property
    def ks_pvalue(self) -> float | None:
        return self.summary["h"]["ks_pvalue"]

    def to_arrow(self, table: str | None = None) -> pa.Table:
        if self._checked(table) != "events":
            return super().to_arrow(table)
        parts = self._outcome.h
        return as_arrow(parts if self._graph is None else self._graph.compute(parts))

    def to_dask(self, table: str | None = None) -> Any:
        if self._checked(table) != "events":
            return super().to_dask(table)
        return as_dask(self._graph or LazyEngine(), self._outcome.h, self._schema)

    def __repr__(self) -> str:
        if self._graph is not None:
            return f"<HStatistic, lazy, in {len(self._outcome.h)} blocks>"
        if not self.count:
            return "<HStatistic of no values>"
        return (
            f"<HStatistic of {self.count:,} values: mean {self.mean:.4f}, "
            f"KS statistic {self.ks_statistic:.4f}, p = {self.ks_pvalue:.2g}>"
        )


class BoxCount(_Result):
    """The share x(τ) of boxes that hold an event, and the dimension D fitted to it.

    Its tables are `boxes` and `windows`. A figure is None if there are too few scales to fit.
    """

    _TABLES = ("boxes", "windows")

    @property
    def boxes(self) -> pa.Table:
        """One row for each length of box."""
        return self._computed[0].tables["boxes"]

    @property
    def windows(self) -> pa.Table:
        """D in each rolling window."""
        return self._computed[0].tables["box_windows"]

    @property
    def dimension(self) -> float | None:
        return self.summary["boxes"]["dimension"]

    @property
    def dimension_error(self) -> float | None:
        return self.summary["boxes"]["dimension_error"]

    def __repr__(self) -> str:
        if self._graph is not None:
            return "<BoxCount, lazy>"
        fit, events = self.summary["boxes"], f"<BoxCount of {self.summary['events']:,} events"
        if self.dimension is None:
            return f"{events}: no fit>"
        return (
            f"{events}: D = {self.dimension:.3f} "
            f"from {fit['fit_from_minutes']:,} to {fit['fit_to_minutes']:,} minutes>"
        )

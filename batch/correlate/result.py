"""The result of `correlate`."""

import os
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pyarrow as pa

from quaketree.batch.calls import issue_warnings
from quaketree.batch.engine.lazy import LazyEngine
from quaketree.batch.engine.store import TableRef
from quaketree.batch.rejected import save_rejected
from quaketree.catalog.storage.staging import staging_folder
from quaketree.catalog.storage.tables import REJECTED
from quaketree.methods.correlation.measures import fit_dimension
from quaketree.schemas.arrays import Floats, Ints
from quaketree.schemas.errors import ParameterError
from quaketree.schemas.options.correlate import Days, Numbers, checked_range
from quaketree.schemas.summaries.correlate import CorrelationSummary, PowerLaw

from .output import write_findings
from .summary import CorrelationFindings
from .tables import TableName, tables_of


class Correlation:
    """The correlation integral of a catalog, with its dimensions and boundaries.

    `pairs`, `c`, `d_t` and `d_s` are arrays with a row for each of `r_km` and a column for each of
    `tau_days`. If the catalog was a Dask DataFrame, the first use of anything runs the job, once.
    """

    def __init__(
        self,
        findings: CorrelationFindings,
        rejected: Sequence[TableRef] = (),
        graph: LazyEngine | None = None,
    ) -> None:
        self._given, self._rejected, self._graph = findings, rejected, graph

    @property
    def summary(self) -> CorrelationSummary:
        """The contents of `summary.json`."""
        return self._findings.summary

    @property
    def r_km(self) -> Floats:
        return self._findings.integral.r_km.copy()

    @property
    def tau_days(self) -> Floats:
        return self._findings.integral.tau_days.copy()

    @property
    def pairs(self) -> Ints:
        """Cumulative. They are estimates if `summary["estimate"]` is true."""
        integral = self._findings.integral
        return integral.scaled(integral.counted("both")).copy()

    @property
    def c(self) -> Floats:
        return self._findings.integral.c("both")

    @property
    def d_t(self) -> Floats:
        """NaN where a bin holds five pairs or fewer, as in `d_s`."""
        return self._findings.integral.d_t()

    @property
    def d_s(self) -> Floats:
        return self._findings.integral.d_s()

    def fit_space(self, r_fit: Numbers) -> PowerLaw | None:
        """The power law of C(r) over another range in km. Its `exponent` is the dimension."""
        return fit_dimension(self._findings.integral, "space", checked_range(r_fit, "r_fit"))

    def fit_time(self, tau_fit: Days) -> PowerLaw | None:
        """The power law of C(τ) over another range, such as (1, 100) in days or "24min,3000d"."""
        return fit_dimension(self._findings.integral, "time", checked_range(tau_fit, "tau_fit"))

    def to_arrow(self, table: TableName = "grid") -> pa.Table:
        """The rows of `correlation.csv`, or of `correlation_space.csv` and the like."""
        if table not in self._tables:
            raise ParameterError(
                f"this result has the tables {', '.join(self._tables)}; got {table!r}. "
                "The controls need control, and the bands several reference_magnitudes."
            )
        return self._tables[table]

    def to_pandas(self, table: TableName = "grid") -> Any:
        return self.to_arrow(table).to_pandas()

    def to_dask(self, table: TableName = "grid") -> Any:
        import dask.dataframe as dd

        return dd.from_pandas(self.to_pandas(table), npartitions=1)

    def save(self, output: str | os.PathLike[str]) -> None:
        """Write the result folder that `quaketree correlate` would.

        A job that was given `output` left its rejected rows in that folder alone.
        """
        with staging_folder(output, "correlate") as staging:
            write_findings(staging.folder, self._findings)
            save_rejected(self._rejected, f"{staging.folder}/{REJECTED}")

    def __repr__(self) -> str:
        if self._graph is not None:
            return "<Correlation, lazy>"
        summary = self.summary
        return (
            f"<Correlation of {summary['events']:,} events on {len(self.r_km)} by "
            f"{len(self.tau_days)} edges: {'an estimated ' if summary['estimate'] else ''}"
            f"{summary['pairs']:,} pairs>"
        )

    @property
    def _findings(self) -> CorrelationFindings:
        if self._graph is not None:
            self._given, *self._rejected = self._graph.compute([self._given, *self._rejected])
            self._graph = None
            issue_warnings(self._given.count_warnings)
        return self._given

    @cached_property
    def _tables(self) -> dict[TableName, pa.Table]:
        return tables_of(self._findings)

"""The result of `diagnose`."""

import os
from typing import Any, Literal

import pyarrow as pa

from quaketree.batch.engine.lazy import LazyEngine
from quaketree.batch.engine.store import Store
from quaketree.batch.views import as_dask
from quaketree.catalog.storage.staging import staging_folder
from quaketree.schemas.errors import ParameterError
from quaketree.schemas.summaries.diagnose import DiagnosisSummary, RunDiagnosis

from .job import DiagnosisFindings
from .output import write_findings
from .tables import indicator_table

TableName = Literal["marks", "stability"]


class Diagnosis:
    """The cluster style of one or more runs, and how far artifacts may have shaped it."""

    def __init__(self, findings: DiagnosisFindings) -> None:
        self._findings = findings

    @property
    def summary(self) -> DiagnosisSummary:
        """The contents of `summary.json`."""
        return self._findings.summary

    @property
    def runs(self) -> list[RunDiagnosis]:
        """The figures of each result, or of each of its periods."""
        return self.summary["runs"]

    @property
    def marks(self) -> pa.Table:
        """One row for each run and mark, with its interval."""
        return indicator_table(self.runs)

    @property
    def stability(self) -> pa.Table:
        """How often each event kept its parent and role. Empty without a location test."""
        return self._findings.stability

    def to_arrow(self, table: TableName = "marks") -> pa.Table:
        if table not in ("marks", "stability"):
            raise ParameterError(f"table must be marks or stability; got {table!r}")
        return getattr(self, table)

    def to_pandas(self, table: TableName = "marks") -> Any:
        return self.to_arrow(table).to_pandas()

    def to_dask(self, table: TableName = "marks") -> Any:
        rows = self.to_arrow(table)
        return as_dask(LazyEngine(), [Store().put(rows)], rows.schema)

    def save(self, output: str | os.PathLike[str]) -> None:
        """Write the result folder that `quaketree diagnose` would."""
        with staging_folder(output, "diagnose") as staging:
            write_findings(staging.folder, self._findings)

    def __repr__(self) -> str:
        shares = "; ".join(f"{run['name']} {run['background_share']:.3f}" for run in self.runs)
        return f"<Diagnosis, background share: {shares}>"

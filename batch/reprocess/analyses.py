"""The analyses of a run, each into the folder that its own command would write."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from quaketree.batch.cluster.output import cluster_to_folder
from quaketree.batch.correlate.output import correlate_to_folder
from quaketree.batch.decluster.output import decluster_to_file
from quaketree.batch.diagnose.output import diagnose_to_folder
from quaketree.batch.timing.output import timing_to_folder
from quaketree.catalog.storage.tables import write_summary
from quaketree.schemas.monitor import Monitor
from quaketree.schemas.options.cluster import Request
from quaketree.schemas.options.correlate import CorrelationRequest
from quaketree.schemas.options.diagnose import DiagnosisRequest
from quaketree.schemas.options.execution import Execution
from quaketree.schemas.options.reprocess import (
    DECLUSTERED_FILES,
    ClusterStep,
    DeclusterStep,
    TimingStep,
)

Summary = Mapping[str, Any]


@dataclasses.dataclass(frozen=True)
class Analyses:
    """A method for each table of the configuration. It gives the summary that it wrote."""

    catalog: list[str]
    #: The run's.
    folder: Path
    execution: Execution
    monitor: Monitor

    def cluster(self, step: ClusterStep) -> Summary:
        folder, request = self.folder / "cluster", self._placed(step.request)
        outcome = cluster_to_folder(self.catalog, folder, request, step.csv, self.monitor)
        return outcome.findings.summary

    def decluster(self, step: DeclusterStep) -> Summary:
        folder = self.folder / "decluster"
        summary = decluster_to_file(
            self.catalog,
            str(folder / DECLUSTERED_FILES[step.output_format]),
            step.output_format,
            str(folder / "scores.parquet") if step.scores else None,
            step.request._replace(catalog=self._placed(step.request.catalog)),
            self.monitor,
        ).summary
        write_summary(str(folder), summary)
        return summary

    def timing(self, step: TimingStep) -> Summary:
        folder, request = self.folder / "timing", self._placed(step.request)
        catalog = self.folder / "cluster" if step.by_cluster else self.catalog
        return timing_to_folder(catalog, folder, request, step.parameters, step.csv, self.monitor)

    def correlate(self, request: CorrelationRequest) -> Summary:
        folder = self.folder / "correlate"
        request = request._replace(catalog=self._placed(request.catalog))
        return correlate_to_folder(self.catalog, folder, request, self.monitor).summary

    def diagnose(self, request: DiagnosisRequest) -> Summary:
        folder = self.folder / "diagnose"
        request = request._replace(names=request.names or [self.folder.name])
        return diagnose_to_folder(self.folder / "cluster", folder, request, self.monitor).summary

    def _placed(self, request: Request) -> Request:
        return request._replace(execution=self.execution)

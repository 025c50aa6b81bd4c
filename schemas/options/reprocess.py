"""The configuration of `reprocess`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from .cluster import Request
from .correlate import CorrelationRequest
from .decluster import DeclusterRequest
from .diagnose import DiagnosisRequest
from .execution import Execution
from .mirror import MirrorSettings
from .reading import ReadOptions
from .selection import Selection
from .timing import TimingParameters

DEFAULT_KEEP = 7
#: In the order in which they run. Each is a table of the configuration and a folder of a run.
ANALYSES = ("cluster", "decluster", "timing", "correlate", "diagnose")
#: The file of background events, for each `output_format` of [decluster].
DECLUSTERED_FILES = {
    "parquet": "events.parquet",
    "csv": "events.csv",
    "pycsep": "events.csv",
    "jsonl": "events.jsonl",
    "geojson": "events.geojson",
}


class ClusterStep(NamedTuple):
    request: Request
    csv: bool


class DeclusterStep(NamedTuple):
    request: DeclusterRequest
    output_format: str
    scores: bool


class TimingStep(NamedTuple):
    request: Request
    parameters: TimingParameters
    csv: bool
    #: Read the run's `cluster` result in place of the catalog, and test its clusters too.
    by_cluster: bool


@dataclass(frozen=True, kw_only=True)
class Configuration:
    """A configuration file, checked. An analysis that is not to run is None."""

    #: The file, as the user named it.
    name: str
    output: Path
    keep: int
    #: Absolute paths, patterns or URLs; or the service of which a copy is kept.
    catalog: list[str] | MirrorSettings
    reading: ReadOptions
    selection: Selection
    execution: Execution
    cluster: ClusterStep | None = None
    decluster: DeclusterStep | None = None
    timing: TimingStep | None = None
    correlate: CorrelationRequest | None = None
    diagnose: DiagnosisRequest | None = None
    #: The file's tables in JSON values, with paths made absolute and the flags applied.
    as_used: dict[str, Any]

    @property
    def analyses(self) -> list[str]:
        return [name for name in ANALYSES if getattr(self, name) is not None]

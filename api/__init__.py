"""Quaketree finds which earthquakes belong together.

`read_catalog` reads events, `find_parents` links each to its nearest earlier neighbour, and
`cluster` makes clusters, mainshocks, foreshocks and aftershocks of those links.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .schemas.errors import (
    CatalogError,
    InputError,
    OutputError,
    ParameterError,
    QuaketreeError,
    QuaketreeWarning,
    SchedulerError,
)
from .schemas.version import VERSION as __version__

if TYPE_CHECKING:
    from .batch.cluster.api import cluster, find_parents
    from .batch.cluster.result import Clustering
    from .batch.convert import read_catalog
    from .batch.correlate.api import correlate
    from .batch.correlate.result import Correlation
    from .batch.decluster.api import decluster
    from .batch.decluster.result import Declustering
    from .batch.diagnose.api import diagnose
    from .batch.diagnose.result import Diagnosis
    from .batch.fetch import fetch
    from .batch.reprocess.api import reprocess
    from .batch.timing.api import box_count, h_statistic, timing
    from .batch.timing.result import BoxCount, HStatistic
    from .catalog.simulation.api import simulate
    from .stream.tagger import Tagger

__all__ = [
    "BoxCount",
    "CatalogError",
    "Clustering",
    "Correlation",
    "Declustering",
    "Diagnosis",
    "HStatistic",
    "InputError",
    "OutputError",
    "ParameterError",
    "QuaketreeError",
    "QuaketreeWarning",
    "SchedulerError",
    "Tagger",
    "__version__",
    "box_count",
    "cluster",
    "correlate",
    "decluster",
    "diagnose",
    "fetch",
    "find_parents",
    "h_statistic",
    "read_catalog",
    "reprocess",
    "simulate",
    "timing",
]

# Imported on first use, so that `import quaketree` and `quaketree --help` are quick.
_HOMES = {
    "BoxCount": ".batch.timing.result",
    "Clustering": ".batch.cluster.result",
    "Correlation": ".batch.correlate.result",
    "Declustering": ".batch.decluster.result",
    "Diagnosis": ".batch.diagnose.result",
    "HStatistic": ".batch.timing.result",
    "Tagger": ".stream.tagger",
    "box_count": ".batch.timing.api",
    "cluster": ".batch.cluster.api",
    "correlate": ".batch.correlate.api",
    "decluster": ".batch.decluster.api",
    "diagnose": ".batch.diagnose.api",
    "fetch": ".batch.fetch",
    "find_parents": ".batch.cluster.api",
    "h_statistic": ".batch.timing.api",
    "read_catalog": ".batch.convert",
    "reprocess": ".batch.reprocess.api",
    "simulate": ".catalog.simulation.api",
    "timing": ".batch.timing.api",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__

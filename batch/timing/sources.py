"""Telling a `cluster` result from a plain catalog."""

import dataclasses
import os

from quaketree.batch.cluster.result import Clustering
from quaketree.batch.sources import Catalog, CatalogSource, open_source
from quaketree.catalog.storage import runs
from quaketree.catalog.storage.tables import read_summary
from quaketree.schemas.monitor import Monitor
from quaketree.schemas.options.reading import ReadOptions

CLUSTER_NAMES = ["cluster_id", "mainshock_id"]


class _WithClusters(ReadOptions):
    """Also carries each event's cluster, under names that users cannot ask for."""

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "carry", (*self.carry, *CLUSTER_NAMES))


def open_with_clusters(catalog: Catalog, options: ReadOptions, monitor: Monitor) -> CatalogSource:
    """A source whose events name their clusters, if the catalog is one `cluster` result."""
    if isinstance(catalog, Clustering):
        return open_source(catalog.events, _WithClusters(**dataclasses.asdict(options)))
    if folders := _cluster_results(catalog):
        if len(_paths(catalog)) == 1:
            options = _WithClusters(**dataclasses.asdict(options))
        else:
            monitor.warn(f"The clusters of {folders[0]} are tested only if it is the one input.")
    return open_source(catalog, options)


def open_plain(catalog: Catalog, options: ReadOptions) -> CatalogSource:
    """A source of the events alone."""
    _cluster_results(catalog)
    return open_source(catalog.events if isinstance(catalog, Clustering) else catalog, options)


def has_clusters(source: CatalogSource) -> bool:
    return isinstance(source.options, _WithClusters)


def _cluster_results(catalog: Catalog) -> list[str]:
    """The `cluster` results among a catalog's paths. Refuses results that hold no events."""
    return list(filter(_is_clustered, _paths(catalog)))


def _paths(catalog: Catalog) -> list[str]:
    given = catalog if isinstance(catalog, list | tuple) else [catalog]
    return [os.fspath(path) for path in given if isinstance(path, str | os.PathLike)]


def _is_clustered(path: str) -> bool:
    # A web server may answer for any address, and lists no folders.
    kind = None if path.startswith(("http://", "https://")) else runs.kind_of(path)
    if kind == "reprocess":
        return runs.has_clusters(runs.read_run(path))
    if kind in (None, "decluster"):
        return False
    read_summary(path, "cluster")  # for its refusal of another kind, or of a newer format
    return True

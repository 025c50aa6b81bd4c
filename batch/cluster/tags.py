"""The last steps of clustering: each slab's rows of the event and cluster tables."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from quaketree.batch.engine.base import Engine, exchange
from quaketree.batch.engine.store import Bundle, Parcel, Store, array
from quaketree.batch.ingest import Slabs
from quaketree.batch.points import positions_km, slab_of
from quaketree.batch.views import Part, Sink
from quaketree.methods.forest import roles
from quaketree.methods.geometry import distances_km
from quaketree.methods.proximity import Metric
from quaketree.report.cluster.plot_data import Digest, Frame, largest_families
from quaketree.schemas.arrays import Ints
from quaketree.schemas.summaries.cluster import ROLES
from quaketree.schemas.tables import CLUSTERS, PARENTS, TAGS

from .forest import Forest
from .links import LinkedSlab, insert


class Tagged(NamedTuple):
    events: list[Part]
    clusters: list[Part]
    #: For each slab, its events in each of ROLES.
    role_counts: list[Ints]
    frame: Frame
    digest: Digest
    largest: pa.Table


def tag(
    engine: Engine,
    slabs: Slabs,
    linked: list[LinkedSlab],
    forest: Forest,
    metric: Metric,
    sink: Sink,
) -> Tagged:
    count = len(linked)
    _, frame = engine.map_merging("Framing the report", _frame, Frame.merge, slabs.events)
    tagged, digest = engine.map_merging(
        "Writing events",
        _tag_events,
        Digest.merge,
        linked,
        forest.ancestry,
        forest.clusters_present,
        range(count),
        starts=slabs.starts,
        metric=metric,
        frame=frame,
        featured_id=forest.largest_id,
        sink=sink,
        store=engine.store,
    )
    extents = exchange(engine, [slab.extents for slab in tagged], count)
    clusters, largest = engine.map_merging(
        "Writing clusters",
        _finish_clusters,
        largest_families,
        forest.clusters_owned,
        extents,
        range(count),
        count=count,
        sink=sink,
    )
    events, role_counts = [slab.part for slab in tagged], [slab.role_counts for slab in tagged]
    return Tagged(events, clusters, role_counts, frame, digest, largest)


def _frame(slab: Bundle) -> tuple[None, Frame]:
    return None, Frame.of(slab.load())


class _TaggedSlab(NamedTuple):
    part: Part
    extents: Parcel
    role_counts: Ints


def _tag_events(
    slab: LinkedSlab,
    ancestry: Bundle,
    clusters_present: Bundle,
    k: int,
    *,
    starts: Ints,
    metric: Metric,
    frame: Frame,
    featured_id: str | None,
    sink: Sink,
    store: Store,
) -> tuple[_TaggedSlab, Digest]:
    events, parent_magnitude = slab.load(metric)
    lines, clusters = ancestry.load(), clusters_present.load()
    roots, cluster = np.unique(array(lines, "root"), return_inverse=True)
    size, generation = array(clusters, "size"), array(lines, "generation")
    number = starts[k] + np.arange(len(events))
    role = roles(number, array(clusters, "mainshock_number")[cluster], size[cluster])
    columns = [
        pa.array(generation > 0),
        clusters["cluster_id"].take(cluster),
        pa.array(generation),
        pa.array(ROLES).take(role),
        clusters["mainshock_id"].take(cluster),
    ]
    tags = insert(events, len(PARENTS), list(TAGS)[len(PARENTS) :], columns)

    mainshock_km = positions_km(clusters, metric, "mainshock_")[cluster]
    away_km = distances_km(positions_km(events, metric), mainshock_km, metric.great_circle)
    extent_km = np.zeros(len(roots))
    np.maximum.at(extent_km, cluster, away_km)
    spread = np.flatnonzero(extent_km)
    extents = pa.table({"root": roots, "extent_km": extent_km})

    drawn = tags.select(TAGS.names).append_column("role_code", pa.array(role))
    drawn = drawn.append_column("parent_magnitude", pa.array(parent_magnitude, from_pandas=True))
    tagged = _TaggedSlab(
        part=sink("events", k, len(starts) - 1, tags),
        extents=store.scatter(extents, slab_of(roots[spread], starts), spread),
        role_counts=np.bincount(role, minlength=len(ROLES)),
    )
    return tagged, Digest.of(drawn, frame, featured_id)


def _finish_clusters(
    owned: Bundle, extents: Bundle, k: int, *, count: int, sink: Sink
) -> tuple[Part, pa.Table]:
    clusters, seen = owned.load(), extents.load()
    extent_km = np.zeros(len(clusters))
    row = np.searchsorted(array(clusters, "root"), array(seen, "root"))
    np.maximum.at(extent_km, row, array(seen, "extent_km"))
    clusters = clusters.append_column("extent_km", pa.array(extent_km)).select(CLUSTERS.names)
    return sink("clusters", k, count, clusters), largest_families([clusters])

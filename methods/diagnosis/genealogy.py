"""A clustered catalog as arrays: each event beside its parent, its cluster and its mainshock."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quaketree.methods.forest import ClusterTotals, descend, join, roles
from quaketree.methods.search.parents import NO_PARENT
from quaketree.schemas.arrays import Flags, Floats, Ints
from quaketree.schemas.units import DAY_US


class Genealogy(NamedTuple):
    """One row an event, in canonical order. What concerns a parent is NaN without one."""

    time_us: Ints
    magnitude: Floats
    parent: Ints  # a row of the whole catalog, or NO_PARENT
    parent_magnitude: Floats
    parent_distance_km: Floats
    parent_delay_days: Floats
    strong: Flags  # the link to the parent
    root: Ints  # the row of the cluster's first event
    cluster_size: Ints
    role: NDArray[np.int8]  # a position in ROLES
    mainshock_magnitude: Floats
    mainshock_delay_days: Floats

    @classmethod
    def from_links(
        cls, time_us: Ints, magnitude: Floats, parent: Ints, distance_km: Floats, strong: Flags
    ) -> "Genealogy":
        count = len(time_us)
        row, root, generation = np.arange(count), np.arange(count), np.zeros(count, np.int64)
        descend(np.where(strong, parent, NO_PARENT), root, generation)
        cluster = (np.cumsum(~strong) - 1)[root]
        has_offspring = np.bincount(parent[strong], minlength=count) > 0
        events = ClusterTotals.from_events(time_us, magnitude, generation, has_offspring)
        clusters, mainshocks = join(events, cluster, int(np.count_nonzero(~strong)))
        size, mainshock = clusters.size[cluster], mainshocks[cluster]
        orphan = parent == NO_PARENT
        return cls(
            time_us=time_us,
            magnitude=magnitude,
            parent=parent,
            parent_magnitude=np.where(orphan, np.nan, magnitude[parent]),
            parent_distance_km=distance_km,
            parent_delay_days=np.where(orphan, np.nan, (time_us - time_us[parent]) / DAY_US),
            strong=strong,
            root=root,
            cluster_size=size,
            role=roles(row, mainshock, size),
            mainshock_magnitude=magnitude[mainshock],
            mainshock_delay_days=(time_us - time_us[mainshock]) / DAY_US,
        )

    def during(self, rows: slice) -> "Genealogy":
        """Some of the events, with the parents and clusters that they have in the whole."""
        return Genealogy._make(column[rows] for column in self)

"""Clusters and roles from the strong links (Zaliapin et al., 2008).

Events are numbered in canonical order, so a parent always has a smaller number than its child,
and a cluster is known by the number of its first event, its root.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quaketree.methods.jit.decorators import kernel
from quaketree.schemas.arrays import Flags, Floats, Ints
from quaketree.schemas.summaries.cluster import ROLES

SINGLE, MAINSHOCK, FORESHOCK, AFTERSHOCK = range(len(ROLES))


@kernel
def descend(strong_parent: Ints, root: Ints, generation: Ints) -> None:
    """Pass `root` and `generation` down from the rows whose `strong_parent` is negative."""
    for row, parent in enumerate(strong_parent):
        if parent >= 0:
            root[row], generation[row] = root[parent], generation[parent] + 1


class ClusterTotals(NamedTuple):
    """Totals over stretches of clusters: single events, a block's share, or whole clusters."""

    size: Ints
    end_us: Ints
    largest_magnitude: Floats
    foreshocks: Ints  # events before the first of the largest
    largest_aftershock: Floats  # −∞ if nothing follows it
    leaves: Ints  # events with no offspring
    leaf_generations: Ints

    @classmethod
    def from_events(
        cls, time_us: Ints, magnitude: Floats, generation: Ints, has_offspring: Flags
    ) -> "ClusterTotals":
        leaves = (~has_offspring).astype(np.int64)
        return cls(
            size=np.ones_like(leaves),
            end_us=time_us,
            largest_magnitude=magnitude,
            foreshocks=np.zeros_like(leaves),
            largest_aftershock=np.full(len(leaves), -np.inf),
            leaves=leaves,
            leaf_generations=leaves * generation,
        )


def join(parts: ClusterTotals, cluster: Ints, clusters: int) -> tuple[ClusterTotals, Ints]:
    """Join the stretches of each cluster, which must be in time order.

    Also gives, for each cluster, the stretch that holds its mainshock. Joining events into a
    block's stretches and those into clusters gives the same as joining the events at once.
    """
    totals = ClusterTotals._make(np.zeros(clusters, column.dtype) for column in parts)
    return totals, _join(parts, cluster, totals)


@kernel
def _join(parts: ClusterTotals, cluster: Ints, totals: ClusterTotals) -> Ints:
    holder = np.empty(len(totals.size), np.int64)
    for part, c in enumerate(cluster):
        magnitude = parts.largest_magnitude[part]
        # Strictly larger, since the first of equals is the mainshock.
        if totals.size[c] == 0 or magnitude > totals.largest_magnitude[c]:
            holder[c] = part
            totals.largest_magnitude[c] = magnitude
            totals.foreshocks[c] = totals.size[c] + parts.foreshocks[part]
            totals.largest_aftershock[c] = parts.largest_aftershock[part]
        else:
            totals.largest_aftershock[c] = max(totals.largest_aftershock[c], magnitude)
        totals.size[c] += parts.size[part]
        totals.end_us[c] = parts.end_us[part]
        totals.leaves[c] += parts.leaves[part]
        totals.leaf_generations[c] += parts.leaf_generations[part]
    return holder


def roles(number: Ints, mainshock_number: Ints, cluster_size: Ints) -> NDArray[np.int8]:
    """Each event's position in `ROLES`."""
    cases = [cluster_size == 1, number == mainshock_number, number < mainshock_number]
    return np.select(cases, [SINGLE, MAINSHOCK, FORESHOCK], AFTERSHOCK).astype(np.int8)


def cluster_statistics(clusters: ClusterTotals) -> dict[str, NDArray[Any]]:
    """The shape of whole clusters, NaN where a figure has no meaning.

    Leaf depth is the mean generation of the events with no offspring. Branching is the mean number
    of offspring of the others. The Båth gap is the mainshock less the largest aftershock.
    """
    aftershocks = clusters.size - clusters.foreshocks - 1
    parents = clusters.size - clusters.leaves
    gap = clusters.largest_magnitude - clusters.largest_aftershock
    return {
        "size": clusters.size,
        "foreshocks": clusters.foreshocks,
        "aftershocks": aftershocks,
        "leaf_depth": clusters.leaf_generations / clusters.leaves,
        "branching": (clusters.size - 1) / np.where(parents > 0, parents, np.nan),
        "bath_gap": np.where(aftershocks > 0, gap, np.nan),
    }


def distinct_roots(root: Ints, first: int, stop: int) -> tuple[Ints, Ints]:
    """As `np.unique` with its inverse, but sorting only the few roots before the block.

    The block holds the events from `first` up to `stop`.

    >>> [each.tolist() for each in distinct_roots(np.array([12, 3, 10, 12]), 10, 14)]
    [[3, 10, 12], [2, 0, 1, 2]]
    """
    is_earlier, is_root = root < first, np.zeros(stop - first, bool)
    earlier, among_earlier = np.unique(root[is_earlier], return_inverse=True)
    is_root[root[~is_earlier] - first] = True
    position = (len(earlier) - 1 + np.cumsum(is_root))[np.maximum(root - first, 0)]
    position[is_earlier] = among_earlier
    return np.concatenate([earlier, first + np.flatnonzero(is_root)]), position

"""Declustering by links within an interaction zone (Reasenberg, 1985).

Events i are taken in canonical order. M and t_M belong to the largest event of i's cluster up to
and including i, the first of equals. Each later event within the look-ahead time τ and within the
interaction distance joins i's cluster, and brings its own cluster with it.

| Rule | An event joins within |
|---|---|
| The USGS's Fortran | min(30 km, r_fact · a(m_i) + a(M)) of i; a(M) is 0 if i is in no cluster |
| ZMAP | r_fact · a(m_i) of i or, if τ > τ_min, a(M) of the largest event |
"""

import math
from typing import NamedTuple

import numpy as np

from quaketree.methods.geometry import distance_km, point
from quaketree.methods.jit.decorators import inline, kernel
from quaketree.methods.proximity import Events
from quaketree.methods.search.grid import Grid, buckets_near, build_grid, first_at_least, first_from
from quaketree.schemas.arrays import Floats, Ints

#: The Fortran's limit on the interaction distance: one thickness of the crust.
CRUST_KM = 30.0
_SIDE_KM = 20.0
_NONE = -1


class Interaction(NamedTuple):
    tau_min_us: int
    tau_max_us: int
    p: float
    xk: float
    xmeff: float
    rfact: float
    is_zmap: bool


class _Clusters(NamedTuple):
    """Disjoint sets of events."""

    #: An earlier event of the same cluster, or for the first, itself.
    earlier: Ints
    #: At a cluster's first event, its largest among those taken so far, or `_NONE`.
    largest: Ints
    #: For each slot of the grid, a later one. All slots from the one up to the other are known to
    #: hold one cluster, so a search within a dense sequence can step over them.
    run_end: Ints


@inline
def crack_radius_km(magnitude: float) -> float:
    """a(m), for a stress drop of 30 bars."""
    return 0.011 * math.pow(10.0, 0.4 * magnitude)


@inline
def look_ahead_us(since_largest_us: int, largest_magnitude: float, rule: Interaction) -> int:
    """τ: the wait in which the next event of a sequence is seen with probability p."""
    delta_m = (1 - rule.xk) * largest_magnitude - rule.xmeff
    if rule.is_zmap:
        delta_m = max(delta_m, 0.0)
    tau_us = -math.log(1 - rule.p) * since_largest_us / math.pow(10.0, 2 * (delta_m - 1) / 3)
    return max(int(min(tau_us, rule.tau_max_us)), rule.tau_min_us)


def reasenberg_roots(events: Events, depth_km: Floats, rule: Interaction) -> Ints:
    """For each event, the number of the first event of its cluster. Positions are epicentres.

    A distance is √(epicentral² + difference in depth²). If either depth is NaN, it is epicentral.
    """
    count = len(depth_km)
    clusters = _Clusters(np.arange(count), np.full(count, _NONE), np.arange(1, count + 1))
    _link(events, depth_km, build_grid(events.position_km, _SIDE_KM), rule, clusters)
    return clusters.earlier


@kernel
def _link(
    events: Events, depth_km: Floats, grid: Grid, rule: Interaction, clusters: _Clusters
) -> None:
    time_us, magnitude = events.time_us, events.magnitude
    buckets = np.empty(len(grid.starts), np.int64)
    for i in range(len(time_us)):
        root = _root(clusters, i)
        largest = clusters.largest[root] = _larger(magnitude, clusters.largest[root], i)
        tau_us = look_ahead_us(time_us[i] - time_us[largest], magnitude[largest], rule)
        later = i + 1, first_from(time_us, i, time_us[i] + tau_us + 1)
        own_km = rule.rfact * crack_radius_km(magnitude[i])
        largest_km = 0.0 if root == i else crack_radius_km(magnitude[largest])
        radius_km = own_km if rule.is_zmap else min(own_km + largest_km, CRUST_KM)
        _join_near(events, depth_km, grid, clusters, i, radius_km, later, buckets)
        if rule.is_zmap and tau_us > rule.tau_min_us:
            _join_near(events, depth_km, grid, clusters, largest, largest_km, later, buckets)
    for i in range(len(time_us)):
        clusters.earlier[i] = clusters.earlier[clusters.earlier[i]]


@inline
def _join_near(
    events: Events,
    depth_km: Floats,
    grid: Grid,
    clusters: _Clusters,
    centre: int,
    radius_km: float,
    later: tuple[int, int],
    buckets: Ints,
) -> None:
    """Join the events in the range `later` that lie within the radius to the centre's cluster."""
    at, root = point(events.position_km, centre), _root(clusters, centre)
    for b in range(buckets_near(grid, at, radius_km, buckets)):
        start, end = grid.starts[buckets[b]], grid.starts[buckets[b] + 1]
        slot, previous = first_at_least(grid.numbers, start, end, later[0]), _NONE
        while slot < end and grid.numbers[slot] < later[1]:
            j = grid.numbers[slot]
            other = _root(clusters, j)
            if other != root:
                across_km = distance_km(at, point(events.position_km, j), True)
                down_km = depth_km[j] - depth_km[centre]
                if math.hypot(across_km, 0.0 if math.isnan(down_km) else down_km) > radius_km:
                    slot, previous = slot + 1, _NONE
                    continue
                root = _merge(events.magnitude, clusters, root, other)
            if previous != _NONE:  # Every step grows, since the next search starts further on.
                clusters.run_end[previous] = clusters.run_end[slot]
            slot, previous = clusters.run_end[slot], slot


@inline
def _root(clusters: _Clusters, number: int) -> int:
    earlier = clusters.earlier
    while earlier[number] != number:
        earlier[number] = earlier[earlier[number]]
        number = earlier[number]
    return number


@inline
def _merge(magnitude: Floats, clusters: _Clusters, a: int, b: int) -> int:
    root = min(a, b)
    clusters.earlier[max(a, b)] = root
    clusters.largest[root] = _larger(magnitude, clusters.largest[a], clusters.largest[b])
    return root


@inline
def _larger(magnitude: Floats, a: int, b: int) -> int:
    """The larger of two events, or the first if they are equal. Either may be `_NONE`."""
    first, last = min(a, b), max(a, b)
    return last if first == _NONE or magnitude[last] > magnitude[first] else first

"""The exact parent of every event, without comparing all pairs.

Events enter a k-d tree in time order, each after it has looked for its own parent. No event under
a node can have an η below

    (least weight × age under the node) · (distance to the node's box)^d,   weight = 10^(−b·m),

since a chord is never longer than its arc. A search starts in the event's own leaf and climbs,
opening a sibling only if that bound does not exceed the best η so far, and the largest event under
it reaches that far. Bounds only decide what is looked at; `proximity.log10_eta` alone decides the
parent.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quaketree.methods.geometry import Point, distance_km, point, squared_chord
from quaketree.methods.jit.decorators import inline, kernel
from quaketree.methods.proximity import Events, Metric, log10_eta, reach_km
from quaketree.schemas.arrays import Flags, Floats, Ints
from quaketree.schemas.units import YEAR_US

from .envelope import FOREVER_US, Envelopes, empty_envelopes, least_weighted_age, push
from .kdtree import MAX_DEPTH, ROOT, Node, Rows, Tree, build_tree, squared_gap

NO_PARENT = -1

_SLOT = np.dtype([(name, np.float64) for name in ("x", "y", "z", "weight")] + [("time_us", "i8")])
_ROWS_PER_THREAD = 5000
_CROWD = 8
_LOG2_10 = math.log2(10)


class Links(NamedTuple):
    parent: Ints  # a row, or NO_PARENT
    log10_eta: Floats
    distance_km: Floats  # NaN without a parent
    parent_magnitude: Floats  # the same


_Link = tuple[int, float, float]  # a parent, log₁₀ η and the distance


class Copies(NamedTuple):
    """Marks a search of real events among copies of them, as in a reshuffled catalog.

    Only real events get a parent, only copies are candidates, and no event takes its own copy.
    """

    is_copy: Flags
    original: Ints  # the same for an event and its copy


class _Index(NamedTuple):
    """What all threads share and none changes."""

    tree: Tree
    slots: NDArray[Any]  # the events in `tree.order`, so that a leaf is read in one sweep
    weight: Floats
    squared_reach: Floats  # of the largest event under each node, with a margin
    ceiling_offset: float
    copies: Copies  # empty in a search of the catalog itself


def nearest_earlier(
    events: Events,
    metric: Metric,
    *,
    to_beat: Floats | None = None,
    copies: Copies | None = None,
    threads: int = 1,
) -> Links:
    """Link each event to the earlier one of least η.

    With `to_beat`, an event gets a parent only if its log₁₀ η is strictly less than that value,
    and keeps the value otherwise. Events with −∞ there serve as candidates alone, at little cost.
    """
    count = len(events.time_us)
    links = Links(
        parent=np.full(count, NO_PARENT),
        log10_eta=np.full(count, np.inf) if to_beat is None else to_beat.copy(),
        distance_km=np.full(count, np.nan),
        parent_magnitude=np.full(count, np.nan),
    )
    if copies is not None:
        links.log10_eta[copies.is_copy] = -np.inf
    if count < 2:
        return links
    index = _index(events, metric, copies)
    shares = max(1, min(threads, count // _ROWS_PER_THREAD))
    # Events of one moment must not see each other, so they stay in one share.
    cuts = np.searchsorted(events.time_us, events.time_us[np.arange(shares) * count // shares])

    def sweep(first: int, last: int) -> None:
        _sweep(index, events, metric, _past_before(index, events, first), links, first, last)

    if shares == 1:
        sweep(0, count)
    else:
        with ThreadPoolExecutor(shares) as pool:
            list(pool.map(sweep, cuts, [*cuts[1:], count]))
    np.copyto(links.parent_magnitude, events.magnitude[links.parent], where=links.parent >= 0)
    return links


def _index(events: Events, metric: Metric, copies: Copies | None) -> _Index:
    # Weights are relative to the largest event, so none underflows; capping one only loosens it.
    largest = float(events.magnitude.max())
    weight = np.exp(np.minimum(metric.b * (largest - events.magnitude), 200) * math.log(10))
    if copies is None:
        copies = Copies(np.empty(0, np.bool_), np.empty(0, np.int64))
        weight[_shadowed(events, metric)] = np.inf
    else:  # no copy is shadowed, since the one that it repeats may be barred
        weight[~copies.is_copy] = np.inf
    tree = build_tree(events.position_km)
    # The margin is far above any rounding in a bound or in η, and far below what costs time.
    margin = 1e-6 * (1 + metric.d + metric.b * abs(largest))
    offset = math.log2(YEAR_US) + metric.b * largest * _LOG2_10 + 1023 * (1 + metric.d / 2) + margin
    slots, squared_reach = _slots(tree.order, events, weight), _squared_reach(tree, events, metric)
    return _Index(tree, slots, weight, squared_reach, offset, copies)


def _shadowed(events: Events, metric: Metric) -> Ints:
    """Rows that repeat the time, place and size of an earlier row, and so lose every tie to it.

    Bounds cannot tell them apart, so a crowd of them would be read in full by every later event.
    """
    time_us = events.time_us
    crowded = np.flatnonzero(time_us[_CROWD:] == time_us[:-_CROWD]) + _CROWD
    size = events.magnitude[crowded] * (metric.b if math.isinf(metric.reach) else 1)
    keys = [time_us[crowded], *events.position_km[crowded].T, size]
    order = np.lexsort(keys)
    repeats = np.logical_and.reduce([np.diff(key[order]) == 0 for key in keys])
    shadowed: Ints = crowded[order[1:][repeats]]
    return shadowed


@kernel
def _slots(order: Rows, events: Events, weight: Floats) -> NDArray[Any]:
    slots = np.empty(len(order), _SLOT)
    for k, row in enumerate(order):
        slot = slots[k]
        slot["x"], slot["y"], slot["z"] = point(events.position_km, row)
        slot["weight"], slot["time_us"] = weight[row], events.time_us[row]
    return slots


@kernel
def _squared_reach(tree: Tree, events: Events, metric: Metric) -> Floats:
    largest = np.full(len(tree.box), -np.inf)
    if metric.reach < math.inf:
        for row, leaf in enumerate(tree.leaf):
            largest[leaf] = max(largest[leaf], events.magnitude[row])
    squared = np.empty(len(largest))
    # Children come after their parents, so each node is complete before it is passed up.
    for node in range(len(largest) - 1, 0, -1):
        largest[tree.parent[node]] = max(largest[tree.parent[node]], largest[node])
        squared[node] = reach_km(largest[node], metric) ** 2 * (1 + 1e-9)
    return squared


@inline
def _bound(weighted_age: float, squared_km: float, metric: Metric) -> float:
    """An underestimate of log η, on the scale of `_ceiling`, with no logarithm taken.

    Read as an integer, the bits of a positive float x are at most 2⁵²·(log₂ x + 1023), and
    short of it by no more than 2⁵²·0.09.
    """
    squared_km = max(squared_km, metric.min_distance_km**2)
    age_bits = float(np.float64(weighted_age).view(np.int64))
    return age_bits + metric.d / 2 * float(np.float64(squared_km).view(np.int64))


@inline
def _ceiling(best_log10_eta: float, index: _Index) -> float:
    """What has a `_bound` above this cannot tie with the best η so far, let alone beat it."""
    # Kept finite, so that the infinite bound of a node out of reach is always above it.
    return min((best_log10_eta * _LOG2_10 + index.ceiling_offset) * 2.0**52, 1e300)


class _Past(NamedTuple):
    """The events that one thread has put into the tree so far."""

    envelopes: Envelopes
    filled: Rows  # a leaf's events so far are its slots from `start` up to this one
    latest_us: Ints
    # A search's stack of nodes still to open, with their bounds.
    waiting_node: Rows
    waiting_bound: Floats


@inline
def _sweep(
    index: _Index, events: Events, metric: Metric, past: _Past, links: Links, first: int, last: int
) -> None:
    """Find the parents of rows first..last, which begin and end between two moments."""
    entered = first
    for row in range(first, last):
        while events.time_us[entered] < events.time_us[row]:
            past.filled[index.tree.leaf[entered]] += 1
            _enter(index, events, past, entered)
            entered += 1
        if links.log10_eta[row] > -np.inf:
            # In a sequence, an event's parent is often the event before it or that one's parent.
            guess = links.log10_eta[row]
            if row > first:
                guess = min(guess, _try(index, events, metric, row, row - 1))
                guess = min(guess, _try(index, events, metric, row, links.parent[row - 1]))
            found = _search(index, events, metric, past, row, links.log10_eta[row], guess)
            links.parent[row], links.log10_eta[row], links.distance_km[row] = found


@inline
def _is_barred(copies: Copies, row: int, candidate: int) -> bool:
    if not len(copies.is_copy):
        return False
    return not copies.is_copy[candidate] or copies.original[candidate] == copies.original[row]


@inline
def _try(index: _Index, events: Events, metric: Metric, row: int, candidate: int) -> float:
    if candidate == NO_PARENT or _is_barred(index.copies, row, candidate):
        return math.inf
    place, other = point(events.position_km, row), point(events.position_km, candidate)
    delay_us = events.time_us[row] - events.time_us[candidate]
    km = distance_km(place, other, metric.great_circle)
    return log10_eta(delay_us, km, events.magnitude[candidate], metric)


@kernel
def _past_before(index: _Index, events: Events, first: int) -> _Past:
    tree = index.tree
    past = _Past(
        envelopes=empty_envelopes(len(tree.box)),
        filled=tree.start.copy(),
        latest_us=np.full(len(tree.box), -FOREVER_US),
        waiting_node=np.empty(MAX_DEPTH + 2, np.uint32),
        waiting_bound=np.empty(MAX_DEPTH + 2),
    )
    # An event followed in its leaf by one at least as large is in no envelope. Most are.
    least_weight = np.full(len(tree.box), np.inf)
    matters = np.zeros(first, np.bool_)
    for row in range(first - 1, -1, -1):
        leaf = tree.leaf[row]
        past.filled[leaf] += 1
        matters[row] = index.weight[row] < least_weight[leaf]
        least_weight[leaf] = min(least_weight[leaf], index.weight[row])
    for row in range(first):
        if matters[row]:
            _enter(index, events, past, row)
    return past


@inline
def _enter(index: _Index, events: Events, past: _Past, row: int) -> None:
    time_us, weight = events.time_us[row], index.weight[row]
    node = index.tree.leaf[row]
    while node > ROOT and weight < np.inf:
        push(past.envelopes, node, time_us, weight)
        past.latest_us[node] = time_us
        node = index.tree.parent[node]


@inline
def _node_bound(
    index: _Index, past: _Past, metric: Metric, node: Node, place: Point, now_us: int
) -> float:
    squared_km = squared_gap(index.tree.box, node, place)
    if past.latest_us[node] < now_us - metric.t0_us or squared_km > index.squared_reach[node]:
        return math.inf
    return _bound(least_weighted_age(past.envelopes, node, now_us), squared_km, metric)


@inline
def _is_beaten(
    tree: Tree, past: _Past, metric: Metric, node: Node, place: Point, now_us: int, ceiling: float
) -> bool:
    """Whether the node's bound is above the ceiling when it is taken with real logarithms."""
    squared_km = max(squared_gap(tree.box, node, place), metric.min_distance_km**2)
    log2_age = np.log2(least_weighted_age(past.envelopes, node, now_us))
    return bool((log2_age + 1023 + metric.d / 2 * (np.log2(squared_km) + 1023)) * 2.0**52 > ceiling)


@inline
def _search(
    index: _Index,
    events: Events,
    metric: Metric,
    past: _Past,
    row: int,
    to_beat: float,
    guess: float,
) -> _Link:
    """`guess` is a log₁₀ η that the parent is known not to exceed. It only prunes."""
    tree, nodes, bounds = index.tree, past.waiting_node, past.waiting_bound
    place, now_us = point(events.position_km, row), events.time_us[row]
    best = (NO_PARENT, to_beat, math.nan)
    ceiling, slack = _ceiling(guess, index), 0.09 * (1 + metric.d / 2) * 2.0**52

    climber = tree.leaf[row]
    nodes[0], bounds[0] = climber, 0.0
    waiting = 1
    while waiting or climber > ROOT:
        if not waiting:
            sibling = np.uint32(climber ^ 1)
            nodes[0], bounds[0] = sibling, _node_bound(index, past, metric, sibling, place, now_us)
            waiting, climber = 1, tree.parent[climber]
        waiting -= 1
        if bounds[waiting] > ceiling:
            continue
        node = nodes[waiting]
        # Many events at one moment can all lie within the slack of `_bound`.
        if bounds[waiting] + slack > ceiling and _is_beaten(
            tree, past, metric, node, place, now_us, ceiling
        ):
            continue
        child = tree.child[node]
        if child:
            # The more promising child goes on top. Sums in place of branches that would mispredict.
            left = _node_bound(index, past, metric, child, place, now_us)
            right = _node_bound(index, past, metric, np.uint32(child + 1), place, now_us)
            nodes[waiting], bounds[waiting] = child + (left < right), max(left, right)
            waiting += max(left, right) <= ceiling
            nodes[waiting], bounds[waiting] = child + (left >= right), min(left, right)
            waiting += min(left, right) <= ceiling
        else:
            best, ceiling = _read_leaf(index, events, metric, past, node, row, best, ceiling)
    return best


@inline
def _read_leaf(
    index: _Index,
    events: Events,
    metric: Metric,
    past: _Past,
    leaf: Node,
    row: int,
    best: _Link,
    ceiling: float,
) -> tuple[_Link, float]:
    place, now_us = point(events.position_km, row), events.time_us[row]
    parent, least, parent_km = best
    # Newest first, since a good link found early spares the logarithms of the rest.
    for k in range(np.int64(past.filled[leaf]) - 1, np.int64(index.tree.start[leaf]) - 1, -1):
        slot = index.slots[np.uint32(k)]
        other, delay_us = (slot["x"], slot["y"], slot["z"]), now_us - slot["time_us"]
        if _bound(slot["weight"] * delay_us, squared_chord(place, other), metric) > ceiling:
            continue
        candidate = index.tree.order[k]
        km = distance_km(place, other, metric.great_circle)
        value = log10_eta(delay_us, km, events.magnitude[candidate], metric)
        if value < least or (value == least and _wins_tie(events, candidate, parent)):
            if _is_barred(index.copies, row, candidate):  # asked last, where it costs least
                continue
            parent, least, parent_km = candidate, value, km
            ceiling = min(ceiling, _ceiling(least, index))
    return (parent, least, parent_km), ceiling


@inline
def _wins_tie(events: Events, candidate: int, parent: int) -> bool:
    if parent == NO_PARENT:
        return False
    if events.time_us[candidate] == events.time_us[parent]:
        return candidate < parent
    return candidate > parent

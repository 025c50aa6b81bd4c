"""A segment of the live index: a fixed set of events, searchable from any moment in time.

Under each node of a k-d tree, no event can give an η below

    (least delay) · (distance to the node's box)^d · 10^(−b · largest magnitude).

For a moment inside the segment the least delay would be zero nearly everywhere. So the events next
to that moment are read one by one, and the tree answers only for those beyond them. Bounds only
decide what is looked at; `proximity.log10_eta` alone decides a link.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quaketree.methods.geometry import Point, distance_km, squared_chord
from quaketree.methods.jit.decorators import inline, kernel
from quaketree.methods.proximity import Metric, log10_eta, reach_km
from quaketree.schemas.arrays import Flags, Floats, Ints
from quaketree.schemas.units import YEAR_US

from .kdtree import MAX_DEPTH, ROOT, Node, Rows, Tree, build_tree, squared_gap

#: An event as the index knows it. `log10_eta` is that of its own link: infinite without a parent,
#: −∞ while it waits for one, and NaN once the event is removed.
ENTRY = np.dtype(
    [(name, "f8") for name in ("x", "y", "z", "magnitude", "log10_eta")]
    + [("time_us", "i8"), ("number", "i8")]
)
Entries = NDArray[Any]

_SPAN = np.dtype([("first_us", "i8"), ("last_us", "i8"), ("magnitude", "f8"), ("log10_eta", "f8")])
_NEIGHBOURS = 256
_LOG2_10, _LOG2_YEAR = math.log2(10), math.log2(YEAR_US)


class Segment(NamedTuple):
    tree: Tree
    #: In `tree.order`, so that a leaf is read in one sweep.
    entries: Entries
    #: The entries' times, ascending, and where each of those entries is.
    time_us: Ints
    slot: Rows
    #: For each node: its first and last time, and at least its largest magnitude and log₁₀ η.
    spans: NDArray[Any]


class Nearest(NamedTuple):
    """The best link found so far for each of some events."""

    parent: Ints  # a number, or -1
    parent_time_us: Ints
    log10_eta: Floats
    distance_km: Floats
    #: Another event of the parent's moment is just as near. Their ids must decide.
    is_tied: Flags

    @classmethod
    def none(cls, count: int) -> "Nearest":
        return cls(
            np.full(count, -1),
            np.zeros(count, np.int64),
            np.full(count, np.inf),
            np.full(count, np.nan),
            np.zeros(count, np.bool_),
        )


def build_segment(entries: Entries) -> Segment:
    """Index one or more entries, given in any order."""
    entries = entries.take(np.argsort(entries["time_us"], kind="stable"))
    tree = build_tree(np.column_stack([entries["x"], entries["y"], entries["z"]]))
    segment = Segment(
        tree,
        entries.take(tree.order),
        entries["time_us"].copy(),
        np.empty(len(entries), np.uint32),
        np.empty(len(tree.box), _SPAN),
    )
    _fill_slots_and_spans(segment)
    return segment


@kernel
def _fill_slots_and_spans(segment: Segment) -> None:
    tree = segment.tree
    for slot, row in enumerate(tree.order):
        segment.slot[row] = slot
    for span in segment.spans:
        span["first_us"], span["last_us"] = segment.time_us[-1], segment.time_us[0]
        span["magnitude"] = span["log10_eta"] = -np.inf
    # Children come after their parents, so each node is complete before it is passed up.
    for node in range(len(segment.spans) - 1, 0, -1):
        span = segment.spans[node]
        if not tree.child[node]:
            for entry in segment.entries[tree.start[node] : tree.stop[node]]:
                _widen(span, entry["time_us"], entry["time_us"], entry)
        _widen(segment.spans[tree.parent[node]], span["first_us"], span["last_us"], span)


@inline
def _widen(span: Any, first_us: int, last_us: int, part: Any) -> None:
    span["first_us"] = min(span["first_us"], first_us)
    span["last_us"] = max(span["last_us"], last_us)
    span["magnitude"] = max(span["magnitude"], part["magnitude"])
    span["log10_eta"] = max(span["log10_eta"], part["log10_eta"])


@inline
def _count_before(time_us: Ints, moment_us: int) -> int:
    low, high = 0, len(time_us)
    if time_us[high - 1] < moment_us:  # as it nearly always is in a live feed
        return high
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if time_us[middle] < moment_us else (low, middle)
    return low


@inline
def _place(entry: Any) -> Point:
    return entry["x"], entry["y"], entry["z"]


@inline
def _bound(delay_us: int, squared_km: float, magnitude: float, metric: Metric) -> float:
    """An underestimate of `log10_eta`, or NaN out of reach, with no logarithm taken.

    Read as an integer, the bits of a positive float x are at most 2⁵²·(log₂ x + 1023).
    """
    if delay_us <= 0 or delay_us > metric.t0_us:
        return math.nan
    is_far = squared_km > min(metric.r0_km, metric.min_reach_km) ** 2
    if is_far and squared_km > reach_km(magnitude, metric) ** 2 * (1 + 1e-9):
        return math.nan
    squared_km = max(squared_km, metric.min_distance_km**2)
    bits = float(np.float64(delay_us).view(np.int64))
    bits += metric.d / 2 * float(np.float64(squared_km).view(np.int64))
    # The margin is far above any rounding here or in η, and far below what costs time.
    offset = 1023 * (1 + metric.d / 2) + _LOG2_YEAR + 1e-6 * (1 + metric.d + metric.b)
    return (bits * 2.0**-52 - offset) * (1 / _LOG2_10) - metric.b * magnitude


@inline
def _link(parent: Any, child: Any, to_match: float, metric: Metric) -> tuple[float, float]:
    """log₁₀ η and the distance of a link; NaN if it is none, or cannot be as good as `to_match`."""
    delay_us, here, there = child["time_us"] - parent["time_us"], _place(child), _place(parent)
    if _bound(delay_us, squared_chord(here, there), parent["magnitude"], metric) <= to_match:
        km = distance_km(here, there, metric.great_circle)
        value = log10_eta(delay_us, km, parent["magnitude"], metric)
        if value < math.inf:
            return value, km
    return math.nan, math.nan


@inline
def _offer(parent: Any, child: Any, best: Nearest, k: int, metric: Metric) -> None:
    value, km = _link(parent, child, best.log10_eta[k], metric)
    if not value <= best.log10_eta[k] or math.isnan(parent["log10_eta"]):
        return
    if value < best.log10_eta[k] or parent["time_us"] > best.parent_time_us[k]:
        best.parent[k], best.parent_time_us[k] = parent["number"], parent["time_us"]
        best.log10_eta[k], best.distance_km[k], best.is_tied[k] = value, km, False
    elif parent["time_us"] == best.parent_time_us[k] and parent["number"] != best.parent[k]:
        best.is_tied[k] = True


@inline
def _parents_bound(
    segment: Segment, node: Node, child: Any, until_us: int, metric: Metric
) -> float:
    span = segment.spans[node]
    if span["first_us"] > until_us:
        return math.nan
    delay_us = child["time_us"] - min(span["last_us"], until_us)
    squared_km = squared_gap(segment.tree.box, node, _place(child))
    return _bound(delay_us, squared_km, span["magnitude"], metric)


@kernel
def offer_parents(segment: Segment, children: Entries, best: Nearest, metric: Metric) -> None:
    """Improve the links of `children` with the events of a segment."""
    tree = segment.tree
    nodes, bounds = np.empty(MAX_DEPTH + 2, np.uint32), np.empty(MAX_DEPTH + 2)
    for k in range(len(children)):
        child = children[k]
        earlier = _count_before(segment.time_us, child["time_us"])
        beyond = earlier if earlier == len(segment.time_us) else max(0, earlier - _NEIGHBOURS)
        for row in range(earlier - 1, beyond - 1, -1):
            _offer(segment.entries[segment.slot[row]], child, best, k, metric)
        if not beyond:
            continue

        until_us = segment.time_us[beyond - 1]
        nodes[0], bounds[0] = ROOT, -np.inf
        waiting = 1
        while waiting:
            waiting -= 1
            if not bounds[waiting] <= best.log10_eta[k]:
                continue
            node = nodes[waiting]
            first = tree.child[node]
            if first:
                left = _parents_bound(segment, first, child, until_us, metric)
                right = _parents_bound(segment, np.uint32(first + 1), child, until_us, metric)
                on_top = waiting + (left < right)  # the more promising is opened first
                nodes[on_top], bounds[on_top] = first, left
                other = 2 * waiting + 1 - on_top
                nodes[other], bounds[other] = first + 1, right
                waiting += 2
            else:
                for slot in range(tree.start[node], tree.stop[node]):
                    _offer(segment.entries[slot], child, best, k, metric)


@inline
def _is_affected_by(parent: Any, child: Any, metric: Metric) -> bool:
    if _link(parent, child, child["log10_eta"], metric)[0] <= child["log10_eta"]:
        child["log10_eta"] = -np.inf
        return True
    return False


@kernel
def find_affected(segment: Segment, newcomers: Entries, metric: Metric) -> list[int]:
    """The numbers of the events to which a newcomer is as near as their parent is, or nearer.

    They are marked as waiting for a parent, so each is named once.
    """
    tree, count = segment.tree, len(segment.time_us)
    nodes = np.empty(MAX_DEPTH + 2, np.uint32)
    numbers = []
    for parent in newcomers:
        later = _count_before(segment.time_us, parent["time_us"] + 1)
        beyond = min(count, later + _NEIGHBOURS) if later else 0
        for row in range(later, beyond):
            if _is_affected_by(parent, segment.entries[segment.slot[row]], metric):
                numbers.append(segment.entries[segment.slot[row]]["number"])
        if beyond == count:
            continue

        from_us = segment.time_us[beyond]
        nodes[0], waiting = ROOT, 1
        while waiting:
            waiting -= 1
            node = nodes[waiting]
            span = segment.spans[node]
            delay_us = max(span["first_us"], from_us) - parent["time_us"]
            squared_km = squared_gap(tree.box, node, _place(parent))
            bound = _bound(delay_us, squared_km, parent["magnitude"], metric)
            if span["last_us"] < from_us or not bound <= span["log10_eta"]:
                continue
            first = tree.child[node]
            if first:
                nodes[waiting], nodes[waiting + 1] = first, first + 1
                waiting += 2
            else:
                for slot in range(tree.start[node], tree.stop[node]):
                    if _is_affected_by(parent, segment.entries[slot], metric):
                        numbers.append(segment.entries[slot]["number"])
    return numbers


@kernel
def rewrite(segment: Segment, events: Entries) -> int:
    """Copy the `log10_eta` of those events that are in the segment. Returns how many are."""
    found = 0
    for event in events:
        for row in range(_count_before(segment.time_us, event["time_us"]), len(segment.time_us)):
            if segment.time_us[row] > event["time_us"]:
                break
            entry = segment.entries[segment.slot[row]]
            if entry["number"] == event["number"] and not math.isnan(entry["log10_eta"]):
                entry["log10_eta"], node = event["log10_eta"], segment.tree.leaf[row]
                while node and segment.spans[node]["log10_eta"] < event["log10_eta"]:
                    segment.spans[node]["log10_eta"] = event["log10_eta"]
                    node = segment.tree.parent[node]
                found += 1
                break
    return found

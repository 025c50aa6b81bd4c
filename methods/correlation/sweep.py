"""The inner loop: pairs between leaves of nearby references and a run of partners.

Seen from afar, a whole leaf lies between two r edges, so one increment counts a partner for all
its references. Only where an edge may pass through the leaf is each reference compared, and then
with that edge alone: in single precision, and again in double if that is too close to decide.

Time gaps are never computed pair by pair. Partners are swept in time order into running totals,
and since each τ bin of a reference is a run of partners, its count is the total at the end of that
run less the total at its start. These places are the reference's checkpoints.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quaketree.methods.geometry import Point, squared_chord
from quaketree.methods.jit.decorators import inline, kernel
from quaketree.schemas.arrays import Floats, Ints

from .grid import Grid

#: The most references in a leaf. A reference's place in its leaf is its lane.
LEAF_SIZE = 256
#: Lanes are compared this many at a time, which fills a processor's vectors.
_STRIDE = 16
#: Rows of lanes are padded, so that a column of them does not crowd one set of the cache.
_ROW = LEAF_SIZE + _STRIDE
#: A single-precision distance less these low bits is a key, good to 0.4%, into a table of edges.
_KEY_SHIFT = 15
#: Several times the most by which single precision can err, as a share of the lengths involved.
_TOLERANCE = 2e-6
_NONE = -1

# Unsigned, so that Numba does not test each index for a negative.
Index = np.uint32
Indices = NDArray[np.uint32]
Singles = NDArray[np.float32]
EdgeTable = NDArray[np.uint16]


class Coordinates(NamedTuple):
    """Events with each coordinate in an array of its own, as vector instructions want them."""

    number: Ints
    time_us: Ints
    x: Floats
    y: Floats
    z: Floats


class Leaves(NamedTuple):
    """References, leaf by leaf, and in canonical order within each."""

    events: Coordinates
    group: Ints
    start: Ints  # of each leaf, and last, the count of all references


class _Leaf(NamedTuple):
    """The current leaf: a ball around the references `first` to `last`."""

    first: int
    last: int
    centre: Point
    radius_km: float


class _Scratch(NamedTuple):
    """Working arrays for one leaf."""

    # By place in the sweep, which takes the partners that may be within r₀.
    row: Indices
    first_edge: Indices  # the partner is beyond all earlier edges, from every reference
    last_edge: Indices  # and within this one
    straddlers: Indices  # places where those two differ
    checkpoint: NDArray[np.int32]  # the head of a linked list
    # By checkpoint.
    next: Ints
    lane: Ints
    closes: Ints  # a τ bin, or _NONE
    opens: Ints
    # By lane: positions from the leaf's centre.
    x: Singles
    y: Singles
    z: Singles
    # By edge: the range of squared distances, as `_bits`, that single precision cannot decide.
    uncertain_from: Indices
    uncertain_width: Indices
    # The running totals.
    shared: Ints  # partners by `last_edge`
    own: NDArray[np.int32]  # by edge, then by lane: straddlers within an edge before their last


def edge_table(grid: Grid) -> EdgeTable:
    """For each key, the first edge that is not short of the least distance with that key."""
    keys = np.arange((np.float32(np.inf).view(np.int32) >> _KEY_SHIFT) + 1, dtype=np.int32)
    least_km = (keys << _KEY_SHIFT).view(np.float32).astype(np.float64)
    return np.searchsorted(grid.squared_chord_km2, least_km * least_km).astype(np.uint16)


def count_bins(
    leaves: Leaves, partners: Coordinates, grid: Grid, table: EdgeTable, bins: Ints
) -> None:
    """Add the pairs to `bins[group, τ bin, r bin]`. The last r bin, beyond r₀, means nothing."""
    places, (edges, gaps) = len(partners.number) + 1, grid.shape
    scratch = _Scratch._make(
        [
            *np.empty((4, places), Index),
            np.empty(places, np.int32),
            *np.empty((4, LEAF_SIZE * (gaps + 1)), np.int64),
            *np.zeros((3, LEAF_SIZE), np.float32),
            *np.empty((2, edges), Index),
            np.empty(edges + 1, np.int64),
            np.empty((edges + 1) * _ROW, np.int32),
        ]
    )
    _count_bins(leaves, partners, grid, table, scratch, bins)


@kernel
def _count_bins(
    leaves: Leaves,
    partners: Coordinates,
    grid: Grid,
    table: EdgeTable,
    scratch: _Scratch,
    bins: Ints,
) -> None:
    for k in range(len(leaves.start) - 1):
        leaf = _ball(leaves.events, leaves.start[k], leaves.start[k + 1])
        places = _find_nearby(leaf, partners, len(grid.squared_chord_km2), table, scratch)
        if places and _plan(leaves.events, leaf, partners, places, grid.gap_us, scratch):
            _prepare(leaves.events, leaf, grid, scratch)
            _sweep(leaves, leaf, partners, places, grid, scratch, bins)


@inline
def _point(events: Coordinates, row: int) -> Point:
    return events.x[Index(row)], events.y[Index(row)], events.z[Index(row)]


@inline
def _bits(value: float | np.float32) -> np.uint32:
    """The bits of a number in single precision. They rise with it, from zero up."""
    return np.float32(value).view(np.uint32)


@inline
def _ball(references: Coordinates, first: int, last: int) -> _Leaf:
    low = high = _point(references, first)
    for row in range(first, last):
        x, y, z = _point(references, row)
        low = min(low[0], x), min(low[1], y), min(low[2], z)
        high = max(high[0], x), max(high[1], y), max(high[2], z)
    centre = (low[0] + high[0]) / 2, (low[1] + high[1]) / 2, (low[2] + high[2]) / 2
    squared_radius = 0.0
    for row in range(first, last):
        squared_radius = max(squared_radius, squared_chord(_point(references, row), centre))
    return _Leaf(first, last, centre, math.sqrt(squared_radius))


@inline
def _find_nearby(
    leaf: _Leaf, partners: Coordinates, edges: int, table: EdgeTable, scratch: _Scratch
) -> int:
    """Give a place in the sweep to each partner that may be within r₀. Returns how many."""
    first_edge, last_edge = scratch.first_edge, scratch.last_edge
    radius = np.float32(leaf.radius_km * (1 + _TOLERANCE))
    for row in range(len(partners.x)):
        position = partners.x[row], partners.y[row], partners.z[row]
        km = np.sqrt(np.float32(squared_chord(position, leaf.centre)))
        least = np.float32(max(km * np.float32(1 - _TOLERANCE) - radius, np.float32(0)))
        most = np.float32(km * np.float32(1 + _TOLERANCE) + radius)
        first_edge[row] = _bits(least) >> _KEY_SHIFT  # a key, until the next loop
        last_edge[row] = (_bits(most) >> _KEY_SHIFT) + 1
    # Three loops are quicker than one: the first fills vectors, and the last is often skipped.
    places = 0
    for row in range(len(partners.x)):
        first, last = table[first_edge[row]], table[last_edge[row]]
        scratch.row[row], first_edge[row], last_edge[row] = row, first, last
        places += first < edges
    kept = Index(0)
    for row in range(len(partners.x) if 0 < places < len(partners.x) else 0):
        if first_edge[row] < edges:
            scratch.row[kept] = row
            first_edge[kept], last_edge[kept] = first_edge[row], last_edge[row]
            kept = Index(kept + 1)
    return places


@inline
def _plan(
    references: Coordinates,
    leaf: _Leaf,
    partners: Coordinates,
    places: int,
    gap_us: Ints,
    scratch: _Scratch,
) -> int:
    """Put a checkpoint at both ends of every τ bin that holds a partner. Returns how many."""
    for place in range(places + 1):
        scratch.checkpoint[place] = _NONE
    count = start = 0
    for row in range(leaf.first, leaf.last):
        number, time_us = references.number[row], references.time_us[row]
        place = start = _first_above(partners.number, scratch.row, start, places, number)
        closes = _NONE
        while True:
            opens = _NONE
            if place < places:
                delay_us = partners.time_us[scratch.row[place]] - time_us
                if delay_us <= gap_us[-1]:
                    opens = closes + 1
                    while gap_us[Index(opens)] < delay_us:
                        opens += 1
            if opens != closes:
                scratch.next[count], scratch.checkpoint[place] = scratch.checkpoint[place], count
                scratch.lane[count] = row - leaf.first
                scratch.closes[count], scratch.opens[count] = closes, opens
                count += 1
            if opens == _NONE:
                break
            end_us = time_us + gap_us[opens]
            place, closes = (
                _first_above(partners.time_us, scratch.row, place, places, end_us),
                opens,
            )
    return count


@inline
def _first_above(values: Ints, rows: Indices, low: int, high: int, limit: int) -> int:
    """The first place from `low` on whose value exceeds the limit; quickest if that is near."""
    if values[rows[Index(high - 1)]] <= limit:
        return high
    step = 1
    while low + step <= high and values[rows[Index(low + step - 1)]] <= limit:
        low += step
        step *= 2
    while step > 1:
        step //= 2
        probe = min(low + step, high)
        low = probe if values[rows[Index(probe - 1)]] <= limit else low
    return low


@inline
def _from_centre(events: Coordinates, row: int, leaf: _Leaf) -> tuple[np.float32, ...]:
    (x, y, z), (x0, y0, z0) = _point(events, row), leaf.centre
    return np.float32(x - x0), np.float32(y - y0), np.float32(z - z0)


@inline
def _prepare(references: Coordinates, leaf: _Leaf, grid: Grid, scratch: _Scratch) -> None:
    for lane in range(leaf.last - leaf.first):
        position = _from_centre(references, leaf.first + lane, leaf)
        scratch.x[lane], scratch.y[lane], scratch.z[lane] = position
    for edge in range(len(grid.squared_chord_km2)):
        # A pair near this edge has coordinates no larger than the edge and the radius together.
        km, tolerance_km = math.sqrt(grid.squared_chord_km2[edge]), _TOLERANCE * leaf.radius_km
        least_km, most_km = (
            max(km * (1 - _TOLERANCE) - tolerance_km, 0.0),
            km * (1 + _TOLERANCE) + tolerance_km,
        )
        scratch.uncertain_from[edge] = _bits(least_km * least_km)
        scratch.uncertain_width[edge] = _bits(most_km * most_km) - scratch.uncertain_from[edge]
    for k in range(len(scratch.shared)):
        scratch.shared[k] = 0
    for k in range(len(scratch.own)):
        scratch.own[k] = 0


@inline
def _sweep(
    leaves: Leaves,
    leaf: _Leaf,
    partners: Coordinates,
    places: int,
    grid: Grid,
    scratch: _Scratch,
    bins: Ints,
) -> None:
    """Sweep the nearby partners into the totals, reading those at each checkpoint."""
    # References start and finish in order, so those with a bin open are a range of lanes.
    finished = started = 0
    # The totals of all other r bins are still zero.
    lowest, highest = len(scratch.shared), 0
    place = 0
    while True:
        checkpoint = scratch.checkpoint[place]
        while checkpoint != _NONE:
            lane = scratch.lane[checkpoint]
            _read_totals(
                scratch, checkpoint, lowest, highest, bins, leaves.group[leaf.first + lane]
            )
            started = max(started, lane + 1)
            finished = max(finished, lane + 1 if scratch.opens[checkpoint] == _NONE else 0)
            checkpoint = scratch.next[checkpoint]
        if place == places:
            return

        straddlers = np.uint64(0)
        while True:
            first_edge, last_edge = (
                scratch.first_edge[Index(place)],
                scratch.last_edge[Index(place)],
            )
            scratch.shared[last_edge] += 1
            lowest, highest = min(lowest, last_edge), max(highest, last_edge)
            scratch.straddlers[straddlers] = place
            straddlers += np.uint64(first_edge < last_edge)
            place += 1
            if place == places or scratch.checkpoint[Index(place)] != _NONE:
                break
        for k in range(straddlers if finished < started else np.uint64(0)):
            at = scratch.straddlers[k]
            edge = _compare(leaves.events, leaf, finished, started, partners, at, grid, scratch)
            lowest = min(lowest, edge)


@inline
def _read_totals(
    scratch: _Scratch, checkpoint: int, lowest: int, highest: int, bins: Ints, group: int
) -> None:
    lane = scratch.lane[checkpoint]
    closes, opens = scratch.closes[checkpoint], scratch.opens[checkpoint]
    within_previous = 0
    for edge in range(lowest, highest + 1):
        within = scratch.own[Index(edge * _ROW + lane)]
        total = scratch.shared[Index(edge)] + within - within_previous
        if closes != _NONE:
            bins[Index(group), Index(closes), Index(edge)] += total
        if opens != _NONE:
            bins[Index(group), Index(opens), Index(edge)] -= total
        within_previous = within


@inline
def _compare(
    references: Coordinates,
    leaf: _Leaf,
    finished: int,
    started: int,
    partners: Coordinates,
    place: int,
    grid: Grid,
    scratch: _Scratch,
) -> int:
    """Count a straddler for the open lanes, edge by edge inwards. Returns the last edge tried.

    Other lanes are counted too where that fills a vector. No bin of theirs is open to see it.
    """
    row = scratch.row[place]
    x, y, z = _from_centre(partners, row, leaf)
    low = np.uint64(finished // _STRIDE * _STRIDE)
    lanes = np.uint64((started + _STRIDE - 1) // _STRIDE * _STRIDE) - low
    first_edge, edge = scratch.first_edge[place], int(np.int64(scratch.last_edge[place]))
    is_near = True
    while is_near and edge > first_edge:
        edge -= 1
        own, uncertain_from = np.uint64(edge * _ROW), scratch.uncertain_from[Index(edge)]
        # A sure pair wraps around to a top bit of 1, so one subtraction sorts out all three cases.
        least, every = Index(2**32 - 1), Index(0)
        for k in range(lanes):
            excess = Index(_squared_bits(scratch, low + k, x, y, z) - uncertain_from)
            scratch.own[own + low + k] += excess >> 31
            least, every = min(least, excess), Index(every | excess)
        is_uncertain = least <= scratch.uncertain_width[Index(edge)]
        for lane in range(finished, started if is_uncertain else 0):
            if _squared_bits(scratch, lane, x, y, z) >= uncertain_from:
                exact = squared_chord(_point(references, leaf.first + lane), _point(partners, row))
                scratch.own[edge * _ROW + lane] += exact <= grid.squared_chord_km2[edge]
        is_near = is_uncertain or every >> 31 == 1
    return edge


@inline
def _squared_bits(
    scratch: _Scratch, lane: int | np.uint64, x: np.float32, y: np.float32, z: np.float32
) -> np.uint32:
    dx, dy, dz = scratch.x[lane] - x, scratch.y[lane] - y, scratch.z[lane] - z
    return _bits(dx * dx + dy * dy + dz * dz)

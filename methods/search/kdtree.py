"""A k-d tree over positions whose leaves keep their events in time order."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quaketree.methods.geometry import Point
from quaketree.methods.jit.decorators import inline, kernel
from quaketree.schemas.arrays import Floats

Node = int | np.uint32
Rows = NDArray[np.uint32]  # unsigned, so that Numba does not test each index for a negative

#: The children of a node are neighbours, 2k and 2k + 1, so `node ^ 1` is a node's sibling.
ROOT = 1
#: Deeper nodes are halved by count, which bounds the depth whatever the positions are.
_FREE_DEPTH = 48
MAX_DEPTH = _FREE_DEPTH + 32
_LEAF_SIZE = 64
_SAMPLE_SIZE = 24


class Tree(NamedTuple):
    order: Rows  # the events, leaf by leaf
    leaf: Rows  # of each event
    start: Rows  # a node's events are order[start:stop]
    stop: Rows
    parent: Rows  # 0 above the root
    child: Rows  # the first of two, or 0 at a leaf
    box: Floats  # least x, y, z, then greatest x, y, z


@inline
def squared_gap(box: Floats, node: Node, place: Point) -> float:
    """The squared distance from a place to a node's box; 0 inside it."""
    dx = place[0] - min(max(place[0], box[node, 0]), box[node, 3])
    dy = place[1] - min(max(place[1], box[node, 1]), box[node, 4])
    dz = place[2] - min(max(place[2], box[node, 2]), box[node, 5])
    return float(dx * dx + dy * dy + dz * dz)


@kernel
def build_tree(position: Floats) -> Tree:
    """Cut each node at the mean of its widest axis, which tends to fall between clumps."""
    count = len(position)
    order = np.arange(count).astype(np.uint32)
    spare = np.empty(count, np.uint32)
    room = 2 * count + 2
    start, stop = np.empty(room, np.uint32), np.empty(room, np.uint32)
    parent, child = np.empty(room, np.uint32), np.empty(room, np.uint32)
    start[:2], stop[:2], parent[:2], child[:2] = 0, count, 0, 0

    nodes = 2
    pending = [(ROOT, 0)]
    while pending:
        node, depth = pending.pop()
        low, high = np.int64(start[node]), np.int64(stop[node])
        if high - low <= _LEAF_SIZE:
            continue
        middle = low
        if depth < _FREE_DEPTH:
            middle += _partition(order[low:high], position, spare)
        if middle in (low, high):
            # Events at one spot are cut in time, so that the old ones can be passed over.
            middle = (low + high) // 2
        child[node] = nodes
        for first, last in ((low, middle), (middle, high)):
            start[nodes], stop[nodes], parent[nodes], child[nodes] = first, last, node, 0
            pending.append((nodes, depth + 1))
            nodes += 1

    box = np.empty((nodes, 6))
    tree = Tree(order, spare, start[:nodes], stop[:nodes], parent[:nodes], child[:nodes], box)
    _fill_leaves_and_boxes(tree, position)
    return tree


@kernel
def _partition(rows: Rows, position: Floats, spare: Rows) -> int:
    """Move the rows below the cut to the front, keeping both sides in order. Returns how many."""
    step = max(1, len(rows) // _SAMPLE_SIZE)
    axis, cut, widest = 0, 0.0, -1.0
    for candidate in range(3):
        origin = position[rows[0], candidate]
        total, squares, taken = 0.0, 0.0, 0
        for k in range(0, len(rows), step):
            offset = position[rows[k], candidate] - origin
            total += offset
            squares += offset * offset
            taken += 1
        spread = squares - total * total / taken
        if spread > widest:
            axis, cut, widest = candidate, origin + total / taken, spread

    # Each row is written to both sides and kept by one: a branch here would be a coin toss.
    below = above = 0
    for row in rows:
        rows[np.uint32(below)] = spare[np.uint32(above)] = row
        is_below = position[row, np.uint32(axis)] < cut
        below += is_below
        above += not is_below
    for k in range(above):
        rows[np.uint32(below + k)] = spare[k]
    return below


@kernel
def _fill_leaves_and_boxes(tree: Tree, position: Floats) -> None:
    box = tree.box
    for node in range(len(box) - 1, 0, -1):
        child = tree.child[node]
        for axis in range(3):
            if child:
                least = min(box[child, axis], box[child + 1, axis])
                greatest = max(box[child, axis + 3], box[child + 1, axis + 3])
            else:
                least, greatest = np.inf, -np.inf
                for slot in range(tree.start[node], tree.stop[node]):
                    row = tree.order[slot]
                    tree.leaf[row] = node
                    least = min(least, position[row, axis])
                    greatest = max(greatest, position[row, axis])
            box[node, axis], box[node, axis + 3] = least, greatest

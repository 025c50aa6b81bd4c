"""Cutting space into cells of about equal count, from a sample of the events.

The cuts form a k-d tree that goes on below the cells into patches, so that what a cell needs from
its neighbours can be told patch by patch (see `halo`).
"""

from typing import NamedTuple

import numpy as np

from quaketree.methods.jit.decorators import kernel
from quaketree.methods.proximity import Events
from quaketree.schemas.arrays import Floats, Ints

SEVERAL = -1


class Cells(NamedTuple):
    """One entry for each node. The root is 0, and children come after their parents."""

    child: Ints  # the first of two, or 0 at a patch
    cell: Ints  # the cell that holds the node, or SEVERAL
    axis: Ints
    cut_km: Floats
    cut_time_us: Ints  # decides for events on the cut, so that even one spot can be divided


def plan_cells(sample: Events, cells: int, patches_per_cell: int) -> Cells:
    """Cut at quantiles of the widest axis until there are that many cells, of that many patches."""
    nodes = []
    pending = [(np.arange(len(sample.time_us)), 0, cells * patches_per_cell)]
    for rows, first, patches in pending:
        several = patches > patches_per_cell
        cell = SEVERAL if several else first // patches_per_cell
        if patches == 1:
            nodes.append((0, cell, 0, 0.0, 0))
            continue
        unit = patches_per_cell if several else 1
        below = patches // unit // 2 * unit
        middle = len(rows) * below // patches
        axis, cut_km, cut_time_us = 0, 0.0, 0
        if len(rows):
            axis = int(np.ptp(sample.position_km[rows], axis=0).argmax())
            rows = rows[np.lexsort((sample.time_us[rows], sample.position_km[rows, axis]))]
            cut_km = sample.position_km[rows[middle], axis]
            cut_time_us = sample.time_us[rows[middle]]
        nodes.append((len(pending), cell, axis, cut_km, cut_time_us))
        pending += [(rows[:middle], first, below), (rows[middle:], first + below, patches - below)]
    return Cells(*map(np.array, zip(*nodes, strict=True)))


@kernel
def locate(events: Events, cells: Cells) -> Ints:
    """The patch, as a node, in which each event lies."""
    patch = np.empty(len(events.time_us), np.int64)
    for row in range(len(patch)):
        node = 0
        while cells.child[node]:
            km, cut_km = events.position_km[row, cells.axis[node]], cells.cut_km[node]
            later = events.time_us[row] >= cells.cut_time_us[node]
            node = cells.child[node] + ((km > cut_km) | ((km == cut_km) & later))
        patch[row] = node
    return patch

"""Dividing a count into tasks that each hold a block of references and some of its halo.

Every reference is owned by one block, and a pair is counted only from its earlier event, so no pair
is counted twice. A block's halo is the later events within r₀ and t₀ of it. Blocks are cells of
space, or spans of time where that makes the halos much smaller, as a short t₀ with a wide r₀ does.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from quaketree.batch.engine.base import Engine, exchange
from quaketree.batch.engine.store import Bundle, Parcel, Store, array
from quaketree.methods.correlation.counting import Reach
from quaketree.methods.correlation.grid import Grid, Points
from quaketree.methods.proximity import Events
from quaketree.methods.search.cells import Cells, locate, plan_cells
from quaketree.schemas.arrays import Ints
from quaketree.schemas.summaries.base import BlocksSummary

from .references import NONE, Census, Marked, points_of

_SAMPLE_PER_BLOCK = 256
#: Spare blocks keep all cores busy when the catalog is small or its pairs are unevenly spread.
_BLOCKS_PER_SLOT, _FEWEST_SPARE_REFERENCES = 8, 1024
#: A slab's halos are copied out until they add up to this many times its size.
_MOST_COPIES = 4
#: A task takes up to this many slabs' worth of halo, or this many rows if that is more.
_SLABS_PER_TASK, _FEWEST_ROWS_PER_TASK = 2, 50_000
_GUESSED_SLOTS = 2
_STEP = "Planning blocks"


class Work(NamedTuple):
    """The references and the partners of each task."""

    references: list[Bundle]
    partners: list[Bundle]
    #: By band and fold, with a last fold for those not counted: references, then possible pairs.
    tallies: Ints
    blocks: BlocksSummary
    #: To be discarded after the count.
    copies: list[Parcel]


def divide(engine: Engine, marked: Marked, grid: Grid, bands: int) -> Work:
    slabs, census, store = marked.slabs, marked.census, engine.store
    wanted = _BLOCKS_PER_SLOT * (engine.slots or _GUESSED_SLOTS)
    count = engine.known(engine.call(_block_count, census, wanted), max(len(slabs), wanted))

    samples = engine.map(_STEP, _sample, slabs, census=census, count=count)
    (layout,) = engine.map(
        _STEP, _plan, [engine.call(Bundle.join, samples)], count=count, grid=grid
    )
    sent = engine.map(_STEP, _send, slabs, layout=layout, census=census, bands=bands, store=store)
    parcels = [slab.references for slab in sent]
    blocks = exchange(engine, parcels, count)
    reaches = engine.map(_STEP, _reach, blocks)
    halos = engine.map("Gathering halos", _halos, slabs, reaches=reaches, grid=grid, store=store)

    rows = [halo.rows for halo in halos]
    firsts = range(0, len(slabs), _SLABS_PER_TASK)
    every_run = [(block, k, k + _SLABS_PER_TASK) for block in range(count) for k in firsts]
    runs = engine.known(engine.call(_runs, rows, census), every_run)
    partners = [halo.partners for halo in halos]
    return Work(
        references=[blocks[block] for block, _, _ in runs],
        partners=[engine.deliver(partners[first:last], block) for block, first, last in runs],
        tallies=engine.call(sum, [slab.tallies for slab in sent]),
        blocks=engine.call(_summary, [slab.sizes for slab in sent], rows),
        copies=parcels + [halo.copies for halo in halos],
    )


def _block_count(census: Census, wanted: int) -> int:
    needed = math.ceil((len(census.starts) - 1) * census.counted / census.starts[-1])
    return max(needed, min(wanted, census.counted // _FEWEST_SPARE_REFERENCES))


def _sample(slab: Bundle, *, census: Census, count: int) -> Bundle:
    table = slab.load()
    stride = max(1, census.counted // (count * _SAMPLE_PER_BLOCK))
    return Store().keep(table.take(np.flatnonzero(array(table, "fold") != NONE)[::stride]))


class _Layout(NamedTuple):
    cells: Cells
    in_time: bool

    @classmethod
    def of(cls, sample: Points, count: int, in_time: bool) -> "_Layout":
        return cls(plan_cells(_as_events(sample, in_time), count, 1), in_time)

    @property
    def blocks(self) -> int:
        return int(self.cells.cell.max()) + 1

    def block_of(self, points: Points) -> Ints:
        return self.cells.cell[locate(_as_events(points, self.in_time), self.cells)]


def _as_events(points: Points, in_time: bool) -> Events:
    # Cells divide the events of one spot by time.
    position_km = np.zeros_like(points.position_km) if in_time else points.position_km
    return Events(points.time_us, position_km, np.zeros(len(points.number)))


def _plan(sample: Bundle, *, count: int, grid: Grid) -> _Layout:
    points = points_of(sample.load())

    def halo_rows(layout: _Layout) -> int:
        block = layout.block_of(points)
        reaches = (Reach.of(points.take(block == k)) for k in np.unique(block))
        return sum(len(reach.rows_of(points, grid)) for reach in reaches)

    in_space, in_time = _Layout.of(points, count, False), _Layout.of(points, count, True)
    # Without limits, halos in time are half as large, but compact references are counted faster.
    return in_time if 3 * halo_rows(in_time) < halo_rows(in_space) else in_space


class _Sent(NamedTuple):
    references: Parcel
    sizes: Ints  # by block
    tallies: Ints


def _send(slab: Bundle, *, layout: _Layout, census: Census, bands: int, store: Store) -> _Sent:
    table = slab.load()
    points, band, fold = points_of(table), array(table, "band"), array(table, "fold")
    rows = np.flatnonzero(fold != NONE)
    block = layout.block_of(points.take(rows))

    tallies = np.zeros((2, bands, census.folds + 1), np.int64)
    is_reference = band != NONE
    where = band[is_reference], fold[is_reference]
    np.add.at(tallies[0], where, 1)
    np.add.at(tallies[1], where, census.starts[-1] - 1 - points.number[is_reference])
    sizes = np.bincount(block, minlength=layout.blocks)
    return _Sent(store.scatter(table, block, rows), sizes, tallies)


def _reach(block: Bundle) -> Reach | None:
    return Reach.of(points_of(block.load())) if len(block) else None


class _Halos(NamedTuple):
    partners: Parcel
    copies: Parcel  # those of the partners that are not the slab itself
    rows: Ints  # by block


def _halos(slab: Bundle, *, reaches: Sequence[Reach | None], grid: Grid, store: Store) -> _Halos:
    """Copy out small halos. A block that wants much of the slab reads the slab itself."""
    table = slab.load()
    points, room = points_of(table), _MOST_COPIES * len(table)
    sizes = np.zeros(len(reaches), np.int64)
    whole, copied = {}, {}
    for block, reach in enumerate(reaches):
        if reach is None or not len(rows := reach.rows_of(points, grid)):
            continue
        if len(rows) <= min(room, len(table) // 2):
            copied[block], sizes[block] = rows, len(rows)
            room -= len(rows)
        else:
            whole[block], sizes[block] = list(slab.chunks), len(table)
    targets = np.repeat(list(copied), sizes[list(copied)])
    copies = store.scatter(table, targets, np.concatenate([*copied.values(), np.empty(0, int)]))
    return _Halos(Parcel(table.schema, whole | copies.chunks), copies, sizes)


def _runs(rows: Sequence[Ints], census: Census) -> list[tuple[int, int, int]]:
    """For each task, a block and the range of slabs whose halo it takes."""
    slab_rows = census.starts[-1] // len(rows)
    most = max(_SLABS_PER_TASK * slab_rows, _FEWEST_ROWS_PER_TASK)
    runs = []
    for block, sizes in enumerate(np.transpose(rows).tolist()):
        first = held = 0
        for slab, size in enumerate(sizes):
            if held and held + size > most:
                runs.append((block, first, slab))
                first, held = slab, 0
            held += size
        runs.append((block, first, len(sizes)))
    return runs


def _summary(sizes: Sequence[Ints], halo_rows: Sequence[Ints]) -> BlocksSummary:
    owned = np.sum(sizes, axis=0)
    return BlocksSummary(
        count=len(owned),
        imbalance=round(float(owned.max() / owned.mean()), 3),
        halo_rows=int(np.maximum(np.sum(halo_rows, axis=0) - owned, 0).sum()),
    )

"""From a catalog to slabs: its events in canonical order, cut in time into equal blocks.

Rows are first sorted into buckets by id, so that all versions of an event meet, and then by time.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from quaketree.batch.engine.base import Engine, exchange
from quaketree.batch.engine.store import Bundle, Parcel, Store, array
from quaketree.catalog.clean.order import in_canonical_order
from quaketree.catalog.clean.selection import settle
from quaketree.catalog.parse.ids import id_buckets
from quaketree.catalog.quality.statistics import Tally
from quaketree.schemas.arrays import Ints
from quaketree.schemas.errors import CatalogError
from quaketree.schemas.options.execution import DEFAULT_BLOCK_SIZE
from quaketree.schemas.options.reading import ReadOptions
from quaketree.schemas.options.selection import Selection

from .sources import Source, batches_of

_SMALLEST_BUCKET = 50_000
_TIMES_SAMPLED = 4096
# A lazy graph has a task for every pair of blocks.
_MOST_GUESSED_BLOCKS = 64


class Slabs(NamedTuple):
    events: list[Bundle]
    #: The number of each slab's first event, and last, the count of all events.
    starts: Ints
    #: Rows that could not be used.
    rejected: list[Bundle]
    #: The times of the first and last events, if there are any.
    span_us: tuple[int, int] | None
    tally: Tally
    warnings: list[str]


def take_in(
    engine: Engine,
    source: Source,
    selection: Selection,
    needs: frozenset[str],
    block_size: int | None,
) -> Slabs:
    """Read, settle and order a catalog. `needs` names the optional columns that a job requires."""
    store, rows, size = engine.store, source.estimated_rows, block_size or DEFAULT_BLOCK_SIZE
    if rows is None:
        rows = engine.known(engine.call(sum, engine.map("Counting", len, source.parts)), None)
    if rows is None:
        buckets = guess = min(len(source.parts), _MOST_GUESSED_BLOCKS)
    else:
        buckets, guess = _blocks([rows], max(size, _SMALLEST_BUCKET)), _blocks([rows], size)

    positions = range(len(source.parts))
    reads = engine.map(
        "Reading",
        _read,
        source.parts,
        positions,
        options=source.options,
        buckets=buckets,
        store=store,
    )
    parcels = [read.parcel for read in reads]
    bucketed = exchange(engine, parcels, buckets)
    settled = engine.map(
        "Selecting", _settle, bucketed, selection=selection, needs=needs, store=store
    )
    engine.discard(parcels)

    unordered, sizes = [bucket.events for bucket in settled], [bucket.size for bucket in settled]
    count = engine.known(engine.call(_blocks, sizes, size), guess)
    if count == 1:
        slabs = [engine.call(Bundle.join, unordered)]
    else:
        cuts_us = engine.call(even_cuts, [bucket.times_us for bucket in settled], sizes, count)
        parcels = engine.map("Cutting blocks", _cut, unordered, cuts_us=cuts_us, store=store)
        engine.discard(unordered)
        slabs = exchange(engine, parcels, count)
    ordered = engine.map("Sorting", _order, slabs, store=store)
    engine.discard(slabs)

    tallies = [r.tally for r in reads] + [b.tally for b in settled] + [s.tally for s in ordered]
    sizes, ends = [slab.size for slab in ordered], [slab.ends_us for slab in ordered]
    census = engine.call(_census, sizes, ends, tallies, source.options)
    return Slabs(
        events=engine.with_warnings([slab.events for slab in ordered], census.warnings),
        starts=census.starts,
        rejected=[read.rejected for read in reads] + [bucket.rejected for bucket in settled],
        span_us=census.span_us,
        tally=census.tally,
        warnings=census.warnings,
    )


def _blocks(sizes: Sequence[int], block_size: int) -> int:
    return max(1, math.ceil(sum(sizes) / block_size))


class _Read(NamedTuple):
    parcel: Parcel
    rejected: Bundle
    tally: Tally


def _read(part: Any, position: int, *, options: ReadOptions, buckets: int, store: Store) -> _Read:
    parcels, rejected, tallies = [], [], []
    for batch in batches_of(part, position, options):
        rows = batch.rows
        bucket = id_buckets(rows, buckets) if buckets > 1 else np.zeros(len(rows), np.int64)
        parcels.append(store.scatter(rows, bucket))
        rejected.append(store.keep(batch.rejected))
        tallies.append(batch.tally)
    return _Read(Parcel.join(parcels), Bundle.join(rejected), Tally.total(tallies))


class _Settled(NamedTuple):
    events: Bundle
    size: int
    times_us: Ints  # a sample
    rejected: Bundle
    tally: Tally


def _settle(rows: Bundle, *, selection: Selection, needs: frozenset[str], store: Store) -> _Settled:
    batch = settle(rows.load(), selection, needs)
    size = len(batch.rows)
    times_us = array(batch.rows, "time")[:: max(1, size // _TIMES_SAMPLED)].copy()
    return _Settled(store.keep(batch.rows), size, times_us, store.keep(batch.rejected), batch.tally)


def even_cuts(samples: Sequence[Ints], sizes: Sequence[int], count: int) -> Ints:
    """The time at which each slab but the first begins."""
    times_us = np.concatenate(samples)
    if not len(times_us):
        return np.zeros(count - 1, np.int64)
    lengths = np.array([len(sample) for sample in samples])
    weights = np.repeat(np.array(sizes) / np.maximum(lengths, 1), lengths)
    order = np.argsort(times_us)
    ahead = np.searchsorted(
        weights[order].cumsum(), np.arange(1, count) * sum(sizes) / count, "right"
    )
    cuts_us: Ints = times_us[order][np.minimum(ahead, len(order) - 1)]
    return cuts_us


def _cut(events: Bundle, *, cuts_us: Ints, store: Store) -> Parcel:
    table = events.load()
    return store.scatter(table, np.searchsorted(cuts_us, array(table, "time"), side="right"))


class _Ordered(NamedTuple):
    events: Bundle
    size: int
    ends_us: list[int]
    tally: Tally


def _order(slab: Bundle, *, store: Store) -> _Ordered:
    events, tally = in_canonical_order(slab.load())
    ends_us = [events["time"][row].value for row in (0, -1)] if len(events) else []
    return _Ordered(store.keep(events), len(events), ends_us, tally)


class _Census(NamedTuple):
    starts: Ints
    span_us: tuple[int, int] | None
    tally: Tally
    warnings: list[str]


def _census(
    sizes: Sequence[int],
    ends_us: Sequence[list[int]],
    tallies: Sequence[Tally],
    options: ReadOptions,
) -> _Census:
    tally = Tally.total(tallies)
    times_us = [time_us for ends in ends_us for time_us in ends]
    span_us = (times_us[0], times_us[-1]) if times_us else None
    return _Census(np.cumsum([0, *sizes]), span_us, tally, tally.finish(options))


def require_events(slabs: Slabs) -> None:
    """An empty result is nearly always a slip in the selection, and must not replace a good one."""
    if slabs.tally.rows_read and not slabs.starts[-1]:
        reasons = ", ".join(f"{n:,} {why}" for why, n in slabs.tally.left_out.items())
        raise CatalogError(
            f"no events are left of the {slabs.tally.rows_read:,} rows read ({reasons}). "
            "Check the selection."
        )

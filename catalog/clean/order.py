"""The canonical order of events: by time, then by id as text."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quaketree.catalog.arrays import flags, integers, whole
from quaketree.catalog.quality.near_duplicates import near_duplicates_within, origin_at
from quaketree.catalog.quality.shifted_repeats import LargestEvents
from quaketree.catalog.quality.statistics import ReadStatistics
from quaketree.schemas.arrays import Ints


def in_canonical_order(events: pa.Table) -> tuple[pa.Table, ReadStatistics]:
    """Selected events, sorted and in one chunk. Events at equal times must all be here.

    The same event can come through two buckets, under two ids that were both replaced by the one
    made from its content. Such repeats are dropped.
    """
    count = len(events)
    if not count:
        return events.combine_chunks(), ReadStatistics()
    events = events.combine_chunks()
    order, ticks = None, integers(events["time"])
    if (ticks[1:] < ticks[:-1]).any():
        order, ticks = _roughly_sorted(ticks)

    ties = np.flatnonzero(ticks[1:] == ticks[:-1])
    if len(ties):
        is_tied = np.zeros(count, np.bool_)
        is_tied[ties] = is_tied[ties + 1] = True
        places = np.flatnonzero(is_tied)
        tied = events.take(places if order is None else order[places])
        # The other columns decide which of two repeats stays.
        names = ["time", *(name for name in events.column_names if name != "time")]
        within = integers(pc.sort_indices(tied, [(name, "ascending") for name in names]))
        ids, time_us = whole(tied["id"]).take(within), integers(tied["time"])[within]
        is_repeat = flags(pc.equal(ids[1:], ids[:-1])) & (np.diff(time_us) == 0)
        if is_repeat.any() or (np.diff(within) != 1).any():
            order = np.arange(count) if order is None else order
            order[places] = order[places][within]
            order = np.delete(order, places[1:][is_repeat])

    if order is not None:
        events = pc.take(events, order, boundscheck=False)
    return events, ReadStatistics(
        left_out={"duplicate": count - len(events)},
        near_duplicates=near_duplicates_within(events),
        block_ends=[(origin_at(events, 0), origin_at(events, len(events) - 1))],
        largest=LargestEvents.within(events),
    )


def _roughly_sorted(time_us: Ints) -> tuple[Ints, Ints]:
    """The order of times that are cut to a coarser tick, and those ticks.

    A tick and its row share one integer, since NumPy sorts far faster than it finds an order.
    """
    row_bits, since_first = len(time_us).bit_length(), time_us - time_us.min()
    lost_bits = max(0, int(since_first.max()).bit_length() + row_bits - 63)
    packed = np.sort(since_first >> lost_bits << row_bits | np.arange(len(time_us)))
    return packed & (2**row_bits - 1), packed >> row_bits

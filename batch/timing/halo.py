"""Each slab's times with a halo: the neighbours of its events, and the rest of its windows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from quaketree.batch.engine.base import Engine, exchange
from quaketree.batch.engine.store import Bundle, Parcel, Store, array
from quaketree.batch.ingest import Slabs
from quaketree.methods.h_statistic import REACH
from quaketree.schemas.arrays import Ints

from .windows import Windows


class Times(NamedTuple):
    """A loaded stretch. Events go by their numbers in the whole catalog."""

    with_halo_us: Ints
    #: The slab's own events.
    start: int
    stop: int

    def between(self, start: int, stop: int) -> Ints:
        """The times from event `start` up to `stop`, as far as the catalog has them."""
        first = max(self.start - REACH, 0)
        return self.with_halo_us[max(start, 0) - first : stop - first]

    @property
    def own_us(self) -> Ints:
        return self.between(self.start, self.stop)


class Stretch(NamedTuple):
    times: Bundle
    start: int
    stop: int

    def load(self) -> Times:
        return Times(array(self.times.load(), "time"), self.start, self.stop)


def stretches_of(engine: Engine, slabs: Slabs, windows: Sequence[Windows]) -> list[Stretch]:
    """A window belongs to the slab in which it begins."""
    count = len(slabs.events)
    parcels = engine.map(
        "Sharing times",
        _share,
        slabs.events,
        range(count),
        starts=slabs.starts,
        ends=engine.call(_ends, slabs.starts, list(windows)),
        store=engine.store,
    )
    return [
        engine.call(_stretch, times, slabs.starts, k)
        for k, times in enumerate(exchange(engine, parcels, count))
    ]


def _ends(starts: Ints, all_windows: Sequence[Windows]) -> Ints:
    """Where each slab's halo ends."""
    ends = starts[1:].copy()
    for windows in all_windows:
        if len(firsts := windows.firsts()):
            np.maximum.at(ends, np.searchsorted(starts, firsts, "right") - 1, firsts + windows.size)
    return ends + REACH


def _share(slab: Bundle, k: int, *, starts: Ints, ends: Ints, store: Store) -> Parcel:
    times = slab.load().select(["time"])
    lows, highs = np.clip([starts[:-1] - REACH, ends] - starts[k], 0, len(times))
    counts = highs - lows
    rows = np.arange(counts.sum()) - np.repeat(counts.cumsum() - highs, counts)
    return store.scatter(times, np.repeat(np.arange(len(counts)), counts), rows)


def _stretch(times: Bundle, starts: Ints, k: int) -> Stretch:
    return Stretch(times, int(starts[k]), int(starts[k + 1]))

"""The h-statistic of the latest events of the feed, and of each large cluster."""

import sqlite3
from collections.abc import Collection, Iterator, Mapping
from itertools import chain
from typing import NamedTuple

import msgspec
import numpy as np

from quaketree.methods.h_statistic import NEIGHBOURS
from quaketree.methods.h_window import summarise_window
from quaketree.schemas.arrays import Ints
from quaketree.schemas.messages import H, encode
from quaketree.schemas.options.stream import TaggerSettings
from quaketree.schemas.units import to_datetime

from .events import Node, rows_with

#: The key of the whole feed. No cluster has it, as no id is empty.
FEED = ""

_WINDOWS_KEPT = 64
#: It changes no row unless the message is news.
_STORE = """
INSERT INTO rolling_h VALUES (?, ?)
ON CONFLICT (key) DO UPDATE SET message = excluded.message WHERE message != excluded.message
"""
_decode = msgspec.json.Decoder(H).decode


class Retiming(NamedTuple):
    """A change to the times of the feed or of a cluster."""

    size: int
    #: The times that it gained, if it lost none.
    gained_us: list[int] | None


def retiming(left: list[Node], joined: list[Node], size: int) -> Retiming | None:
    """The change from the events that left and joined, if any. A changed event does both."""
    lost: dict[int, int] = {}
    gained = []
    for node in left:
        lost[node.time_us] = lost.get(node.time_us, 0) + 1
    for node in joined:
        if lost.get(node.time_us):
            lost[node.time_us] -= 1
        else:
            gained.append(node.time_us)
    if len(joined) - len(gained) < len(left):
        return Retiming(size, None)
    return Retiming(size, gained) if gained else None


def stored_h(db: sqlite3.Connection, keys: Collection[str]) -> dict[str, H]:
    """What was last sent for these keys, without its `seq`."""
    rows = rows_with(db, "rolling_h", "key", keys)
    sent = {key: _decode(message) for key, message in rows}
    for message in sent.values():
        message.seq = 0
    return sent


def withdrawn_h(key: str) -> H:
    return _message(key, np.empty(0, np.int64))


class HWindows:
    """The latest times of the feed and of the busy clusters, which spare reading them each time."""

    def __init__(self, db: sqlite3.Connection, settings: TaggerSettings) -> None:
        self._db, self._least = db, settings.h_min_events
        self._length = settings.h_window + 2 * NEIGHBOURS
        #: The one that was used last comes last.
        self._times_us: dict[str, Ints] = {}

    def note(self, changes: Mapping[str, Retiming]) -> None:
        """To be told of every step."""
        for key, (_, gained_us) in changes.items():
            if (held_us := self._times_us.pop(key, None)) is not None and gained_us is not None:
                times_us = np.concatenate((held_us, gained_us))
                times_us.sort(kind="stable")  # which is quick on what is nearly in order
                self._times_us[key] = times_us[-self._length :]

    def update(self, sizes: Mapping[str, int]) -> Iterator[H]:
        """New h messages for the feed or clusters whose times have changed, given their sizes."""
        for key, size in sorted(sizes.items()):
            if size < (2 * NEIGHBOURS + 1 if key == FEED else self._least):
                if self._db.execute("DELETE FROM rolling_h WHERE key = ?", (key,)).rowcount:
                    yield withdrawn_h(key)
                continue
            message = _message(key, self._latest_us(key))
            if self._db.execute(
                _STORE, (key, encode(msgspec.structs.replace(message, seq=1)))
            ).rowcount:
                yield message

    def _latest_us(self, key: str) -> Ints:
        if (times_us := self._times_us.get(key)) is None:
            where, values = ("", ()) if key == FEED else ("WHERE cluster_id = ?", (key,))
            query = f"SELECT time_us FROM events {where} ORDER BY time_us DESC LIMIT ?"
            rows = self._db.execute(query, (*values, self._length))
            times_us = np.fromiter(chain.from_iterable(rows), np.int64)[::-1].copy()
            if len(self._times_us) == _WINDOWS_KEPT:
                del self._times_us[next(iter(self._times_us))]
            self._times_us[key] = times_us
        return times_us


def _message(key: str, times_us: Ints) -> H:
    first, last = (to_datetime(int(times_us[end])) if len(times_us) else None for end in (0, -1))
    return H(key or None, len(times_us), first, last, *summarise_window(times_us), seq=0)

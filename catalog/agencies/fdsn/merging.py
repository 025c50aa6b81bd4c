"""Merging the parts of a fetch into one catalog: each event's newest version, in time order."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quaketree.catalog.arrays import flags, integers, whole
from quaketree.catalog.parse.ids import id_keys
from quaketree.schemas.arrays import Ints
from quaketree.schemas.tables import FETCHED, UNREADABLE

from .checkpoint import FetchCheckpoint
from .windows import in_order, names_of

_BATCH_ROWS = 100_000


class Merger:
    """Holds a hash of every id while it is made, and afterwards only the ids in several parts."""

    def __init__(self, parts: FetchCheckpoint) -> None:
        self._parts = parts
        numbers = range(len(parts.kept))
        keys = np.concatenate([id_keys(self._names(number)) for number in numbers])
        keys.sort()
        repeated: Ints = keys[1:][keys[1:] == keys[:-1]]
        del keys
        occurrences = []
        for number in numbers:
            names = self._names(number)
            names = names.filter(np.isin(id_keys(names), repeated))
            occurrences.append(pa.table({"name": names, "part": np.full(len(names), number)}))
        last = pa.concat_tables(occurrences).group_by("name").aggregate([("part", "max")])
        self._repeated_ids, self._last_parts = whole(last["name"]), whole(last["part_max"])

    def events(self) -> Iterator[pa.Table]:
        """One or more `FETCHED` tables, without deletions that have no time."""
        starts = sorted(
            (part.label.first_us, number)
            for number, part in enumerate(self._parts.kept)
            if part.label.first_us is not None
        )
        waiting = FETCHED.empty_table()
        for first_us, number in starts:
            if len(waiting) >= _BATCH_ROWS:
                # No part that is still to come has anything earlier.
                is_due = integers(waiting["time"]) < first_us
                yield in_order(waiting.filter(is_due))
                waiting = waiting.filter(~is_due)
            events = self._current(self._parts.read(self._parts.kept[number]), number)
            waiting = pa.concat_tables([waiting, events.filter(events["time"].is_valid())])
        yield in_order(waiting)

    def rejected(self) -> pa.Table:
        tables = (self._current(part.rejected, at) for at, part in enumerate(self._parts.kept))
        return pa.concat_tables([UNREADABLE.empty_table(), *tables])

    def _names(self, number: int) -> pa.Array:
        part = self._parts.kept[number]
        names = names_of(self._parts.read(part, ["id", "aliases"]))
        return pa.concat_arrays([names, whole(part.rejected["id"].drop_null())])

    def _current(self, rows: pa.Table, number: int) -> pa.Table:
        """The rows of a part whose ids occur in no later part."""
        last_parts = self._last_parts.take(pc.index_in(rows["id"], self._repeated_ids))
        return rows.filter(~flags(pc.greater(last_parts, number)))

"""What an update changed, found from the parts that two snapshots do not share."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quaketree.catalog.arrays import flags, integers, whole

from .manifest import PartFile
from .snapshots import RENAMES, STORED, Snapshot
from .spans import ALL_TIME, Span

#: Agencies move `updated`, and reword `place`, without revising the event.
_VALUES = ("time", "latitude", "longitude", "depth", "magnitude", "magnitude_type", "type")
_ORIGIN = ["time", "latitude", "longitude"]


class Differences(NamedTuple):
    added: int
    revised: int
    #: Events that took another id, or were merged into another event.
    renamed: int
    removed: int
    #: Those of earlier updates too.
    renames: pa.Table


def differences(old: Snapshot | None, new: Snapshot) -> Differences:
    if old is None:
        return Differences(new.events, 0, 0, 0, RENAMES.empty_table())
    revised, departures = 0, [STORED.empty_table().select(["id", *_ORIGIN])]
    for before, after in _changed_spans(old, new):
        at = pc.index_in(before["id"], whole(after["id"]))
        revised += _count_revised(before.filter(at.is_valid()), after.take(at.drop_null()))
        departures.append(before.select(["id", *_ORIGIN]).filter(at.is_null()))
    departed = pa.concat_tables(departures)

    # An event whose time was revised may have left one span for another.
    has_moved = np.zeros(len(departed), np.bool_)
    for part in _only_in(new, old) if len(departed) else ():
        has_moved |= flags(pc.is_in(departed["id"], whole(new.read(part, ["id"])["id"])))
    gone = departed.filter(~has_moved)

    earlier = dict(zip(*old.renames().to_pydict().values(), strict=True))
    sought = pa.array({*earlier, *earlier.values()}, pa.string())
    successors = _by_origin(gone, old, new) | _by_alias(
        pa.concat_arrays([whole(gone["id"]), sought]), old, new
    )
    # After a split, a former id is an event's own again.
    live = new.holds({*successors, *earlier})
    successors = {former: id for former, id in successors.items() if former not in live}
    renames = {former: successors.get(id, id) for former, id in earlier.items()} | successors
    formers = sorted(renames.keys() - live)

    is_renamed = pc.is_in(gone["id"], pa.array(list(successors), pa.string()))
    renamed = gone["id"].filter(is_renamed).to_pylist()
    successor_ids = {successors[former] for former in renamed}
    return Differences(
        added=new.events - old.events + len(gone) - len(successor_ids - old.holds(successor_ids)),
        revised=revised + int(np.count_nonzero(has_moved)),
        renamed=len(renamed),
        removed=len(gone) - len(renamed),
        renames=pa.table([formers, [renames[former] for former in formers]], schema=RENAMES),
    )


def _only_in(snapshot: Snapshot, other: Snapshot) -> list[PartFile]:
    shared = set(other.parts)
    return [part for part in snapshot.parts if part not in shared]


def _changed_spans(old: Snapshot, new: Snapshot) -> Iterator[tuple[pa.Table, pa.Table]]:
    """The rows before and after, wherever old rows may have changed. Each span is in one part."""
    retired = set(_only_in(old, new))
    edges_us = sorted({*(part.first_us for part in (*old.parts, *new.parts)), ALL_TIME.end_us})
    for span in map(Span._make, pairwise(edges_us)):
        if not retired.isdisjoint(old.spanning(span)):
            yield old.within(span), new.within(span)


def _count_revised(before: pa.Table, after: pa.Table) -> int:
    is_revised = np.zeros(len(before), np.bool_)
    for name in _VALUES:
        is_revised |= flags(pc.not_equal(before[name], after[name]))
        is_revised |= flags(before[name].is_null()) != flags(after[name].is_null())
    return int(np.count_nonzero(is_revised))


def _by_alias(ids: pa.Array, old: Snapshot, new: Snapshot) -> dict[str, str]:
    """The event that lists each id among its aliases."""
    successors: dict[str, str] = {}
    for part in _only_in(new, old) if len(ids) else ():
        rows = new.read(part, ["id", "aliases"])
        aliases = pc.list_flatten(whole(rows["aliases"]))
        is_sought = pc.is_in(aliases, ids)
        owners = rows["id"].take(pc.list_parent_indices(whole(rows["aliases"])).filter(is_sought))
        successors.update(
            zip(aliases.filter(is_sought).to_pylist(), owners.to_pylist(), strict=True)
        )
    return successors


def _by_origin(gone: pa.Table, old: Snapshot, new: Snapshot) -> dict[str, str]:
    """The one event that has the very time and epicentre of each. Anything less is a guess."""
    pairs: list[tuple[str, str]] = []
    for part in _only_in(new, old) if len(gone) else ():
        rows = new.read(part, ["id", *_ORIGIN])
        rows = rows.filter(np.isin(integers(rows["time"]), integers(gone["time"])))
        if len(rows):
            same = gone.join(rows, _ORIGIN, join_type="inner", right_suffix="_now")
            pairs += zip(same["id"].to_pylist(), same["id_now"].to_pylist(), strict=True)
    matches = Counter(former for former, _ in pairs)
    return {former: id for former, id in pairs if matches[former] == 1}

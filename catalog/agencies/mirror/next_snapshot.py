"""The next snapshot, while it is being made.

It starts as hard links to the current snapshot's files. A part that changes is written under a
new name, and the old one stays until the manifest is saved: a saved snapshot is always whole.
"""

import contextlib
import hashlib
from itertools import pairwise
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quaketree.catalog.agencies.fdsn.windows import in_order
from quaketree.catalog.arrays import flags, integers, whole
from quaketree.catalog.parse.ids import id_keys
from quaketree.catalog.storage.atomic import switch_link, sync
from quaketree.catalog.storage.mirror_header import FORMAT_VERSION, DamagedMirrorError
from quaketree.schemas.arrays import Flags
from quaketree.schemas.version import VERSION

from . import disk
from .manifest import Manifest, MirroredQuery, PartFile
from .snapshots import (
    CURRENT,
    MANIFEST,
    NO_EVENTS,
    PARTS,
    REJECTED,
    REJECTED_FILE,
    RENAMES,
    RENAMES_FILE,
    STORED,
    Snapshot,
    is_snapshot,
    next_folder,
    parquet_bytes,
)
from .spans import Span

#: A part is cut into pieces of about this many events when it has twice as many.
PART_EVENTS = 20_000

_NO_PUNCTUATION = str.maketrans("", "", "-:.")


class NextSnapshot(Snapshot):
    def __init__(self, folder: Path, manifest: Manifest, rejected: pa.Table) -> None:
        super().__init__(folder, manifest)
        self._rejected = rejected

    @classmethod
    def after(cls, mirror: Path, current: Snapshot | None, source: MirroredQuery) -> "NextSnapshot":
        """The one that an earlier run saved, or else a new one. Other leftovers are removed."""
        folder = next_folder(mirror, current)
        mirror.mkdir(parents=True, exist_ok=True)
        _remove_snapshots(mirror, but={folder, current.folder} if current else {folder})
        with contextlib.suppress(DamagedMirrorError):
            if (saved := Snapshot.opened(folder)).manifest.source == source:
                return cls(folder, saved.manifest, saved.rejected())

        _discard(folder)
        (folder / PARTS).mkdir(parents=True)
        disk.write(folder / RENAMES_FILE, parquet_bytes(RENAMES.empty_table()))
        if current is None:
            return cls(folder, Manifest(source=source), REJECTED.empty_table())
        for part in current.parts:
            disk.share(current.path_of(part), folder / PARTS / part.name)
        is_same = current.manifest.source == source
        manifest = current.manifest if is_same else Manifest(source=source, parts=current.parts)
        return cls(folder, manifest, current.rejected())

    def note(self, **fields: Any) -> None:
        self.manifest = msgspec.structs.replace(self.manifest, **fields)

    def rejected(self) -> pa.Table:
        return self._rejected

    def reject(self, rows: pa.Table) -> None:
        self._rejected = rows

    def replace(self, span: Span, rows: pa.Table) -> None:
        """Make these rows the only ones in the span. A few may lie just before it."""
        reach = span._replace(start_us=int(integers(rows["time"]).min(initial=span.start_us)))
        leaving = {}
        for part in self.spanning(reach):
            held = self.read(part, ["id", "time"])
            leaving[part] = span.covers(held) | flags(pc.is_in(held["id"], whole(rows["id"])))
        self._edit(leaving, rows)

    def revise(self, rows: pa.Table, claims: pa.Table) -> None:
        """Add rows, and remove the events that are claimed.

        A claim is an `id` and, if it holds only against versions up to a time, that `updated`.
        """
        leaving = {}
        for part in self.parts if len(claims) else ():
            held = self.read(part, ["id", "updated"])
            at = pc.index_in(held["id"], whole(claims["id"]))
            is_newer = flags(pc.greater(held["updated"], claims["updated"].take(at)))
            if (is_claimed := flags(at.is_valid()) & ~is_newer).any():
                leaving[part] = is_claimed
        self._edit(leaving, rows)

    def drop_repeats(self) -> None:
        """Of the rows with one id keep the last, since spans are read in order of time."""
        keys = np.empty(self.events, np.int64)
        starts = np.cumsum([0, *(part.events for part in self.parts)])
        for part, start in zip(self.parts, starts, strict=False):
            keys[start : start + part.events] = id_keys(whole(self.read(part, ["id"])["id"]))
        keys.sort()
        repeated = keys[1:][keys[1:] == keys[:-1]]

        leaving, seen = {}, set()
        for part in reversed(self.parts) if len(repeated) else ():
            ids = whole(self.read(part, ["id"])["id"])
            is_repeat = np.zeros(len(ids), np.bool_)
            for row in np.flatnonzero(np.isin(id_keys(ids), repeated))[::-1]:
                is_repeat[row] = (id := ids[row].as_py()) in seen
                seen.add(id)
            if is_repeat.any():
                leaving[part] = is_repeat
        self._edit(leaving, STORED.empty_table())

    def save(self) -> None:
        """The next run will carry on from here."""
        disk.write(self.folder / REJECTED_FILE, parquet_bytes(self._rejected))
        sync(self.folder / PARTS)
        self.note(format_version=FORMAT_VERSION, quaketree_version=VERSION)
        disk.write(self.folder / MANIFEST, self.manifest.encoded())
        sync(self.folder)
        disk.keep_only(self.folder / PARTS, {part.name for part in self.parts})

    def discard(self) -> None:
        _discard(self.folder)

    def publish(self, renames: pa.Table) -> None:
        disk.write(self.folder / RENAMES_FILE, parquet_bytes(renames))
        self.save()
        if not self.parts:
            disk.write(self.folder / PARTS / NO_EVENTS, parquet_bytes(STORED.empty_table()))
        link = self.folder.with_name(CURRENT)
        switch_link(link, self.folder.name, link.with_name(disk.PARTIAL))
        _remove_snapshots(self.folder.parent, but={self.folder})

    def _edit(self, leaving: dict[PartFile, Flags], arriving: pa.Table) -> None:
        if not self.parts:
            self.note(parts=tuple(self._written(in_order(arriving))))
            return
        edges_us = [part.first_us for part in self.parts[1:]]
        target_parts = np.searchsorted(edges_us, integers(arriving["time"]), side="right")
        receiving = set(np.unique(target_parts).tolist())
        parts = []
        for number, part in enumerate(self.parts):
            if part not in leaving and number not in receiving:
                parts.append(part)
                continue
            before = self.read(part)
            staying = before.filter(~leaving[part]) if part in leaving else before
            after = in_order(pa.concat_tables([staying, arriving.filter(target_parts == number)]))
            parts += [part] if after.equals(before) else self._written(after)
        self.note(parts=tuple(parts))

    def _written(self, rows: pa.Table) -> list[PartFile]:
        time_us = integers(rows["time"])
        pieces = max(1, len(rows) // PART_EVENTS)
        # A cut is moved back to the first of the events that share its moment.
        cuts = np.arange(1, pieces) * len(rows) // pieces
        edges = sorted({0, *np.searchsorted(time_us, time_us[cuts]).tolist(), len(rows)})
        parts = []
        for start, end in pairwise(edges):
            content = parquet_bytes(rows[start:end])
            first_us, last_us = int(time_us[start]), int(time_us[end - 1])
            part = PartFile(_name(first_us, content), first_us, last_us, end - start, len(content))
            disk.write(self.path_of(part), content)
            parts.append(part)
        return parts


def _name(first_us: int, content: bytes) -> str:
    """Names sort in order of time, and one name never stands for two contents."""
    moment = np.datetime_as_string(np.datetime64(first_us, "us")).translate(_NO_PUNCTUATION)
    return f"{moment}-{hashlib.sha256(content).hexdigest()[:16]}.parquet"


def _discard(folder: Path) -> None:
    # Without its manifest, a half-removed snapshot cannot be taken for a saved one.
    disk.remove(folder / MANIFEST)
    disk.remove(folder)


def _remove_snapshots(mirror: Path, but: set[Path]) -> None:
    for path in sorted(mirror.iterdir()):
        if is_snapshot(path) and path not in but:
            # On NFS, a file that someone is reading cannot go until a later run.
            with contextlib.suppress(OSError):
                disk.remove(path)

"""The folder of a mirror: numbered snapshots, and the link `current` to the one in use."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from quaketree.catalog.storage.mirror_header import DamagedMirrorError
from quaketree.catalog.storage.paths import SYSTEM_FILES
from quaketree.schemas.errors import MirrorError
from quaketree.schemas.tables import FETCHED, UNREADABLE

from . import disk
from .manifest import Manifest, PartFile, read_manifest
from .spans import Span

CURRENT = "current"
MANIFEST = "copy.json"
PARTS = "events"
#: Stands in for the parts of a mirror without events, so that it can still be read.
NO_EVENTS = "none.parquet"
RENAMES_FILE = "renames.parquet"
REJECTED_FILE = "rejected.parquet"

STORED = FETCHED.remove(FETCHED.get_field_index("deleted"))
RENAMES = pa.schema([("former_id", pa.string()), ("id", pa.string())])
REJECTED = UNREADABLE

_SNAPSHOT = re.compile(r"snapshot-(\d{6,})")
_IGNORED = (disk.PARTIAL, *SYSTEM_FILES)


class Snapshot:
    """One state of the mirror. It is read a part at a time."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder, self.manifest = folder, manifest

    @classmethod
    def opened(cls, folder: Path) -> "Snapshot":
        snapshot = cls(folder, read_manifest(folder / MANIFEST))
        for part in snapshot.parts:
            if not (path := snapshot.path_of(part)).is_file():
                raise DamagedMirrorError(path, "is missing")
            if (size := path.stat().st_size) != part.bytes:
                raise DamagedMirrorError(path, f"has {size:,} bytes, not {part.bytes:,}")
        for path in (folder / RENAMES_FILE, folder / REJECTED_FILE):
            if not path.is_file():
                raise DamagedMirrorError(path, "is missing")
        return snapshot

    @property
    def parts(self) -> tuple[PartFile, ...]:
        return self.manifest.parts

    @property
    def events(self) -> int:
        return sum(part.events for part in self.parts)

    def path_of(self, part: PartFile) -> Path:
        return self.folder / PARTS / part.name

    def read(self, part: PartFile, columns: Sequence[str] | None = None) -> pa.Table:
        return _read(self.path_of(part), columns)

    def renames(self) -> pa.Table:
        return _read(self.folder / RENAMES_FILE)

    def rejected(self) -> pa.Table:
        return _read(self.folder / REJECTED_FILE)

    def spanning(self, span: Span) -> list[PartFile]:
        return [p for p in self.parts if p.last_us >= span.start_us and p.first_us < span.end_us]

    def within(self, span: Span) -> pa.Table:
        rows = pa.concat_tables([STORED.empty_table(), *map(self.read, self.spanning(span))])
        return rows.filter(span.covers(rows))

    def holds(self, ids: Iterable[str]) -> set[str]:
        """Those of the ids that an event has."""
        wanted, found = pa.array(ids, pa.string()), set[str]()
        for part in self.parts if len(wanted) else ():
            held = self.read(part, ["id"])["id"]
            found.update(held.filter(pc.is_in(held, wanted)).to_pylist())
        return found


def current_snapshot(mirror: Path) -> Snapshot | None:
    """None if no download has ended yet. Raises unless the folder is absent, empty or a mirror."""
    if not mirror.exists():
        return None
    if not mirror.is_dir():
        raise MirrorError(f"{mirror} is a file, but a copy is a folder. Choose another name.")
    link = mirror / CURRENT
    if link.is_symlink() and _SNAPSHOT.fullmatch(name := os.readlink(link)):
        return Snapshot.opened(mirror / name)
    if (link / MANIFEST).exists():
        raise MirrorError(
            f"{link} must be a symbolic link to the newest snapshot-NUMBER beside it. "
            "Make that link again, and move a copy only with a tool that keeps links (cp -a)."
        )
    if any(not (is_snapshot(path) or path.name in _IGNORED) for path in mirror.iterdir()):
        raise MirrorError(
            f"{mirror} holds files, and not a copy of a catalog that Quaketree made, "
            "so it will not be used. Choose a new or empty folder."
        )
    if any(is_snapshot(path) and path != next_folder(mirror, None) for path in mirror.iterdir()):
        raise DamagedMirrorError(link, "is missing")
    return None


def next_folder(mirror: Path, current: Snapshot | None) -> Path:
    number = int(current.folder.name.removeprefix("snapshot-")) if current else 0
    return mirror / f"snapshot-{number + 1:06d}"


def is_snapshot(path: Path) -> bool:
    """Complete or not. A folder that holds any of the user's files is not a snapshot."""
    ours = {MANIFEST, PARTS, RENAMES_FILE, REJECTED_FILE, *_IGNORED}
    return bool(_SNAPSHOT.fullmatch(path.name)) and path.is_dir() and set(os.listdir(path)) <= ours


def parquet_bytes(rows: pa.Table) -> bytes:
    stream = pa.BufferOutputStream()
    pq.write_table(
        rows,
        stream,
        compression="zstd",
        use_dictionary=["magnitude_type", "type", "place"],
        write_page_checksum=True,
    )
    return bytes(stream.getvalue())


def _read(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            return file.read(columns, use_threads=False)
    except (pa.ArrowException, OSError) as error:
        if getattr(error, "errno", None):  # The system's failure, not the file's.
            raise
        raise DamagedMirrorError(path, f"cannot be read ({str(error).strip()})") from None

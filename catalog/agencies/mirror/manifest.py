"""`copy.json`: what a snapshot holds, and how far it has followed the service."""

from pathlib import Path
from typing import Any

import msgspec

from quaketree.catalog.storage.mirror_header import (
    FORMAT_VERSION,
    DamagedMirrorError,
    check_mirror_format,
)
from quaketree.schemas.version import VERSION


class MirroredQuery(msgspec.Struct, frozen=True):
    """What was copied. If any of it changes, everything is read again."""

    service: str
    #: Without its password and query, which may be secret.
    url: str
    #: A digest of that query, which may also choose among the service's catalogs.
    url_query: str
    selection: dict[str, Any]


class PartFile(msgspec.Struct, frozen=True):
    """A Parquet file of events. Parts are in order of time, and no two share a moment."""

    name: str
    first_us: int
    last_us: int
    events: int
    bytes: int


class Download(msgspec.Struct, frozen=True):
    """A reading of the whole catalog that has not ended."""

    began_us: int
    #: The origin time that it has reached.
    reached_us: int


class Manifest(msgspec.Struct, frozen=True, kw_only=True):
    """Times other than those of origins are by the service's clock."""

    kind: str = "copy"
    format_version: int = FORMAT_VERSION
    quaketree_version: str = VERSION
    source: MirroredQuery
    #: Later changes may be missing. None until everything has been read from this source.
    as_of_us: int | None = None
    #: When the last whole reading began.
    all_read_us: int = 0
    #: The next query for changes goes back to here. It is the newest change that was told.
    changes_read_us: int = 0
    download: Download | None = None
    parts: tuple[PartFile, ...] = ()

    def encoded(self) -> bytes:
        return msgspec.json.format(msgspec.json.encode(self)) + b"\n"


def read_manifest(path: Path) -> Manifest:
    try:
        check_mirror_format(path)
        return msgspec.json.decode(path.read_bytes(), type=Manifest)
    except FileNotFoundError:
        raise DamagedMirrorError(path, "is missing") from None
    except msgspec.DecodeError as error:
        raise DamagedMirrorError(path, f"cannot be read ({error})") from None

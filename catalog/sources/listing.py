"""From what the user names (files, folders, globs, URLs, standard input) to files."""

import atexit
import glob
import os
import re
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from quaketree.catalog.files.file import File, packing_of
from quaketree.catalog.storage.mirror_header import check_mirror_format
from quaketree.catalog.storage.runs import LATEST, RUNS, events_table, refuse_output_folder
from quaketree.catalog.storage.summary import find_summary, read_summary
from quaketree.catalog.storage.tables import SUMMARY
from quaketree.schemas.analyses import files_of
from quaketree.schemas.errors import CatalogError, MirrorError

_WEB = ("http://", "https://")

#: What lies beside catalogs in a folder or an archive without being one.
_NOT_A_CATALOG = re.compile(
    r"(^|/)([._]|~\$)|(^|/)(readme|licen[cs]e|citation|changelog|thumbs\.db|desktop\.ini)[^/]*$"
    r"|(^|[./])rejected\.csv$"
    r"|\.(md|rst|pdf|docx?|html|png|jpe?g|svg|py|ipynb|sh|toml|ya?ml|log|crc|md5|sha256)$",
    re.IGNORECASE,
)


def list_files(sources: Sequence[str | os.PathLike[str]]) -> list[File]:
    """Every file that the sources name, once, with archives opened up."""
    if not sources:
        raise CatalogError("no catalog was given. Name a file, a folder, a glob or a URL")
    stored = {file.url: file for source in sources for file in _stored(os.fspath(source))}
    return [inner for file in stored.values() for inner in _contents(file)]


def _stored(source: str) -> list[File]:
    if source == "-":
        return [_spooled(sys.stdin.buffer, "standard input")]
    try:
        if source.startswith(_WEB) and "::" not in source:
            return [_served_in_parts(source) or _downloaded(source)]
        if "://" in source:
            filesystem, path = fsspec.core.url_to_fs(source)
        else:
            filesystem, path = fsspec.filesystem("file"), os.path.expanduser(source)
            if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
                with open(path, "rb") as pipe:
                    return [_spooled(pipe, source)]
            path = os.path.abspath(path) if source else source
        found = _expanded(filesystem, path, source)
        # In a chain such as zip://a.csv::s3://b.zip, the files lie in the first link.
        _, link, rest = source.partition("::") if "://" in source else ("", "", "")
        urls = {each: filesystem.unstrip_protocol(each) + link + rest for each in found}
        return [
            File(url, source if each == path else _short(url), filesystem.size(each) or 0)
            for each, url in urls.items()
        ]
    except CatalogError:
        raise
    except (OSError, ImportError, ValueError) as error:
        raise CatalogError(f"{source} cannot be opened: {error}") from None


def _expanded(filesystem: Any, path: str, source: str) -> list[str]:
    if path and filesystem.exists(path):
        paths = [path]
    elif not glob.has_magic(path):
        raise CatalogError(f"{source or repr(source)}: no such file or folder")
    elif not (paths := sorted(filesystem.glob(path))):
        raise CatalogError(f"{source}: no file matches this pattern")
    else:
        paths = [
            each for each in paths if not _NOT_A_CATALOG.search(PurePosixPath(each).name)
        ] or paths
    files = [file for each in paths for file in _under(filesystem, each)]
    if not files:
        raise CatalogError(f"{source}: this folder holds no catalog files")
    return files


def _under(filesystem: Any, path: str) -> list[str]:
    if path.startswith(_WEB) or not filesystem.isdir(path):
        return [path]
    entries = sorted(entry.rstrip("/") for entry in filesystem.ls(path, detail=False))
    named = {PurePosixPath(entry).name: entry for entry in entries if entry != path.rstrip("/")}
    if SUMMARY in named and (events := _events_of_result(filesystem, path, named)):
        return _under(filesystem, events)
    if isinstance(filesystem, LocalFileSystem) and (events := _events_of_mirror(Path(path))):
        return _under(filesystem, events)
    if LATEST in named or PurePosixPath(path).name == RUNS:
        refuse_output_folder(_short(filesystem.unstrip_protocol(path)))
    wanted = [entry for name, entry in named.items() if not _NOT_A_CATALOG.search(name)]
    return [file for entry in wanted for file in _under(filesystem, entry)]


def _events_of_result(filesystem: Any, folder: str, names: Collection[str]) -> str | None:
    """The events in a folder that has a summary. A result of a newer format is refused."""
    if isinstance(filesystem, LocalFileSystem):
        # Followed once, or `latest` could switch between one part and the next.
        folder = os.path.realpath(folder)
    url = filesystem.unstrip_protocol(folder).removeprefix("file://")
    tables = ["events.parquet"]
    if (kind := find_summary(url).get("kind")) == "reprocess":
        return f"{folder}/{events_table(read_summary(url, kind))}"
    if kind is not None:
        if not (tables := [name for name in files_of(kind) if name.startswith("events.")]):
            raise CatalogError(f"{url} is a result of `quaketree {kind}`, which holds no catalog")
        read_summary(url, kind)
    return next((f"{folder}/{table}" for table in tables if table in names), None)


def _events_of_mirror(folder: Path) -> str | None:
    """The events in a mirror of a service's catalog, or in one of its snapshots."""
    for snapshot in (folder, folder / "current"):
        if (manifest := snapshot / "copy.json").is_file() and (snapshot / "events").is_dir():
            try:
                check_mirror_format(manifest)
            except MirrorError as error:
                raise CatalogError(str(error)) from None
            return str(snapshot.resolve() / "events")
    return None


def _short(url: str) -> str:
    if not url.startswith("file://"):
        return url
    path = url.removeprefix("file://")
    return min(path, os.path.relpath(path), key=len)


def _served_in_parts(url: str) -> File | None:
    """The file where it lies, for any worker to read, if its server can send a part."""
    from aiohttp import ClientError

    try:
        with fsspec.filesystem("http").open(url, block_size=1, cache_type="none") as stream:
            stream.seek(1)
            stream.read(1)
            return File(url, url, stream.size)
    except (OSError, ValueError, ClientError):
        return None


def _downloaded(url: str) -> File:
    """Fetched once: archives are read from their end, and a query may be answered anew."""
    from aiohttp import ClientError

    try:
        filesystem = fsspec.filesystem("http")
        with tempfile.NamedTemporaryFile(prefix="quaketree-", delete=False) as spool:
            atexit.register(os.unlink, spool.name)
        filesystem.get_file(url, spool.name)
    except FileNotFoundError:
        raise CatalogError(f"{url}: the server has no such file (404)") from None
    except (ClientError, TimeoutError) as error:
        raise CatalogError(f"{url} cannot be downloaded: {str(error) or 'timed out'}") from None
    return File(f"file://{spool.name}", url, os.path.getsize(spool.name))


def _spooled(stream: IO[bytes], name: str) -> File:
    """A pipe can be read only once and only here, so it is kept in a file until exit."""
    with tempfile.NamedTemporaryFile(prefix="quaketree-", delete=False) as spool:
        atexit.register(os.unlink, spool.name)
        shutil.copyfileobj(stream, spool)
        return File(f"file://{spool.name}", name, spool.tell())


def _contents(file: File) -> Iterator[File]:
    signature = file.head(8)
    if not signature.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield replace(file, packing=packing_of(signature))
        return
    with file.open() as stream, zipfile.ZipFile(stream) as archive:
        entries = archive.infolist()
    file.check_unpacked(sum(entry.file_size for entry in entries), file.size)
    if any(entry.filename in ("[Content_Types].xml", "mimetype") for entry in entries):
        yield file  # A workbook, which is a zip archive too.
        return
    wanted = [e for e in entries if not e.is_dir() and not _NOT_A_CATALOG.search(e.filename)]
    if not wanted:
        raise CatalogError(f"{file.name}: this archive holds no catalog files")
    for entry in wanted:
        member = File(
            file.url, f"{file.name}/{entry.filename}", entry.compress_size, entry.filename
        )
        yield replace(member, packing=packing_of(member.head(8)))

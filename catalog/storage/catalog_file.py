"""Writing a catalog to a file, which appears whole or not at all."""

import gzip
import os
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain
from typing import IO, Any, cast

import fsspec
import pyarrow as pa
import pyarrow.parquet as pq

from quaketree.catalog.formats.writers import csv_bytes, feature_bytes, jsonl_bytes, pycsep_bytes
from quaketree.schemas.errors import OutputError
from quaketree.schemas.tables import EVENTS

__all__ = ["OUTPUT_FORMATS", "check_destination", "csv_bytes", "write_events"]

_ROW_GROUP_ROWS = 500_000


def write_events(
    parts: Iterable[pa.Table], destination: str | os.PathLike[str], *, format: str | None = None
) -> int:
    """Write tables with the same columns as one file, a part at a time. Gives the rows written."""
    name = os.fspath(destination)
    write = _WRITERS[check_destination(name, format)]
    count = 0

    def slices() -> Iterator[pa.Table]:
        nonlocal count
        schema = None
        for part in parts:
            schema, count = part.schema, count + len(part)
            for start in range(0, len(part), _ROW_GROUP_ROWS):
                yield part.slice(start, _ROW_GROUP_ROWS)
        if not count:
            yield (schema or EVENTS).empty_table()

    with _replacing(name) as stream:
        write(slices(), stream)
    return count


def check_destination(destination: str | os.PathLike[str], format: str | None = None) -> str:
    """Raise `OutputError` unless a catalog can be written there. Gives the format."""
    name = os.fspath(destination)
    extension = os.path.splitext(name.lower().removesuffix(".gz"))[1]
    format = _EXTENSIONS.get(extension) if format is None else format.lower()
    if format is None:
        raise OutputError(
            f"the name {name} does not say what to write. "
            "End it in .parquet, .csv, .csv.gz, .jsonl or .geojson"
        )
    if format not in _WRITERS:
        raise OutputError(f"the output format must be one of {', '.join(_WRITERS)}; got {format!r}")
    if format == "parquet" and name.lower().endswith(".gz"):
        raise OutputError(f"Parquet is compressed already. Take .gz off the name {name}")
    with _explained(name):
        filesystem, path = _located(name)
        if filesystem.isdir(path):
            raise OutputError(f"{name} is a folder. Name a file to write")
    if "file" in filesystem.protocol:
        if os.path.exists(path) and not os.path.isfile(path):
            raise OutputError(f"{name} is not an ordinary file. Name a file to write")
        folder = os.path.dirname(path)
        while not os.path.exists(folder):
            folder = os.path.dirname(folder)
        if not os.path.isdir(folder) or not os.access(folder, os.W_OK | os.X_OK):
            raise OutputError(f"{name} cannot be written: {folder} is not a writable folder")
    return format


def _located(name: str) -> tuple[Any, str]:
    if "://" not in name:  # A link is written through, not replaced.
        return fsspec.filesystem("file"), os.path.realpath(os.path.expanduser(name))
    try:
        return cast(tuple[Any, str], fsspec.core.url_to_fs(name))
    except (ImportError, ValueError) as error:
        raise OutputError(f"{name} cannot be written: {error}") from None


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, NotImplementedError) as error:
        cause = getattr(error, "strerror", None) or str(error) or "the place is read-only"
        raise OutputError(f"{name} cannot be written: {cause}") from None


@contextmanager
def _replacing(name: str) -> Iterator[IO[bytes]]:
    filesystem, path = _located(name)
    folder = path.rpartition("/")[0]
    temporary = f"{folder}/.quaketree-{uuid.uuid4().hex}.partial"
    try:
        with _explained(name):
            with ExitStack() as stack:
                filesystem.makedirs(folder or "/", exist_ok=True)
                stream = stack.enter_context(filesystem.open(temporary, "wb"))
                if name.lower().endswith(".gz"):
                    # Without a name and a date, the same events give the same bytes.
                    stream = stack.enter_context(gzip.GzipFile("", "wb", 4, stream, mtime=0))
                yield stream
            filesystem.mv(temporary, path)
    except BaseException:
        with suppress(Exception):
            filesystem.rm_file(temporary)
        raise


def _write_parquet(parts: Iterator[pa.Table], stream: IO[bytes]) -> None:
    first = next(parts)
    # Building a dictionary for ids or times takes most of the time, only to be given up.
    sample = first.slice(0, 10_000)
    repetitive = [
        name
        for name, column in zip(sample.column_names, sample.columns, strict=True)
        if pa.types.is_dictionary(column.type) or 4 * len(column.unique()) <= len(column)
    ]
    with pq.ParquetWriter(
        stream, first.schema, compression="zstd", use_dictionary=repetitive
    ) as writer:
        for part in chain([first], parts):
            writer.write_table(part)


def _write_csv(parts: Iterator[pa.Table], stream: IO[bytes]) -> None:
    for number, part in enumerate(parts):
        stream.write(csv_bytes(part, header=number == 0))


def _write_pycsep(parts: Iterator[pa.Table], stream: IO[bytes]) -> None:
    for number, part in enumerate(parts):
        stream.write(pycsep_bytes(part, header=number == 0))


def _write_jsonl(parts: Iterator[pa.Table], stream: IO[bytes]) -> None:
    for part in parts:
        stream.write(jsonl_bytes(part))


def _write_geojson(parts: Iterator[pa.Table], stream: IO[bytes]) -> None:
    stream.write(b'{"type":"FeatureCollection","features":[')
    for number, part in enumerate(parts):
        stream.write(feature_bytes(part).removeprefix(b"" if number else b","))
    stream.write(b"\n]}\n")


_WRITERS: dict[str, Callable[[Iterator[pa.Table], IO[bytes]], None]] = {
    "parquet": _write_parquet,
    "csv": _write_csv,
    "jsonl": _write_jsonl,
    "geojson": _write_geojson,
    "pycsep": _write_pycsep,
}
OUTPUT_FORMATS = tuple(_WRITERS)
_EXTENSIONS = {
    ".parquet": "parquet",
    ".csv": "csv",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".geojson": "geojson",
}

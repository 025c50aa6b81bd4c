"""Parquet."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from quaketree.catalog.files.encodings import as_strings
from quaketree.catalog.files.file import File
from quaketree.catalog.parse.columns import find_columns
from quaketree.catalog.parse.records import Records
from quaketree.schemas.errors import CatalogError
from quaketree.schemas.options.reading import ReadOptions

from . import base
from .base import FileRange, Head


def detect(head: Head) -> bool:
    return head.raw.startswith(b"PAR1")


def plan(head: Head, options: ReadOptions) -> list[FileRange]:
    """Runs of row groups."""
    with _opened(head.file) as parquet:
        find_columns(parquet.schema_arrow.names, options, head.file.name)
        sizes = [parquet.metadata.row_group(i).num_rows for i in range(parquet.num_row_groups)]
    parts: list[FileRange] = []
    start, rows, first_row = 0, 0, 1
    for group, size in enumerate(sizes):
        if rows and rows + size > 1.2 * base.BATCH_ROWS:
            parts.append(FileRange(rows, start, group, first_row))
            start, rows, first_row = group, 0, first_row + rows
        rows += size
    return [*parts, FileRange(rows, start, len(sizes), first_row)]


def read(file: File, part: FileRange, options: ReadOptions) -> Iterator[Records]:
    if not part.estimated_rows:
        return
    with _opened(file) as parquet:
        names = parquet.schema_arrow.names
        columns = find_columns(names, options, file.name)
        wanted = [names[position] for position in columns.positions]
        has_repeats = len(set(names)) < len(names)
        row = part.first_line
        for batch in parquet.iter_batches(
            base.BATCH_ROWS,
            row_groups=range(part.start, part.end or 0),
            columns=None if has_repeats else wanted,
            use_threads=False,
        ):
            arrays = {at: batch[at if has_repeats else names[at]] for at in columns.positions}
            arrays = {at: _with_valid_text(array) for at, array in arrays.items()}
            yield Records(file.name, columns, arrays, np.arange(row, row + len(batch)))
            row += len(batch)


def _with_valid_text(array: pa.Array) -> pa.Array:
    """Nothing has checked that the strings in a Parquet file are UTF-8."""
    try:
        array.validate(full=True)
    except pa.ArrowInvalid:
        return as_strings(array.cast(pa.binary()))[0]
    return array


@contextmanager
def _opened(file: File) -> Iterator[pq.ParquetFile]:
    with file.open_seekable() as stream:
        try:
            # Without a buffer, a huge row group would be read whole.
            yield pq.ParquetFile(stream, buffer_size=2**20, pre_buffer=False)
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise CatalogError(
                f"{file.name} is not a whole Parquet file ({str(error).strip()}). "
                "Download or copy it again"
            ) from None

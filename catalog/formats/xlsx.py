"""An Excel workbook: the first sheet that holds a catalog."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa

from quaketree.catalog.files import limits
from quaketree.catalog.files.file import File
from quaketree.catalog.parse.columns import find_columns
from quaketree.catalog.parse.records import Records
from quaketree.catalog.quality.statistics import Note
from quaketree.schemas.errors import CatalogError
from quaketree.schemas.options.reading import ReadOptions

from . import headers
from .base import FileRange, Head

_ROWS_AT_ONCE = 20_000
_MOST_ROWS = 2**20  # As in Excel.
_PACKED_BYTES_A_ROW = 60

#: The number of a row, and its cells as text.
Row = tuple[int, list[str]]


def detect(head: Head) -> bool:
    signs = (b"[Content_Types].xml", b"xl/", b"docProps/", b"_rels/")
    return head.raw.startswith(b"PK\x03\x04") and any(sign in head.raw for sign in signs)


def plan(head: Head, options: ReadOptions) -> list[FileRange]:
    return [FileRange(1 + head.file.size // _PACKED_BYTES_A_ROW)]


def read(file: File, part: FileRange, options: ReadOptions) -> Iterator[Records]:
    with _opened(file) as workbook:
        tables = [_table(_rows(file, sheet), options) for sheet in workbook.worksheets]
        _, header, rows = max(tables, key=lambda table: table[0], default=(0, [], iter(())))
        names, some = header, list(islice(rows, _ROWS_AT_ONCE))
        if some and headers.is_units_row(some[0][1]):
            names = headers.with_units(header, some.pop(0)[1])
        columns = find_columns(names, options, file.name)
        notes = {"other_sheet": Note(sum(table[0] == 3 for table in tables) > 1, (file.name, 0))}
        while some:
            following = list(islice(rows, _ROWS_AT_ONCE))
            if len(following) < _ROWS_AT_ONCE:
                some, following = some + following, []
                for _ in range(100):
                    if some and headers.is_footer(some[-1][1], len(names)):
                        footer = Note(1, (file.name, some.pop()[0]))
                        notes["footer"] = notes.get("footer", Note()) + footer
            some = [row for row in some if not _is_remark(file, row, header, options)]
            arrays = {
                at: pa.array([row[at] or None if at < len(row) else None for _, row in some], "str")
                for at in columns.positions
            }
            lines = np.array([line for line, _ in some], np.int64)
            yield Records(file.name, columns, arrays, lines, notes=notes, time_unit="excel")
            some, notes = following, {}


@contextmanager
def _opened(file: File) -> Iterator[Any]:
    import openpyxl

    with file.open_seekable() as stream:
        with _explained(file), warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # About styles that it drops.
            if not file.is_plain:
                with zipfile.ZipFile(stream) as archive:
                    file.check_unpacked(
                        sum(entry.file_size for entry in archive.infolist()), file.size
                    )
            workbook = openpyxl.load_workbook(
                stream, read_only=True, data_only=True, keep_links=False
            )
        try:
            yield workbook
        finally:
            workbook.close()


@contextmanager
def _explained(file: File) -> Iterator[None]:
    try:
        yield
    except CatalogError:
        raise
    except Exception as error:  # What openpyxl raises for a damaged part is of any type.
        raise CatalogError(
            f"{file.name} is not a readable .xlsx workbook ({error}). Save it again, or as CSV"
        ) from None


def _rows(file: File, sheet: Any) -> Iterator[Row]:
    """The rows of a sheet that are not empty."""
    with _explained(file):
        sheet.reset_dimensions()  # Some programs state a size that is too small.
        for line, cells in enumerate(sheet.iter_rows(values_only=True), 1):
            if line > _MOST_ROWS:
                raise CatalogError(f"{file.name} has a sheet of more than {_MOST_ROWS:,} rows")
            if cells.count(None) < len(cells) and any(texts := list(map(_text, cells))):
                yield line, texts


def _text(cell: object) -> str:
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    return "" if cell is None else str(cell).strip()


def _table(rows: Iterator[Row], options: ReadOptions) -> tuple[int, list[str], Iterator[Row]]:
    """How much of what is needed a sheet's header names, the header, and the rows under it."""
    top = list(islice(rows, limits.PREAMBLE_LINES // 10))
    ranks = [
        (headers.header_score(cells, options), sum(map(bool, cells)), -at)
        for at, (_, cells) in enumerate(top)
        if not headers.is_data(cells)
    ]
    if not ranks:
        return -1, [], rows
    score, _, at = max(ranks)
    return score, top[-at][1], chain(top[1 - at :], rows)


def _is_remark(file: File, row: Row, header: list[str], options: ReadOptions) -> bool:
    line, cells = row
    if headers.is_data(cells):
        return False
    if headers.is_same_header(cells, header) or (cells[0][:1] == "#" and not any(cells[1:])):
        return True
    headers.refuse_second_table(cells, file.name, line, options)
    return False

"""A user's own declustering windows: a CSV file, or rows of three numbers."""

import csv
import os
from collections.abc import Iterator
from typing import Any

from quaketree.schemas.errors import ParameterError

from .checks import finite_number
from .text_files import read_text

COLUMNS = ("magnitude", "distance_km", "days")
#: Rows of `COLUMNS`, by rising magnitude.
WindowRows = tuple[tuple[float, ...], ...]
_HEADER = ",".join(COLUMNS)


def checked_window_table(value: Any, name: str) -> WindowRows:
    """The rows themselves, so that a result can store the windows that it was made with."""
    is_file = isinstance(value, str | os.PathLike)
    rows: dict[float, tuple[float, ...]] = {}
    for place, cells in _read(os.fspath(value), name) if is_file else _listed(value, name):
        if len(cells) != len(COLUMNS):
            raise ParameterError(f"{place} must have three values, {_HEADER}; got {cells!r}")
        magnitude = finite_number(cells[0], f"{place}: magnitude")
        if magnitude in rows:
            raise ParameterError(f"{place} repeats the magnitude {magnitude:g}")
        sizes = zip(cells[1:], COLUMNS[1:], strict=True)
        rows[magnitude] = (
            magnitude,
            *(finite_number(cell, f"{place}: {column}", at_least=0) for cell, column in sizes),
        )
    if not rows:
        raise ParameterError(f"{name} has no rows. Give at least one of {_HEADER}")
    return tuple(sorted(rows.values()))


def _listed(rows: Any, name: str) -> list[tuple[str, list[Any]]]:
    try:
        return [
            (f"{name} row {number}", [row] if isinstance(row, str) else list(row))
            for number, row in enumerate(rows, 1)
        ]
    except TypeError:
        raise ParameterError(f"{name} must be a file, or rows of {_HEADER}; got {rows!r}") from None


def _read(path: str, name: str) -> Iterator[tuple[str, list[Any]]]:
    text = read_text(path, f"{name} {path} cannot be read")
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    if delimiter != ",":  # Commas are then decimal ones.
        text = text.replace(",", ".")
    try:
        reader = csv.reader(text.splitlines(), delimiter=delimiter)
        lines = [(reader.line_num, cells) for cells in reader if "".join(cells).strip()]
    except csv.Error as error:
        raise ParameterError(f"{name} {path} is not CSV: {error}") from None
    header = [cell.strip().lower() for cell in lines[0][1]] if lines else []
    if any(header.count(column) != 1 for column in COLUMNS):
        raise ParameterError(f"{name} {path} must start with the header {_HEADER}")
    for line, cells in lines[1:]:
        place = f"{name} {path}, line {line}"
        if len(cells) != len(header):
            raise ParameterError(f"{place} has {len(cells)} values for {len(header)} columns")
        yield place, [cells[header.index(column)] for column in COLUMNS]

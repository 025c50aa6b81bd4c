"""ZMAP: ten columns of numbers, and up to four more for errors."""

from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from quaketree.catalog.files.encodings import first_lines
from quaketree.catalog.files.file import File
from quaketree.catalog.parse.records import Records
from quaketree.catalog.parse.values import read_numbers
from quaketree.schemas.options.reading import ReadOptions

from .base import FileRange, Head
from .lines import Words, data_lines, plan_whole

#: The columns, with the range that distinguishes them from those of other bare tables.
_COLUMNS = {
    "longitude": (-180, 360),
    "latitude": (-90, 90),
    "year": (100, 2200),
    "month": (0, 12),
    "day": (0, 31),
    "magnitude": (-10, 10),
    "depth": (-10, 1e6),
    "hour": (0, 24),
    "minute": (0, 60),
    "second": (0, 61),
}
#: Old files stop at the minute.
_FEWEST, _MOST = 9, 14
_PROSE = r"^\s*([^-+.\d\sN]|N[^a]|Na[^N]|[-+.]{2}|\d+ +[A-Za-z]{4})"

plan = plan_whole


def detect(head: Head) -> bool:
    if 2 * sum(map(_fits, head.data_lines)) <= len(head.data_lines):
        return False
    # Under a header, even one that is not understood, the columns may be in any order.
    lines = [line for line, _ in first_lines(head.text) if line.strip()]
    above = lines[: lines.index(head.data_lines[0])]
    return (
        not above
        or above[-1][0] in "#%"
        or len(_words(above[-1])) != len(_words(lines[len(above)]))
    )


def read(file: File, part: FileRange, options: ReadOptions) -> Iterator[Records]:
    width = 0
    for lines in data_lines(file, options, _PROSE):
        separators = "[,;]" if len(lines.text) and _has_commas(lines.text[0].as_py()) else ";"
        words = Words(pc.replace_substring_regex(lines.text, separators, " "))
        # In a line with a word too few or too many, the others may have moved.
        if not width and len(words.counts):
            width = int(np.clip(np.bincount(words.counts).argmax(), _FEWEST, _MOST))
        fits = words.counts == width
        names = list(_COLUMNS)[: width or None]
        columns = {name: words.at(position, fits) for position, name in enumerate(names)}
        year, month = (read_numbers(columns[name]).values for name in ("year", "month"))
        if (year > np.floor(year)).any():  # A decimal year is rounded up late on 31 December.
            columns["year"] = np.where(year == np.floor(year), year - (month == 12), np.floor(year))
        yield lines.records(columns, fits, f"a ZMAP catalog of {width} columns", options)


def _has_commas(line: str) -> bool:
    """Whether commas stand between the numbers, and not in them."""
    return (
        line.count(",") >= _FEWEST - 1
        and ("." in line or len(line.split()) == 1)
        and ";" not in line
    )


def _words(line: str) -> list[str]:
    return line.replace(";", " ").replace(",", " " if _has_commas(line) else ".").split()


def _fits(line: str) -> bool:
    try:
        numbers = [float(word) for word in _words(line)]
    except ValueError:
        return False
    is_outside = (
        n < low or n > high for n, (low, high) in zip(numbers, _COLUMNS.values(), strict=False)
    )
    return _FEWEST <= len(numbers) <= _MOST and not any(is_outside)

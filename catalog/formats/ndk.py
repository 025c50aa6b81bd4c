"""The Global CMT Project's NDK: five lines for each event.

The time and place are those of the reference hypocentre, as in other catalogs, not the centroid's.
"""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quaketree.catalog.arrays import matches
from quaketree.catalog.files.file import File
from quaketree.catalog.parse.records import Records
from quaketree.catalog.parse.values import read_numbers, trimmed
from quaketree.schemas.arrays import Flags, Ints
from quaketree.schemas.options.reading import ReadOptions

from .base import FileRange, Head
from .lines import plan_whole, read_lines

_HYPOCENTRE = r"^.{4} \d{4}/\d\d/\d\d "
#: What each of the five lines must look like.
_LINES = (_HYPOCENTRE, r"^\w", "^CENTROID:", r"^[ \d]\d ", r"^V\d\d.{46}[ \d.]{6}\d")

plan = plan_whole


def detect(head: Head) -> bool:
    return (
        re.search(
            rb"\d{4}/\d\d/\d\d [^\r\n]{40,80}\s+\w[^\r\n]{1,90}\s+CENTROID:", head.text[:8192]
        )
        is not None
    )


def read(file: File, part: FileRange, options: ReadOptions) -> Iterator[Records]:
    text, numbers = pa.array([], pa.string()), np.empty(0, np.int64)
    for more_text, more_numbers, is_last in read_lines(file, options):
        text, numbers = pa.concat_arrays([text, more_text]), np.append(numbers, more_numbers)
        begins = matches(text, _HYPOCENTRE)
        # The last event waits for the lines that the next block may hold.
        unfinished = np.flatnonzero(begins[-4:]) + max(len(text) - 4, 0)
        end = len(text) if is_last or not len(unfinished) else int(unfinished[-1])
        yield _records(file, text[:end], numbers[:end], begins[:end], options)
        text, numbers = text[end:], numbers[end:]


def _records(
    file: File, text: pa.Array, numbers: Ints, begins: Flags, options: ReadOptions
) -> Records:
    starts = np.flatnonzero(begins[: max(len(text) - 4, 0)])
    for step, pattern in enumerate(_LINES):
        starts = starts[matches(text.take(starts + step), pattern)]

    def cut(line: int, start: int, end: int) -> pa.Array:
        return trimmed(pc.utf8_slice_codeunits(text.take(starts + line), start, end))

    exponent, moment = read_numbers(cut(3, 0, 2)).values, read_numbers(cut(4, 49, 56)).values
    log10_dyne_cm = np.log10(np.where(moment > 0, moment, np.nan)) + exponent
    columns = {
        "id": cut(1, 0, 16),
        "time": cut(0, 5, 26),
        "latitude": cut(0, 26, 33),
        "longitude": cut(0, 33, 41),
        "depth": cut(0, 41, 47),
        "magnitude": np.round(2 / 3 * (log10_dyne_cm - 16.1), 2),
        "magnitude_type": pa.repeat("Mw", len(starts)),
        "place": cut(0, 56, 80),
    }
    is_stray = np.ones(len(text), np.bool_)
    is_stray[starts[:, None] + np.arange(5)] = False
    opens_run = is_stray & (begins | ~np.append(False, is_stray[:-1]))
    broken = {"does not start the five lines of an NDK event": numbers[opens_run]}
    return Records.from_table(file.name, columns, numbers[starts], options, broken, is_utc=True)

"""The Southern California Seismic Network's fixed-width listing, in degrees and minutes."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quaketree.catalog.arrays import Bytes, Offsets, matches, text_buffers
from quaketree.catalog.files.file import File
from quaketree.catalog.parse.records import Records
from quaketree.methods.jit.decorators import kernel
from quaketree.schemas.arrays import Floats
from quaketree.schemas.options.reading import ReadOptions

from .base import FileRange, Head
from .lines import Words, data_lines, mostly_match, plan_whole

_LINE = (
    r"^\d{4} [ \d]\d [ \d]\d  [ \d]\d [ \d]\d [ \d]\d\.\d\d "
    r"[ \d-]{2}\d [ \d]\d\.\d\d[ \d-]{3}\d [ \d]\d\.\d\d "
    r"+\S+ +\S+ +-?\d+\.\d\d *\d+ +\S+ +\S+$"
)
_TIME = {
    "year": (0, 4),
    "month": (5, 7),
    "day": (8, 10),
    "hour": (12, 14),
    "minute": (15, 17),
    "second": (18, 23),
}
_OTHERS = {"quality": 0, "rms": -2}
_DEGREES_AND_MINUTES = {"latitude": (24, 27, 33), "longitude": (33, 37, 43)}
_ZERO, _POINT, _MINUS = b"0.-"

plan = plan_whole


def detect(head: Head) -> bool:
    is_only_header = not head.data_lines and b"#YYY MM DD  HH mm SS.ss" in head.text
    return is_only_header or mostly_match(head, _LINE.removesuffix("$"))


def read(file: File, part: FileRange, options: ReadOptions) -> Iterator[Records]:
    for lines in data_lines(file, options):
        fits = matches(lines.text, _LINE)
        text = lines.text if fits.all() else lines.text.filter(fits)
        buffers = text_buffers(text)
        columns: dict[str, object] = {
            name: _numbers(*buffers, *span) for name, span in _TIME.items()
        }
        for name, (start, middle, end) in _DEGREES_AND_MINUTES.items():
            degrees = _numbers(*buffers, start, middle)
            minutes = _numbers(*buffers, middle, end)
            columns[name] = np.copysign(np.abs(degrees) + minutes / 60, degrees)

        # The rest is not fixed: a quality that is a number pushes it to the right.
        rest = pc.binary_slice(text.view(pa.binary()), 43, 2**20).view(pa.string())
        words, every = Words(rest), np.ones(len(text), np.bool_)
        depth = words.at(2, every)
        if (touches := words.counts == 5).any():  # A phase count of three digits touches it.
            alone = pc.replace_substring_regex(depth.filter(touches), r"(\.\d\d)\d+$", r"\1")
            depth = pc.replace_with_mask(depth, touches, alone)
        columns |= {"magnitude": words.at(1, every), "depth": depth, "id": words.at(-1, every)}
        columns |= {
            name: words.at(at, every) for name, at in _OTHERS.items() if name in options.carry
        }
        yield lines.records(columns, fits, "an SCSN catalog", options, is_utc=True)


@kernel
def _numbers(offsets: Offsets, data: Bytes, start: int, end: int) -> Floats:
    """The decimal number in the same place on each line, which `_LINE` has checked."""
    numbers = np.empty(len(offsets) - 1)
    for row in range(len(numbers)):
        digits, scale, has_point = 0, 1.0, False
        for byte in data[offsets[row] + start : offsets[row] + end]:
            if byte >= _ZERO:
                digits = 10 * digits + byte - _ZERO
                scale *= 10 if has_point else 1
            has_point |= byte == _POINT
            scale *= -1 if byte == _MINUS else 1
        numbers[row] = digits / scale
    return numbers

"""Splitting delimited text into rows and fields.

Arrow's reader cannot give line numbers, and one stray quote makes it swallow the rows that follow.
Here a quote counts only if it is closed as RFC 4180 says; any other is an ordinary character.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from quaketree.catalog.arrays import Bytes, Offsets, text_array
from quaketree.catalog.files import limits
from quaketree.methods.jit.decorators import inline, kernel
from quaketree.schemas.arrays import Ints

_LF, _CR, _SPACE, _QUOTE, _HASH = b'\n\r "#'
_UNDECIDED, _UNQUOTED = -2, -1
#: Without a limit, a line of quotes that never close would take quadratic time.
_MOST_SLOPPY_QUOTES = 8

#: The columns of `Rows.shapes`.
START, LINE, FIELDS, FILLED, NUMBERS = range(5)


class Rows(NamedTuple):
    """The rows at the start of some text, without the empty ones."""

    #: For each row: its offset, its line counted from 0, its number of fields, the number up to
    #: the last that is not empty, and the number that start like a number.
    shapes: NDArray[np.int32]
    #: For each wanted field and row, where its text starts and ends. A quoted one starts at ~start.
    spans: NDArray[np.int32]
    #: How many bytes and lines these rows take. The rest may be the start of another row.
    bytes_used: int
    lines_used: int


def split_rows(text: bytes, delimiter: str, wanted: list[int], is_last: bool, most: int) -> Rows:
    """Split up to `most` rows. A space as the delimiter stands for any run of blanks."""
    slots = np.full(max(wanted, default=-1) + 1, -1)
    slots[wanted] = np.arange(len(wanted))
    most = min(most, len(text) // 2 + 1)
    shapes, spans = np.empty((most, 5), np.int32), np.empty((len(wanted), most, 2), np.int32)
    data = np.frombuffer(text, np.uint8)
    count, *used = _split(data, ord(delimiter), slots, is_last, limits.LINE_BYTES, shapes, spans)
    return Rows(shapes[:count], spans[:, :count], *used)


def field_bytes(text: bytes, spans: NDArray[np.int32]) -> pa.Array:
    """One field of some rows as a binary array, null where it is empty."""
    offsets, data = _gather(np.frombuffer(text, np.uint8), np.ascontiguousarray(spans))
    fields = text_array(offsets, data, pa.binary())
    is_filled = offsets[1:] > offsets[:-1]
    if is_filled.all():
        return fields
    validity = pa.py_buffer(np.packbits(is_filled, bitorder="little"))
    return pa.Array.from_buffers(pa.binary(), len(fields), [validity, *fields.buffers()[1:]])


@inline
def _byte(data: Bytes, at: int) -> int:
    # An unsigned index spares the check for a negative one.
    return int(data[np.uint64(at)])


@inline
def _is_break(byte: int) -> bool:
    return (byte == _LF) | (byte == _CR)


@inline
def _after_blanks(data: Bytes, at: int, delimiter: int) -> int:
    """Control characters count as blanks: old files are padded with them."""
    while at < len(data):
        byte = _byte(data, at)
        if byte > _SPACE or _is_break(byte) or (byte == delimiter and byte != _SPACE):
            break
        at += 1
    return at


@inline
def _field_end(data: Bytes, at: int, delimiter: int) -> int:
    while at < len(data):
        byte = _byte(data, at)
        if byte == delimiter:
            break
        if byte <= _CR and (_is_break(byte) or delimiter == _SPACE):
            break
        at += 1
    return at


@inline
def _is_line_end(data: Bytes, at: int) -> bool:
    return at == len(data) or _is_break(_byte(data, at))


@kernel
def _closing_quote(
    data: Bytes, opening: int, delimiter: int, is_last: bool, limit: int
) -> tuple[int, int]:
    """Where a quoted field closes, and how many line breaks it holds."""
    at, breaks, sloppy = opening + 1, 0, 0
    while at < len(data):
        byte = _byte(data, at)
        if byte == _QUOTE:
            if at + 1 < len(data) and _byte(data, at + 1) == _QUOTE:
                at += 2
                continue
            after = _after_blanks(data, at + 1, delimiter)
            if _is_line_end(data, after) or _byte(data, after) == delimiter:
                return at, breaks
            if delimiter == _SPACE and after > at + 1:
                return at, breaks
            # A few inner quotes that are not doubled are forgiven within one line.
            sloppy += 1
            if breaks or sloppy > _MOST_SLOPPY_QUOTES:
                return _UNQUOTED, 0
        elif _is_break(byte):
            if sloppy or at - opening > limit // 2:
                return _UNQUOTED, 0
            breaks += byte == _CR or _byte(data, at - 1) != _CR
        at += 1
    return _UNQUOTED if is_last else _UNDECIDED, 0


@kernel
def _split(
    data: Bytes,
    delimiter: int,
    slots: Ints,
    is_last: bool,
    limit: int,
    shapes: NDArray[np.int32],
    spans: NDArray[np.int32],
) -> tuple[int, int, int]:
    row, start, line = 0, 0, 0
    while start < len(data) and row < len(shapes):
        at, fields, filled, numbers, breaks = start, 0, 0, 0, 0
        is_comment = _byte(data, start) == _HASH
        while True:
            first = _after_blanks(data, at, delimiter)
            closing = _UNQUOTED
            if first < len(data) and _byte(data, first) == _QUOTE:
                closing, inner_breaks = _closing_quote(data, first, delimiter, is_last, limit)
                if closing == _UNDECIDED:
                    return row, start, line
                if is_comment and inner_breaks:
                    closing = _UNQUOTED
                else:
                    breaks += inner_breaks
            if closing == _UNQUOTED:
                last = at = _field_end(data, first, delimiter)
                while last > first and _byte(data, last - 1) <= _SPACE:
                    last -= 1
            else:
                first, last, at = first + 1, closing, closing + 1
            if fields < len(slots) and slots[fields] >= 0:
                spans[slots[fields], row, 0] = first if closing == _UNQUOTED else ~first
                spans[slots[fields], row, 1] = last
            fields += 1
            if last > first:
                filled = fields
                numbers += 43 <= _byte(data, first) <= 57  # One of +,-./ or a digit.
            at = _after_blanks(data, at, delimiter)
            if _is_line_end(data, at):
                break
            at += delimiter != _SPACE

        if at - start > limit or (at + 1 >= len(data) and not is_last):
            return row, start, line
        if filled:
            for field in range(fields, len(slots)):
                if slots[field] >= 0:
                    spans[slots[field], row, :] = 0
            shapes[row, START], shapes[row, LINE], shapes[row, FIELDS] = start, line, fields
            shapes[row, FILLED], shapes[row, NUMBERS] = filled, numbers
            row += 1
        is_pair = at + 1 < len(data) and _byte(data, at) == _CR and _byte(data, at + 1) == _LF
        start, line = min(at + 1 + is_pair, len(data)), line + 1 + breaks
    return row, start, line


@kernel
def _gather(data: Bytes, spans: NDArray[np.int32]) -> tuple[Offsets, Bytes]:
    size = 0
    for row in range(len(spans)):
        size += spans[row, 1] - max(spans[row, 0], ~spans[row, 0])
    offsets, text = np.zeros(len(spans) + 1, np.int32), np.empty(size, np.uint8)
    size = 0
    for row in range(len(spans)):
        at, end = int(spans[row, 0]), int(spans[row, 1])
        if at >= 0:
            for step in range(end - at):
                text[np.uint64(size + step)] = _byte(data, at + step)
            size += end - at
        else:
            at = ~at
            while at < end:
                text[size] = data[at]
                size += 1
                at += 2 if data[at] == _QUOTE and data[at + 1] == _QUOTE else 1
        offsets[row + 1] = size
    return offsets, text[:size]

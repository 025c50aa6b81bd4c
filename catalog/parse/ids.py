"""Ids: their hashes, those that are only fillers, and those made from an event's content."""

from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from quaketree.catalog.arrays import (
    Bytes,
    Offsets,
    flags,
    integers,
    matches,
    text_array,
    text_buffers,
)
from quaketree.methods.jit.decorators import inline, kernel
from quaketree.schemas.arrays import Flags, Floats, Ints
from quaketree.schemas.units import SECOND_US

from .batches import KEY
from .values import NOTHING, as_text, trimmed

_FILLERS = (*NOTHING, "-1", "-1.0", "-9", "-99", "-999", "-9999", "-99999")
#: A spreadsheet saves 20230206011732 as 2.02302E+13, and so the ids of many events as one.
_ROUNDED = r"^\d([.,]\d{1,5})?E\+\d\d$"
_PLUS = ord("+")
_HEX = np.frombuffer(b"0123456789abcdef", np.uint8)
#: Where the digits stand in "1992-06-28 11:57:34".
_DIGITS = [0, 1, 2, 3, 5, 6, 8, 9, 11, 12, 14, 15, 17, 18]


def id_buckets(rows: pa.Table, count: int) -> Ints:
    """A bucket for each row, the same in any process. All versions of an event share one."""
    return integers(rows[KEY]) % count


def id_keys(ids: pa.Array) -> Ints:
    """A hash of each id."""
    return _hash_texts(*text_buffers(ids))[0]


def read_ids(column: pa.Array) -> tuple[pa.Array, Ints, Flags]:
    """Trimmed ids, null where there is none; their keys; and where one was a filler such as -1."""
    ids = as_text(column)
    keys, is_odd = _hash_texts(*text_buffers(ids))
    is_filler = np.zeros(len(ids), np.bool_)
    if not ids.null_count and not is_odd.any() and not _any_among(keys, _filler_keys()):
        return ids, keys, is_filler
    ids = trimmed(ids)
    is_filler = flags(pc.is_in(pc.utf8_lower(ids), pa.array(_FILLERS))) | matches(ids, _ROUNDED)
    is_written = flags(pc.not_equal(ids, ""))
    ids = pc.if_else(is_filler, None, ids)
    return ids, id_keys(ids), is_filler & is_written


def content_ids(time_us: Ints, *values: Floats) -> pa.Array:
    """Ids such as 19920628115734-6f1c09a2b3: the second, and a hash of the time and the values.

    Users keep these, so neither the layout nor the hash may ever change.
    """
    hashes = _mix_into(np.zeros(len(time_us), np.uint64), time_us.view(np.uint64).copy())
    for column in values:
        # Zero and NaN each have several bit patterns.
        _mix_into(hashes, np.where(np.isnan(column), np.inf, column + 0.0).view(np.uint64))
    seconds = pa.array(time_us // SECOND_US, pa.timestamp("s")).cast(pa.string())
    stamps = text_buffers(seconds)[1][: 19 * len(time_us)].reshape(-1, 19)
    letters = np.full((len(time_us), 25), ord("-"), np.uint8)
    letters[:, :14] = stamps[:, _DIGITS]
    for place in range(10):
        letters[:, 15 + place] = _HEX[(hashes >> np.uint64(60 - 4 * place)) & np.uint64(15)]
    offsets = np.arange(0, letters.size + 1, 25, dtype=np.int32)
    return text_array(offsets, letters.ravel(), pa.string())


@cache
def _filler_keys() -> Ints:
    return id_keys(pa.array(_FILLERS))


@inline
def _mixed(value: np.uint64) -> np.uint64:
    """The last step of SplitMix64: each bit in changes half of the bits out."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@kernel
def _mix_into(hashes: NDArray[np.uint64], words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    for row in range(len(hashes)):
        hashes[row] = _mixed((hashes[row] ^ words[row]) + np.uint64(0x9E3779B97F4A7C15))
    return hashes


@kernel
def _hash_texts(offsets: Offsets, data: Bytes) -> tuple[Ints, Flags]:
    """FNV-1a of each text, blind to case; and whether it may be padded or a rounded number."""
    keys = np.empty(len(offsets) - 1, np.int64)
    is_odd = np.empty(len(keys), np.bool_)
    for row in range(len(keys)):
        # Unsigned indices spare the checks for negative ones.
        start, end = np.uint32(offsets[row]), np.uint32(offsets[row + 1])
        value = np.uint64(0xCBF29CE484222325)
        for at in range(start, end):
            value = (value ^ np.uint64(data[at] | 32)) * np.uint64(0x100000001B3)
        keys[row] = _mixed(value) >> np.uint64(1)
        is_odd[row] = start == end or not (32 < data[start] < 127 and 32 < data[end - 1] < 127)
        is_odd[row] |= end - start > 4 and data[end - 3] == _PLUS
    return keys, is_odd


@kernel
def _any_among(keys: Ints, wanted: Ints) -> bool:
    may_be = np.zeros(4096, np.bool_)
    may_be[wanted & 4095] = True
    for key in keys:  # noqa: SIM110 (Numba has no generator expressions)
        if may_be[key & 4095] and (wanted == key).any():
            return True
    return False

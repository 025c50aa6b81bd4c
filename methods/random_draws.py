"""Random draws that depend only on a seed, a purpose and an event's number.

Any block can make the draws of its own events, and gets what any other division would give.
"""

import hashlib

import numpy as np
from numpy.typing import NDArray

from quaketree.schemas.arrays import Floats, Ints

Bits = NDArray[np.uint64]

_ROUNDS = 6
# A Feistel network on very few bits reaches some orders more often than others.
_FEWEST_HALF_BITS = 3


def uniform(number: Ints, seed: int, purpose: str) -> Floats:
    """A value in [0, 1) for each number."""
    return (_scrambled(number.astype(np.uint64), _key(seed, purpose)) >> np.uint64(11)) / 2**53


def shuffled(number: Ints, count: int, seed: int, purpose: str) -> Ints:
    """The place of each number in one random order of 0 … count − 1.

    A Feistel network permutes the numbers below a power of four. Applying it again to whatever
    lands beyond `count` permutes those below `count`.
    """
    half = np.uint64(max(_FEWEST_HALF_BITS, (int(count - 1).bit_length() + 1) // 2))
    mask = (np.uint64(1) << half) - np.uint64(1)
    keys = [_key(seed, f"{purpose} {turn}") for turn in range(_ROUNDS)]
    place, pending = number.astype(np.uint64), np.arange(len(number))
    while len(pending):
        left, right = place[pending] >> half, place[pending] & mask
        for key in keys:
            left, right = right, left ^ (_scrambled(right, key) & mask)
        place[pending] = left << half | right
        pending = pending[place[pending] >= count]
    return place.astype(np.int64)


def _key(seed: int, purpose: str) -> np.uint64:
    return np.uint64(int.from_bytes(hashlib.sha256(f"{seed} {purpose}".encode()).digest()[:8]))


def _scrambled(values: Bits, key: np.uint64) -> Bits:
    """The generator SplitMix64, started at the key, after so many steps."""
    bits = values * np.uint64(0x9E3779B97F4A7C15) + key
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(bits ^ bits >> np.uint64(31))

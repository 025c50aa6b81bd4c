"""Finding the events near a place within a span of time, from a hashed grid of cubes.

The cubes are Cartesian, so the poles and 180° are not special. A look-up may give events that are
too far away, or give one twice, but it never misses one: the caller measures the distances.
"""

import math
from typing import NamedTuple

import numpy as np

from quaketree.methods.geometry import Point, point
from quaketree.methods.jit.decorators import inline, kernel
from quaketree.schemas.arrays import Floats, Ints

_MOST_BUCKETS = 2**16
# Covers the rounding of a distance, which is under a millimetre.
_MARGIN_KM = 1e-6


class Grid(NamedTuple):
    side_km: float
    #: Events' numbers, bucket by bucket, and rising within each. Several cubes may share a bucket.
    numbers: Ints
    #: Where each bucket starts in `numbers`, and last, their count.
    starts: Ints


def build_grid(position_km: Floats, side_km: float) -> Grid:
    """Look-ups are quickest for a radius of up to half of `side_km`."""
    buckets = min(_MOST_BUCKETS, 2 ** len(position_km).bit_length())
    grid = Grid(side_km, np.empty(len(position_km), np.int64), np.zeros(buckets + 1, np.int64))
    _fill(grid, position_km)
    return grid


@kernel
def _fill(grid: Grid, position_km: Floats) -> None:
    for number in range(len(position_km)):
        grid.starts[_bucket_at(grid, point(position_km, number)) + 1] += 1
    grid.starts[:] = np.cumsum(grid.starts)
    free = grid.starts.copy()
    for number in range(len(position_km)):
        bucket = _bucket_at(grid, point(position_km, number))
        grid.numbers[free[bucket]] = number
        free[bucket] += 1


@inline
def _cube(grid: Grid, km: float) -> int:
    return math.floor(km / grid.side_km)


@inline
def _bucket(grid: Grid, x: int, y: int, z: int) -> int:
    return (x * 73856093 + y * 19349663 + z * 83492791) & (len(grid.starts) - 2)


@inline
def _bucket_at(grid: Grid, at: Point) -> int:
    return _bucket(grid, _cube(grid, at[0]), _cube(grid, at[1]), _cube(grid, at[2]))


@inline
def buckets_near(grid: Grid, at: Point, radius_km: float, found: Ints) -> int:
    """Put the buckets within the radius in `found`, which has room for all. Returns their count."""
    reach_km, buckets = radius_km + _MARGIN_KM, len(grid.starts) - 1
    if (2 * reach_km / grid.side_km + 2) ** 3 >= buckets:
        for bucket in range(buckets):
            found[bucket] = bucket
        return buckets
    count = 0
    for x in range(_cube(grid, at[0] - reach_km), _cube(grid, at[0] + reach_km) + 1):
        for y in range(_cube(grid, at[1] - reach_km), _cube(grid, at[1] + reach_km) + 1):
            for z in range(_cube(grid, at[2] - reach_km), _cube(grid, at[2] + reach_km) + 1):
                found[count] = _bucket(grid, x, y, z)
                count += 1
    return count


@inline
def first_at_least(values: Ints, start: int, stop: int, least: int) -> int:
    """A binary search of `values[start:stop]`, which rise. `stop` if all are less."""
    while start < stop:
        middle = (start + stop) >> 1
        if values[middle] < least:
            start = middle + 1
        else:
            stop = middle
    return start


@inline
def first_from(time_us: Ints, near: int, from_us: int) -> int:
    """The first event at or after a time. The search widens from the event `near`."""
    step = 16
    while (near >= step and time_us[near - step] >= from_us) or (
        near + step < len(time_us) and time_us[near + step] < from_us
    ):
        step *= 4
    return first_at_least(time_us, max(near - step, 0), min(near + step, len(time_us)), from_us)

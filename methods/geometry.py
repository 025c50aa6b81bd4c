"""Positions and distances on a spherical Earth.

Positions are Cartesian, in km from the centre, so the poles and 180° are not special.
"""

import math

import numpy as np

from quaketree.methods.jit.decorators import inline, kernel
from quaketree.schemas.arrays import Floats
from quaketree.schemas.units import EARTH_RADIUS_KM

Point = tuple[float, float, float]


@kernel
def cartesian_km(latitude: Floats, longitude: Floats, depth_km: Floats) -> Floats:
    """An (n, 3) array of positions. Pass zero depths for epicentres."""
    position = np.empty((len(latitude), 3))
    for i in range(len(latitude)):
        phi, lam = math.radians(latitude[i]), math.radians(longitude[i])
        radius = EARTH_RADIUS_KM - depth_km[i]
        from_axis = radius * math.cos(phi)
        position[i, 0] = from_axis * math.cos(lam)
        position[i, 1] = from_axis * math.sin(lam)
        position[i, 2] = radius * math.sin(phi)
    return position


@inline
def point(position: Floats, row: int) -> Point:
    return position[row, 0], position[row, 1], position[row, 2]


@inline
def squared_chord(a: Point, b: Point) -> float:
    dx, dy, dz = a[0] - b[0], a[1] - b[1], a[2] - b[2]
    return dx * dx + dy * dy + dz * dz


@inline
def distance_km(a: Point, b: Point, great_circle: bool) -> float:
    """The great circle between two points on the surface, or the straight line between any two."""
    chord = math.sqrt(squared_chord(a, b))
    if not great_circle:
        return chord
    diameter = 2 * EARTH_RADIUS_KM
    if chord < 0.75 * diameter:
        return diameter * math.asin(chord / diameter)
    # The arcsine loses half its digits near 1, so far points are measured from the antipode.
    rest = math.sqrt(squared_chord(a, (-b[0], -b[1], -b[2])))
    return diameter * math.acos(rest / diameter)


@kernel
def distances_km(a: Floats, b: Floats, great_circle: bool) -> Floats:
    """The distance between each row of `a` and the same row of `b`."""
    distance = np.empty(len(a))
    for i in range(len(a)):
        distance[i] = distance_km(point(a, i), point(b, i), great_circle)
    return distance

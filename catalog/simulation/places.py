"""Where simulated events go: background over a region or its belts, offspring around parents."""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from quaketree.schemas.arrays import Floats
from quaketree.schemas.units import EARTH_RADIUS_KM

from . import laws
from .belts import FAULTS, PLATE_BOUNDARIES, Belt
from .plan import Box, Simulation, width_degrees

_DEEPEST_KM = 700.0
_PATCHES_PER_SEGMENT = 16


class Places(NamedTuple):
    latitude: Floats
    longitude: Floats
    depth_km: Floats


def background_places(count: int, plan: Simulation, random: np.random.Generator) -> Places:
    """Places drawn independently of each other."""
    if plan.bbox is None:
        return _along_belts(count, PLATE_BOUNDARIES, None, random)
    if plan.model == "poisson":
        return _uniform_by_area(count, plan.bbox, random)
    return _along_belts(count, FAULTS, plan.bbox, random)


def mainshock_place(plan: Simulation, random: np.random.Generator) -> Places:
    """The middle of the region, or anywhere on the belts."""
    if plan.bbox is None:
        return background_places(1, plan, random)
    middle = np.array([0.5])
    return Places(*_in_box(middle, middle, plan.bbox), np.array([10.0]))


def offspring_places(
    parents: Places, parent_magnitude: Floats, plan: Simulation, random: np.random.Generator
) -> Places:
    """One place near each parent, in any direction."""
    count = len(parent_magnitude)
    distance_km = laws.distance_quantile_km(random.random(count), parent_magnitude)
    latitude, longitude = _step(parents.latitude, parents.longitude, distance_km, plan.bbox, random)
    # Ruptures outgrow the brittle layer, so depth stops spreading where distance does not.
    spread_km = np.minimum(distance_km / 2, 2 + parents.depth_km / 10)
    depth_km = parents.depth_km + spread_km * random.standard_normal(count)
    return Places(latitude, longitude, _reflect(depth_km, 0, _DEEPEST_KM))


def _uniform_by_area(count: int, bbox: Box, random: np.random.Generator) -> Places:
    west, south, _, north = bbox
    height = random.uniform(np.sin(np.radians(south)), np.sin(np.radians(north)), count)
    longitude = west + width_degrees(bbox) * random.random(count)
    return Places(np.degrees(np.arcsin(height)), _wrap(longitude), random.uniform(0, 20, count))


def _along_belts(
    count: int, belts: tuple[Belt, ...], bbox: Box | None, random: np.random.Generator
) -> Places:
    patches, shares = _patches(belts)
    chosen = patches[random.choice(len(patches), count, p=shares)]
    x0, y0, x1, y1, width_km, mean_depth_km, deep_share = chosen.T
    along = random.random(count)
    x, y = x0 + along * (x1 - x0), y0 + along * (y1 - y0)
    latitude, longitude = (y, x) if bbox is None else _in_box(x, y, bbox)
    latitude, longitude = _step(latitude, longitude, random.rayleigh(width_km), bbox, random)
    depth_km = mean_depth_km / 4 * random.standard_gamma(4, count)
    deep = random.random(count) < deep_share
    depth_km[deep] = 70 * (660 / 70) ** random.random(np.count_nonzero(deep))
    return Places(latitude, longitude, depth_km)


@cache
def _patches(belts: tuple[Belt, ...]) -> tuple[Floats, Floats]:
    """Short pieces of the belts, and the share of events on each."""
    # The geography is the same for every seed, so catalogs can be stacked and compared.
    random = np.random.default_rng(0)
    patches, activities = [], []
    for belt in belts:
        lengths = []
        for first, last in pairwise(belt.corners):
            for a, b in pairwise(np.linspace(first, last, _PATCHES_PER_SEGMENT + 1)):
                patches.append((*a, *b, belt.width_km, belt.depth_km, belt.deep_share))
                lengths.append(np.hypot(*(b - a)))
        activity = random.lognormal(sigma=0.8, size=len(lengths)) * lengths
        activities.append(belt.activity * activity / activity.sum())
    activity = np.concatenate(activities)
    return np.array(patches), activity / activity.sum()


def _in_box(eastward: Floats, northward: Floats, bbox: Box) -> tuple[Floats, Floats]:
    west, south, _, north = bbox
    return south + northward * (north - south), _wrap(west + eastward * width_degrees(bbox))


def _step(
    latitude: Floats,
    longitude: Floats,
    distance_km: Floats,
    bbox: Box | None,
    random: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Go along a great circle in a random direction, bouncing off the edges of the region."""
    azimuth = random.uniform(0, 2 * np.pi, len(latitude))
    angle, phi = distance_km / EARTH_RADIUS_KM, np.radians(latitude)
    sin_phi, cos_phi, sin_angle = np.sin(phi), np.cos(phi), np.sin(angle)
    up, north, east = np.cos(angle), sin_angle * np.cos(azimuth), sin_angle * np.sin(azimuth)
    outward, polar = up * cos_phi - north * sin_phi, up * sin_phi + north * cos_phi
    latitude = np.degrees(np.arctan2(polar, np.sqrt(outward**2 + east**2)))
    longitude = longitude + np.degrees(np.arctan2(east, outward))
    if bbox is not None:
        half_width = width_degrees(bbox) / 2
        middle = bbox[0] + half_width
        latitude = _reflect(latitude, bbox[1], bbox[3])
        longitude = middle + _reflect(_wrap(longitude - middle), -half_width, half_width)
    return latitude, _wrap(longitude)


def _reflect(value: Floats, low: float, high: float) -> Floats:
    period = 2 * (high - low)
    return low + np.abs(value - low - period * np.rint((value - low) / period))


def _wrap(longitude: Floats) -> Floats:
    wrapped: Floats = longitude - 360 * np.rint(longitude / 360)
    return wrapped

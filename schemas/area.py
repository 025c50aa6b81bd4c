"""An area of the globe, made of polygons whose edges are straight in longitude and latitude.

Shapely does the geometry. Most runs have no polygon, so others import this module late.
"""

import threading
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate

from .arrays import Flags, Floats
from .errors import ParameterError
from .units import TOLERANCE_DEGREES, counted

#: Corners as (longitude, latitude). The last repeats the first.
Ring = tuple[tuple[float, float], ...]
#: An outline, and then its holes.
Polygon = tuple[Ring, ...]

#: Drawn outlines often touch themselves. One is mended if its area changes by less than this share.
_MENDABLE = 1e-3


class Area:
    """The union of polygons, which may have holes, cross 180° and go round a pole.

    >>> fiji = Area([(((175, -20), (-175, -20), (-175, -15), (175, -15), (175, -20)),)])
    >>> fiji.covers(longitude=np.array([-178.0, 0.0]), latitude=np.array([-17.0, -17.0])).tolist()
    [True, False]
    """

    def __init__(self, polygons: Sequence[Polygon]) -> None:
        self.polygons = tuple(polygons)
        self._lock = threading.Lock()  # Shapely's prepared shapes are not safe among threads.

    def __reduce__(self) -> tuple[Any, ...]:
        return Area, (self.polygons,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Area) and self.polygons == other.polygons

    def __hash__(self) -> int:
        return hash(self.polygons)

    def __or__(self, other: "Area") -> "Area":
        return Area(list(dict.fromkeys(self.polygons + other.polygons)))

    def __repr__(self) -> str:
        rings = [ring for polygon in self.polygons for ring in polygon]
        holes = len(rings) - len(self.polygons)
        west, south, east, north = self.bbox
        return (
            counted(len(self.polygons), "polygon")
            + (f" with {counted(holes, 'hole')}" if holes else "")
            + f" ({counted(sum(len(ring) - 1 for ring in rings), 'corner')}; "
            f"longitude {west:g}° to {east:g}°, latitude {south:g}° to {north:g}°)"
        )

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        """GeoJSON, with the corners as they were given."""
        coordinates = [[list(map(list, ring)) for ring in polygon] for polygon in self.polygons]
        return {"type": "MultiPolygon", "coordinates": coordinates}

    @cached_property
    def shape(self) -> Any:
        """The area as a Shapely geometry, cut at 180°."""
        return shapely.union_all(
            [
                _enclosed(outline).difference(shapely.union_all(list(map(_enclosed, holes))))
                for outline, *holes in self.polygons
            ]
        )

    @cached_property
    def _with_edges(self) -> Any:
        widened = self.shape.buffer(TOLERANCE_DEGREES, join_style="mitre", mitre_limit=2)
        shapely.prepare(widened)
        return widened

    @property
    def bbox(self) -> tuple[float, float, float, float]:
        """West, south, east and north of the narrowest box around it, which may cross 180°."""
        bounds = shapely.bounds(shapely.get_parts(self.shape))
        west, south, east, north = bounds[np.argsort(bounds[:, 0])].T
        east = np.maximum.accumulate(east)
        # The box leaves out the widest gap. The first is the one across 180°.
        after = int(np.argmax(west - np.append(east[-1] - 360, east[:-1])))
        return float(west[after]), float(south.min()), float(east[after - 1]), float(north.max())

    @property
    def doubtful_edge(self) -> tuple[float, float] | None:
        """The longitudes of an edge that is taken across 180°, but may mean the long way."""
        edges = (pair for polygon in self.polygons for ring in polygon for pair in pairwise(ring))
        return next(
            ((a[0], b[0]) for a, b in edges if 180 < abs(b[0] - a[0]) < 360 and a[0] * b[0] < 0),
            None,
        )

    def covers(self, *, longitude: Floats, latitude: Floats) -> Flags:
        """Which positions lie inside or on an edge. Longitudes are within ±180°."""
        with self._lock:
            is_inside: Flags = shapely.intersects_xy(self._with_edges, longitude, latitude)
            # That meridian has two names.
            if (at_180 := np.abs(longitude) >= 180 - TOLERANCE_DEGREES).any():
                other = longitude[at_180] - np.copysign(360, longitude[at_180])
                is_inside[at_180] |= shapely.intersects_xy(
                    self._with_edges, other, latitude[at_180]
                )
        return is_inside

    def lies_within(self, other: "Area") -> bool:
        with other._lock:
            return bool(other._with_edges.covers(self.shape))


def _enclosed(ring: Ring) -> Any:
    """What a ring encloses, within ±180°."""
    shape, world = _unwrapped(ring), shapely.box(-180, -90, 180, 90)
    west, _, east, _ = shape.bounds
    turns = range(int((west + 180) // 360), int((east + 180) // 360) + 1)
    parts = shapely.get_parts([translate(shape, -360 * turn) & world for turn in turns])
    return shapely.union_all(parts[shapely.area(parts) > 0])


def _unwrapped(ring: Ring) -> Any:
    """What a ring encloses, on a plane whose longitudes carry on past 180°."""
    longitude, latitude = np.array(ring, np.float64).T
    steps = np.diff(longitude)
    if (is_ambiguous := (np.abs(steps) > 180) & (np.abs(steps) < 270)).any():
        at = is_ambiguous.argmax()
        raise ParameterError(
            f"the edge from longitude {longitude[at]:g} to {longitude[at + 1]:g} could go either "
            "way round the globe. Add a corner along it"
        )
    # An edge takes the short way. One from −180° to 180° thus has no length, unless the ring makes
    # sense only if that edge goes all the way round, as in a band of latitudes.
    short_way = -np.round(steps / 360)
    readings = []
    for turns in (short_way, np.where(np.abs(steps) == 360, 0, short_way)):
        corners = np.column_stack([longitude + 360 * np.append(0, np.cumsum(turns)), latitude])
        if goes_round := bool(turns.sum()):
            widths = np.diff(corners[:, 0])
            pole = np.copysign(90, np.average(latitude[1:] + latitude[:-1], weights=widths))
            corners = np.vstack([corners, [[corners[-1, 0], pole], [corners[0, 0], pole]]])
        readings.append((goes_round, shapely.Polygon(corners)))
    shapes = [shape for _, shape in sorted(readings, key=lambda reading: reading[0])]
    for shape in shapes:
        if shape.is_valid:
            return shape
    for shape in shapes:
        mended = shapely.make_valid(shape, method="structure", keep_collapsed=False)
        if abs(mended.area - shape.area) < _MENDABLE * shape.area:
            return mended
    if not shapely.make_valid(shapes[-1]).area:
        raise ParameterError(f"the outline that starts at {ring[0]} encloses nothing")
    place = shapely.is_valid_reason(shapes[-1]).partition("[")[2].rstrip("]").replace(" ", ", ")
    raise ParameterError(
        f"an outline crosses itself at ({place}). Give its corners in order around the edge"
    )

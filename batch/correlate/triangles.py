"""Drawing places evenly from within the polygons of a selection, by cutting those into triangles.

Positions are (longitude, sin latitude), in which equal areas are equal on the globe.
"""

import numpy as np

from quaketree.methods.random_draws import uniform
from quaketree.schemas.arrays import Floats, Ints
from quaketree.schemas.options.selection import Selection

#: A straight edge is curved in sin latitude. This many pieces to the box's width follow it closely.
_PIECES = 200


def selected_triangles(selection: Selection, least: Floats, greatest: Floats) -> Floats | None:
    """The corners of triangles that tile the selected part of a box, which may pass 180°.

    None if the selection has no polygons, or if that part has no area.
    """
    if selection.area is None and selection.excluded_area is None:
        return None
    import shapely
    from shapely.affinity import translate

    south, north = np.degrees(np.arcsin(np.clip([least[1], greatest[1]], -1, 1)))
    if south == north or least[0] == greatest[0]:
        return None
    shape = shapely.box(least[0], south, greatest[0], north)
    for area, combine in (
        (selection.area, shapely.intersection),
        (selection.excluded_area, shapely.difference),
    ):
        if area is not None:
            shape = combine(shape, area.shape | translate(area.shape, 360))
    shape = shapely.segmentize(shape, max(greatest[0] - least[0], north - south) / _PIECES)
    shape = shapely.transform(
        shape, lambda corners: np.column_stack([corners[:, 0], np.sin(np.radians(corners[:, 1]))])
    )
    shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    if not shape.area:
        return None
    corners: Floats = shapely.get_coordinates(shapely.constrained_delaunay_triangles(shape))
    return corners.reshape(-1, 4, 2)[:, :3]


def points_in(triangles: Floats, number: Ints, seed: int) -> tuple[Floats, Floats]:
    """A place for each event, which follows from the seed and its number."""
    sides = triangles[:, 1:] - triangles[:, :1]
    total = np.cumsum(np.abs(np.linalg.det(sides)))
    chosen = np.searchsorted(total, total[-1] * uniform(number, seed, "uniform triangle"))
    shares = np.column_stack([uniform(number, seed, f"uniform side {side}") for side in (0, 1)])
    # Two shares fill a parallelogram, whose far half is folded back onto the triangle.
    shares = np.where(shares.sum(axis=1, keepdims=True) > 1, 1 - shares, shares)
    longitude, sine = (triangles[chosen, 0] + (shares[:, :, None] * sides[chosen]).sum(axis=1)).T
    return longitude, sine

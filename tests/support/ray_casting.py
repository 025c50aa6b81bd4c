"""Point in polygon, the obvious way, and random outlines to try it on."""

import math


def in_ring(ring, x, y):
    """Whether a ray to the east crosses the ring an odd number of times."""
    crossings = 0
    for (x0, y0), (x1, y1) in zip(ring, [*ring[1:], ring[0]], strict=True):
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
            crossings += 1
    return crossings % 2 == 1


def in_polygons(polygons, longitude, latitude):
    """The polygons' longitudes must carry on past 180°, with no jump."""
    return any(
        in_ring(outline, x, latitude) and not any(in_ring(hole, x, latitude) for hole in holes)
        for outline, *holes in polygons
        for x in (longitude - 360, longitude, longitude + 360)
    )


def star(rng, longitude, latitude, least, greatest):
    """A ring whose corners are this many degrees from its centre, either way round."""
    count, way = rng.randint(6, 14), rng.choice([-1, 1])
    polar = [
        (rng.uniform(least, greatest), way * math.tau * (k + rng.random() / 2) / count)
        for k in range(count)
    ]
    return [(longitude + r * math.cos(a), latitude + r * math.sin(a)) for r, a in polar]


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north]]

"""Reading polygons, and which positions they cover."""

import json
import pickle
import random

import numpy as np
import pytest
import shapely

from quaketree.schemas.errors import ParameterError
from quaketree.schemas.options.selection import Selection
from tests.support.ray_casting import box, in_polygons, star

SQUARE = box(-118.5, 35.0, -117.0, 36.5)


def area_of(polygon):
    return Selection(polygon=polygon).area


def covered(polygon, positions):
    longitude, latitude = np.array(positions, float).T
    return area_of(polygon).covers(longitude=longitude, latitude=latitude).tolist()


def multipolygon(*polygons):
    return {"type": "MultiPolygon", "coordinates": polygons}


def signed(longitude):
    return (longitude + 180) % 360 - 180


@pytest.mark.parametrize("written", [float, signed, lambda longitude: longitude % 360])
@pytest.mark.parametrize("centre", [-117, 0, 178, -180])
def test_polygons_with_holes_cover_what_ray_casting_says(centre, written):
    rng = random.Random(centre)
    for _ in range(5):
        places = [(centre + rng.uniform(-9, 9), rng.uniform(-9, 9)) for _ in range(3)]
        polygons = [[star(rng, *at, 6, 12), star(rng, *at, 1, 4)] for at in places]
        given = [[[(written(x), y) for x, y in ring] for ring in each] for each in polygons]
        points = [(signed(centre + rng.uniform(-22, 22)), rng.uniform(-22, 22)) for _ in range(300)]
        expected = [in_polygons(polygons, *point) for point in points]
        assert 30 < sum(expected) < 270
        assert covered(multipolygon(*given), points) == expected

        west, south, east, north = area_of(multipolygon(*given)).bbox
        x, y = np.concatenate([outline for outline, _ in polygons]).T
        assert (west, east) == pytest.approx((signed(x.min()), signed(x.max())))
        assert (south, north) == (y.min(), y.max())


@pytest.mark.parametrize(
    ("polygon", "inside", "outside"),
    [
        (box(170, 0, 180, 9), [(-180, 5), (180, 9)], [(-179.9, 5)]),
        (box(175, 0, -180, 9), [(177, 5), (180, 5)], [(0, 5)]),
        (box(-180, -60, 180, 60), [(0, 0), (180, 60), (-179, 0)], [(0, 61)]),
        (box(0, -90, 360, 90), [(0, 90), (-1, 0), (180, -90)], []),
        (
            [(x, 70) for x in (10, 100, -170, -80)],
            [(60, 71), (180, 80), (-9, 90)],
            [(60, 69), (0, -80)],
        ),
        ([(x, -70) for x in (0, 90, 180, 270)], [(-60, -71)], [(60, -69), (0, 80)]),
        (
            [(-180, -90), (180, -90), (180, -80), (0, -60), (-180, -80)],
            [(0, -61), (179, -81)],
            [(179, -70)],
        ),
        (
            [(170, 1), (180, 0), (-180, 0), (-170, 1), (-170, 9), (-180, 10), (180, 10), (170, 9)],
            [(175, 5), (-175, 5)],
            [(0, 5)],
        ),
        (
            multipolygon([box(170, 0, 180, 9)], [box(-180, 0, -170, 9)]),
            [(175, 5), (180, 5), (-175, 5)],
            [(0, 5)],
        ),
        (multipolygon([box(0, 0, 9, 9), box(3, 3, 6, 6)]), [(3, 4), (0, 0)], [(3.00002, 4)]),
        ([(0, 0), (9, 0), (9, 9), (12, 12), (9, 9), (0, 9)], [(8, 8)], [(11, 11)]),
    ],
)
def test_edges_poles_and_the_ways_of_writing_180(polygon, inside, outside):
    assert covered(polygon, inside + outside) == [True] * len(inside) + [False] * len(outside)


FEATURE = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [SQUARE]}}
LABEL = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [0, 0]}}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("head", "line"),
    [
        ("", "{x} {y}\n"),
        ("# Drawn from a map, in lat and lon\n> one\n", "  {x}\t{y}  # a corner\r\n"),
        ("longitude,latitude\n", "{x}, {y}\n"),
        ('"Lat (°)","Lon (°)"\n', '"{y}","{x}"\r'),
        ("# lat lon\n", "{y}   {x}\n"),
        ("name,Y,X\n", "Coso field,{y},{x}\n"),
        ("lon;lat\n", "{comma_x};{comma_y}\n"),
        ("", "{comma_x} {comma_y}\n"),
        (json.dumps(FEATURE), ""),
        (json.dumps({"type": "FeatureCollection", "features": [LABEL, FEATURE]}), ""),
    ],
)
def test_every_layout_of_a_file_gives_the_same_polygon(tmp_path, head, line, encoding):
    lines = (
        line.format(x=x, y=y, comma_x=str(x).replace(".", ","), comma_y=str(y).replace(".", ","))
        for x, y in SQUARE
    )
    (path := tmp_path / "area").write_bytes((head + "".join(lines)).encode(encoding))
    assert area_of(path) == area_of(SQUARE)


@pytest.mark.parametrize("separator", ["", ">", "NaN NaN"])
def test_a_file_of_columns_may_hold_several_polygons_and_holes(tmp_path, separator):
    rings = box(0, 0, 9, 9), box(3, 3, 6, 6), box(20, 0, 29, 9)
    first, hole, second = ("".join(f"{x} {y}\n" for x, y in ring) for ring in rings)
    (path := tmp_path / "area").write_text(f"{first}> -Ph\n{hole}{separator}\n{second}")
    assert area_of(path) == area_of(multipolygon(rings[:2], rings[2:]))


def test_polygons_in_memory_and_stored_ones_are_the_same():
    selection = Selection(polygon=SQUARE, exclude_polygon=box(175, 0, -175, 9))
    assert area_of(np.array(SQUARE)) == area_of(shapely.Polygon(SQUARE)) == selection.area
    assert Selection.from_json(json.loads(json.dumps(selection.to_json())), "") == selection
    assert pickle.loads(pickle.dumps(selection)) == selection


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (None, "cannot read it"),
        ("", "no polygon"),
        ("35 -118\n36 -118\n36 -117", r"line 1: \(35, -118\) is not a position.*longitude first"),
        ("1 1\n2 x\n3 1", "line 2: a latitude must be a finite number; got 'x'"),
        ("1 1 1\n2 2 1\n3 3 2", "line 1 must hold a longitude and a latitude"),
        ("1 1\n2 2\n1 1", "three different corners"),
        ("0 0\n#DIV/0! 1\n2 2\n2 0", "line 2 holds a spreadsheet's error"),
        ("1 1\n2 2\n3 3", "encloses nothing"),
        ("0 0\n2 2\n2 0\n0 2", r"crosses itself at \(1, 1\)"),
        ("-100 0\n100 0\n100 9\n-100 9", "-100 to 100 could go either way"),
        ('{"type": "Polygon"', "not valid JSON"),
        ('{"type": "LineString", "coordinates": []}', "expected a GeoJSON Polygon.*LineString"),
        ('{"type": "Polygon", "coordinates": [[0, 0], [1, 1], [1, 0]]}', "a corner is"),
        ('{"type": "Polygon", "coordinates": [[[4e5, 39e5]]]}', "both in degrees"),
        ("<kml/>", "Convert a shapefile or KML"),
    ],
)
def test_an_error_names_the_file_and_the_cause(tmp_path, text, complaint):
    if text is not None:
        (tmp_path / "area.txt").write_text(text)
    with pytest.raises(ParameterError, match=rf"^exclude_polygon \S+area.txt: .*{complaint}"):
        Selection(exclude_polygon=tmp_path / "area.txt")

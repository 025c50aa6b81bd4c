"""Reading the polygons of a selection: GeoJSON, two columns of text, or corners in memory."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

from quaketree.schemas.errors import ParameterError

from .checks import finite_number
from .text_files import read_text

if TYPE_CHECKING:
    from quaketree.schemas.area import Area, Polygon, Ring


class GeoInterface(Protocol):
    """A Shapely geometry, a GeoDataFrame, or anything else that can give itself as GeoJSON."""

    @property
    def __geo_interface__(self) -> Any: ...


Polygons = str | os.PathLike[str] | Mapping[str, Any] | Sequence[Sequence[float]] | GeoInterface

_LONGITUDE, _LATITUDE = re.compile(r"\W*(lon|lng|x\W*$)", re.I), re.compile(r"\W*(lat|y\W*$)", re.I)
#: These would pass for comments, and a corner would be lost.
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")


def checked_area(value: Any, name: str) -> Area:
    """The polygons themselves, so that nothing later depends on their file."""
    from quaketree.schemas.area import Area

    if isinstance(value, Area):
        return value
    is_file = isinstance(value, str | os.PathLike)
    try:
        if is_file:
            polygons = _from_file(value)
        elif isinstance(value := getattr(value, "__geo_interface__", value), Mapping):
            polygons = list(_from_geojson(value))
        else:
            polygons = [(_ring(value),)]
        if (area := Area(polygons)).shape.is_empty:
            raise ParameterError("there is no polygon that encloses anything")
    except ParameterError as error:
        raise ParameterError(f"{name}{f' {value}' if is_file else ''}: {error}") from None
    return area


def _from_file(path: str | os.PathLike[str]) -> list[Polygon]:
    text = read_text(path, "cannot read it")
    if "\0" in text or text.lstrip().startswith("<"):
        raise ParameterError(
            "it is neither GeoJSON nor two columns of text. Convert a shapefile or KML to GeoJSON"
        )
    if not text.lstrip().startswith("{"):
        return _from_columns(text)
    try:
        return list(_from_geojson(json.loads(text)))
    except (json.JSONDecodeError, RecursionError) as error:
        raise ParameterError(f"it is not valid JSON ({error})") from None


def _from_geojson(node: Any) -> Iterator[Polygon]:
    match node:
        case None | {"type": "Point" | "MultiPoint"}:  # such as the labels of a map
            pass
        case {"type": "Feature", "geometry": geometry}:
            yield from _from_geojson(geometry)
        case {"features": [*members]} | {"geometries": [*members]}:
            for member in members:
                yield from _from_geojson(member)
        case {"type": "Polygon", "coordinates": [*rings]}:
            if rings:
                yield tuple(map(_ring, rings))
        case {"type": "MultiPolygon", "coordinates": [*polygons]}:
            for polygon in polygons:
                yield from _from_geojson({"type": "Polygon", "coordinates": polygon})
        case _:
            raise ParameterError(f"expected a GeoJSON Polygon or MultiPolygon; got {node!r:.60}")


def _from_columns(text: str) -> list[Polygon]:
    """A corner on each line. As in GMT, `>` starts another polygon, and `> -Ph` a hole."""
    polygons: list[list[list[tuple[float, float]]]] = []
    columns: list[int] | None = None  # of the longitude and latitude, if a header names them
    starts_ring, is_hole = True, False
    for number, line in enumerate(map(str.strip, text.splitlines()), 1):
        if _SPREADSHEET_ERROR.match(line):
            raise ParameterError(f"line {number} holds a spreadsheet's error: {line!r:.60}")
        fields = _fields(line.lstrip("#").partition("#")[0])
        if not polygons and line[:1] != ">" and (named := _named_columns(fields)):
            # A comment is a header only if it holds nothing else.
            columns = named if line[0] != "#" or len(fields) == 2 else columns
        elif line.startswith("#"):
            is_hole |= "@H" in line
        elif line.startswith(">") or all(field.lower() in ("", "nan") for field in fields):
            starts_ring, is_hole = True, is_hole or "-Ph" in line
        else:
            if len(fields) <= max(columns) if columns else len(fields) != 2:
                raise ParameterError(
                    f"line {number} must hold a longitude and a latitude; got {line!r:.60}. "
                    "More columns need a header that names those two"
                )
            if starts_ring:
                if not (is_hole and polygons):
                    polygons.append([])
                polygons[-1].append([])
                starts_ring = is_hole = False
            try:
                polygons[-1][-1].append(_corner([fields[at] for at in columns or (0, 1)]))
            except ParameterError as error:
                raise ParameterError(f"line {number}: {error}") from None
    return [tuple(map(_ring, polygon)) for polygon in polygons]


def _fields(line: str) -> list[str]:
    line = line.replace('"', "").replace("−", "-").strip()
    if ";" in line or "\t" in line or re.fullmatch(r"\S+,\d+ +\S+,\d+", line):
        # Commas are decimal ones, unless they end a field.
        fields = re.split(r"\s*;\s*" if ";" in line else r",?\s*\t\s*| +(?=[-\d])", line)
        return [field.replace(",", ".") for field in fields]
    return re.split(r"\s*,\s*" if "," in line else r"\s+", line)


def _named_columns(fields: Sequence[str]) -> list[int] | None:
    found = [
        [at for at, field in enumerate(fields) if name.match(field)]
        for name in (_LONGITUDE, _LATITUDE)
    ]
    return [each[0] for each in found] if all(found) else None


def _ring(given: Any) -> Ring:
    try:
        corners = list(map(_corner, given))
    except TypeError:
        raise ParameterError(
            f"expected a file, GeoJSON or a list of corners; got {given!r:.60}"
        ) from None
    if len(set(corners)) < 3:
        raise ParameterError(
            f"an outline needs three different corners; got {corners!r:.60}. "
            "In a file of columns, a blank line starts another outline"
        )
    return tuple(corners if corners[0] == corners[-1] else [*corners, corners[0]])


def _corner(given: Any) -> tuple[float, float]:
    try:
        longitude, latitude, *_ = [given] if isinstance(given, str) else given
    except (TypeError, ValueError):
        raise ParameterError(f"a corner is a longitude and a latitude; got {given!r:.60}") from None
    longitude = finite_number(longitude, "a longitude")
    latitude = finite_number(latitude, "a latitude")
    if abs(longitude) > 360 or abs(latitude) > 90:
        raise ParameterError(
            f"({longitude:.10g}, {latitude:.10g}) is not a position. "
            "Give the longitude first and then the latitude, both in degrees"
        )
    return longitude, latitude

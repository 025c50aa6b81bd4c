"""Applying a selection: with a margin in the request, and then exactly to the reply."""

import pyarrow as pa

from quaketree.catalog.arrays import flags
from quaketree.catalog.clean.selection import is_excluded_type, outside
from quaketree.catalog.parse.event_types import Kind, kind_of, where_named
from quaketree.schemas.options.selection import Selection

from .services import FdsnService

# Some services have strict bounds, and some compare values that they then print rounded.
_SLACK, _POSITION_SLACK_DEGREES = {"magnitude": 0.06, "depth": 1}, 0.01


def loose_parameters(service: FdsnService, selection: Selection) -> dict[str, str]:
    """Parameters, other than times, that match every selected event and few others."""
    bounds = {}
    for name, (least, greatest) in selection.ranges.items():
        if least is not None:
            bounds[f"min{name}"] = least - _SLACK[name]
        if greatest is not None:
            bounds[f"max{name}"] = greatest + _SLACK[name]
    # The standard has no polygons, so the service is asked for the box around them.
    if bbox := selection.bbox or (selection.area and selection.area.bbox):
        west, south, east, north = map(float, bbox)
        bounds["minlatitude"] = max(south - _POSITION_SLACK_DEGREES, -90)
        bounds["maxlatitude"] = min(north + _POSITION_SLACK_DEGREES, 90)
        if longitudes := _longitudes(service, west, east):
            bounds["minlongitude"], bounds["maxlongitude"] = longitudes
    return {name: f"{value:.4f}".rstrip("0").rstrip(".") for name, value in bounds.items()}


def _longitudes(service: FdsnService, west: float, east: float) -> tuple[float, float] | None:
    """None if the service cannot take this range, so that all longitudes are fetched."""
    east += (360 if west > east else 0) + _POSITION_SLACK_DEGREES
    west -= _POSITION_SLACK_DEGREES
    if east - west >= 360:
        return None
    if west <= -180:
        west, east = west + 360, east + 360
    crosses_180, crosses_0 = east >= 180, west <= 0 <= east or east >= 360
    if service.longitudes == "continued":
        return (west, east) if east <= 360 else (west - 360, east - 360)
    if service.longitudes == "eastward" and not crosses_0:
        return west, east - 360 * (east > 180)
    if crosses_180 or (crosses_0 and service.longitudes != "signed"):
        return None
    return west, east


def selected(events: pa.Table, selection: Selection) -> pa.Table:
    """The rows of a `FETCHED` table that are not deleted and meet every limit of the selection."""
    events = events.filter(~flags(events["deleted"]))
    is_out = outside(events, selection)
    for name in selection.ranges:
        is_out |= flags(events[name].is_null())
    types = events["type"].combine_chunks()
    if selection.exclude_types:
        is_out |= where_named(types, lambda name: is_excluded_type(name, selection))
    if not selection.all_types:
        is_out |= where_named(types, lambda name: kind_of(name) == Kind.OTHER)
    return events.filter(~is_out)

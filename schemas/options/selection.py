"""Which events of a catalog take part."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from quaketree.schemas.errors import ParameterError
from quaketree.schemas.units import format_time, parse_time

from .checks import finite_number


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Limits on time, magnitude, depth, place and event type. Checked and normalised when made.

    >>> Selection(start="1984", bbox="170,-50,190,-30").bbox
    (170.0, -50.0, -170.0, -30.0)
    """

    #: First moment, inclusive. Kept as ISO 8601 text in UTC.
    start: str | date | None = None
    #: Last moment, exclusive.
    end: str | date | None = None
    #: Inclusive.
    min_magnitude: float | None = None
    #: Inclusive, in km.
    max_depth: float | None = None
    #: West, south, east, north in degrees, inclusive. West > east crosses 180°.
    bbox: str | Sequence[float] | None = None
    #: Keep blasts and other known non-earthquakes.
    all_types: bool = False

    def __post_init__(self) -> None:
        for name, check in (
            ("start", _checked_time),
            ("end", _checked_time),
            ("min_magnitude", finite_number),
            ("max_depth", finite_number),
            ("bbox", _checked_bbox),
        ):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check(value, name))
        if self.start_us is not None and self.end_us is not None and self.start_us >= self.end_us:
            raise ParameterError(f"start ({self.start}) must come before end ({self.end})")

    @property
    def start_us(self) -> int | None:
        return None if self.start is None else parse_time(self.start, "start")

    @property
    def end_us(self) -> int | None:
        return None if self.end is None else parse_time(self.end, "end")


def _checked_time(value: object, name: str) -> str:
    return format_time(parse_time(value, name))


def _checked_bbox(value: Any, name: str) -> tuple[float, float, float, float]:
    try:
        west, south, east, north = value.split(",") if isinstance(value, str) else value
    except (TypeError, ValueError):
        raise ParameterError(
            f"{name} must be WEST,SOUTH,EAST,NORTH, such as -122,32,-114,37; got {value!r}"
        ) from None
    order = f"of {name} (WEST,SOUTH,EAST,NORTH)"
    west = finite_number(west, f"the west edge {order}", at_least=-360, at_most=360)
    south = finite_number(south, f"the south edge {order}", at_least=-90, at_most=90)
    east = finite_number(east, f"the east edge {order}", at_least=-360, at_most=360)
    north = finite_number(north, f"the north edge {order}", at_least=south, at_most=90)
    if east - west >= 360:
        return -180.0, south, 180.0, north
    return _wrapped(west), south, _wrapped(east), north


def _wrapped(longitude: float) -> float:
    if abs(longitude) <= 180:
        return longitude
    # Rounded so that 243.1 gives the very number that -116.9 does.
    return round(longitude - 360 if longitude > 0 else longitude + 360, 10)

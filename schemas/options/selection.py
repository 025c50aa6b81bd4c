"""Which events of a catalog take part."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, TypedDict

from quaketree.schemas.errors import ParameterError
from quaketree.schemas.units import format_time, parse_time

from .base import Options, option
from .checks import finite_number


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


@dataclass(frozen=True, kw_only=True)
class Selection(Options):
    """Limits on time, magnitude, depth, place and event type. Times are kept as ISO 8601 text.

    >>> Selection(start="1984", bbox="170,-50,190,-30").bbox
    (170.0, -50.0, -170.0, -30.0)
    """

    start: str | date | None = option(
        None, "TIME", "First moment, inclusive, in UTC.", _checked_time, heading="Selection"
    )
    end: str | date | None = option(None, "TIME", "Last moment, exclusive.", _checked_time)
    min_magnitude: float | None = option(None, "M", "Smallest magnitude, inclusive.", finite_number)
    max_depth: float | None = option(None, "KM", "Greatest depth in km, inclusive.", finite_number)
    bbox: str | Sequence[float] | None = option(
        None, "W,S,E,N", "West, south, east, north in degrees; may cross 180°.", _checked_bbox
    )
    all_types: bool = option(False, "", "Keep blasts and other known non-earthquakes.")

    def check_together(self) -> None:
        if self.start_us is not None and self.end_us is not None and self.start_us >= self.end_us:
            raise ParameterError(f"start ({self.start}) must come before end ({self.end})")

    @property
    def start_us(self) -> int | None:
        return None if self.start is None else parse_time(self.start, "start")

    @property
    def end_us(self) -> int | None:
        return None if self.end is None else parse_time(self.end, "end")


class SelectionKeywords(TypedDict, total=False):
    start: str | date | None
    end: str | date | None
    min_magnitude: float | None
    max_depth: float | None
    bbox: str | Sequence[float] | None
    all_types: bool

"""Hours of the day, on the clock of some time zone."""

import re
from datetime import UTC, tzinfo
from functools import lru_cache
from typing import NamedTuple

from quaketree.schemas.errors import ParameterError
from quaketree.schemas.time_zones import find_zone

DAY_MINUTES = 24 * 60
_CLOCK = r"(\d\d?)(?::([0-5]\d))?"
_RANGE = rf"{_CLOCK}\s*[-–]\s*{_CLOCK}"
_HOURS = re.compile(rf"(?P<ranges>{_RANGE}(?:\s*,\s*{_RANGE})*)(?:\s+(?P<zone>\S+))?")


class Hours(NamedTuple):
    """Ranges of the time of day.

    >>> str(parse_hours("18-6:30 Asia/Tokyo", "hours"))
    '18:00-06:30 Asia/Tokyo'
    """

    #: In minutes from midnight, the first inclusive and the second not. A range may pass midnight.
    ranges: tuple[tuple[int, int], ...]
    #: None if the user named none, which means UTC.
    zone: tzinfo | None

    def __str__(self) -> str:
        ranges = ("-".join(f"{m // 60:02}:{m % 60:02}" for m in each) for each in self.ranges)
        return ",".join(ranges) + (f" {self.zone}" if self.zone else "")

    @property
    def minutes(self) -> list[int]:
        """Each selected minute, counted from midnight."""
        return [
            minute % DAY_MINUTES
            for start, end in self.ranges
            for minute in range(start, end + DAY_MINUTES * (end < start))
        ]

    def lies_within(self, other: "Hours") -> bool:
        is_same_clock = str(self.zone or UTC) == str(other.zone or UTC)
        return is_same_clock and set(self.minutes) <= set(other.minutes)


@lru_cache(maxsize=16)
def parse_hours(text: str, name: str) -> Hours:
    match = _HOURS.fullmatch(text.strip())
    ranges = tuple(
        (60 * int(h0) + int(m0 or 0), 60 * int(h1) + int(m1 or 0))
        for h0, m0, h1, m1 in re.findall(_RANGE, match["ranges"] if match else "")
    )
    if not match or max(map(max, ranges)) > DAY_MINUTES:
        raise ParameterError(
            f"{name} must be FROM-TO on a 24-hour clock, and then a time zone, "
            f"such as '18-6 America/Los_Angeles' or '0-7:30,20-24 UTC+9'; got {text!r}"
        )
    if any(end - start in (0, -DAY_MINUTES) for start, end in ranges):
        raise ParameterError(f"{name} has a range that ends when it starts; got {text!r}")
    return Hours(ranges, _zone(match["zone"], name) if match["zone"] else None)


def _zone(text: str, name: str) -> tzinfo:
    if (zone := find_zone(text)) is None:
        raise ParameterError(
            f"{name} has the unknown time zone {text!r}. "
            "Give a name such as America/Los_Angeles, or an offset such as UTC-8"
        )
    return zone

"""Units of time and distance, and how users write them. Time is integer microseconds, UTC."""

import re
import time
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction

from .errors import ParameterError

EARTH_RADIUS_KM = 6371.0
#: A position this close to a selection's edge, about a metre, lies on it. That is more than single
#: precision moves a coordinate of up to 256°, and less than the last digit of five decimals.
TOLERANCE_DEGREES = 9e-6

SECOND_US = 1_000_000
MINUTE_US = 60 * SECOND_US
HOUR_US = 60 * MINUTE_US
DAY_US = 24 * HOUR_US
YEAR_US = 36525 * DAY_US // 100

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)

# Longest first; the first spelling of each is the one that is written.
_UNITS = {
    YEAR_US: ("y", "yr", "year", "years"),
    DAY_US: ("d", "day", "days"),
    HOUR_US: ("h", "hr", "hour", "hours"),
    MINUTE_US: ("min", "minute", "minutes"),
    SECOND_US: ("s", "sec", "second", "seconds"),
    1000: ("ms",),
    1: ("us",),
}
_DURATION = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?)\s*([a-z]+)")


def parse_duration(value: object, name: str) -> int:
    """Microseconds in a `timedelta`, or in text with a unit.

    >>> parse_duration("1.5h", "t0")
    5400000000
    """
    if isinstance(value, timedelta):
        return value // _MICROSECOND
    if match := _DURATION.fullmatch(str(value).strip().lower()):
        for unit_us, spellings in _UNITS.items():
            if match[2] in spellings:
                return round(Fraction(match[1]) * unit_us)
    raise ParameterError(
        f"{name} must be a positive number with a unit (s, min, h, d or y), "
        f"such as 30d or 5y; got {value!r}"
    )


def format_duration(duration_us: int) -> str:
    """A duration in the longest unit that holds it exactly.

    >>> format_duration(36 * HOUR_US)
    '36h'
    """
    unit_us = next(unit_us for unit_us in _UNITS if duration_us % unit_us == 0)
    return f"{duration_us // unit_us}{_UNITS[unit_us][0]}"


def parse_time(value: object, name: str) -> int:
    """Microseconds since 1970 of a date, a datetime or ISO 8601 text. No zone means UTC.

    A year or a month alone stands for its first moment.

    >>> parse_time("1970-01-02", "start") == DAY_US
    True
    """
    text = value.isoformat() if isinstance(value, date) else str(value).strip()
    if re.fullmatch(r"\d{4}(-\d\d)?", text):
        text = (text + "-01-01")[:10]
    try:
        moment = datetime.fromisoformat(text)
        moment = moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise ParameterError(
            f"{name} must be a date or time such as 1992-06-28 or 1992-06-28T11:57:34Z; "
            f"got {value!r}"
        ) from None
    return to_microseconds(moment)


def format_time(time_us: int) -> str:
    """ISO 8601 text of a time.

    >>> format_time(DAY_US)
    '1970-01-02T00:00:00Z'
    """
    return to_datetime(time_us).isoformat().replace("+00:00", "Z")


def to_datetime(time_us: int) -> datetime:
    return _EPOCH + _MICROSECOND * time_us


def to_microseconds(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


def now_us() -> int:
    return time.time_ns() // 1000


def counted(count: int, noun: str) -> str:
    """
    >>> counted(1, "event"), counted(1200, "event")
    ('1 event', '1,200 events')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

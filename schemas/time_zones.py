"""Time zones, by name or by offset."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache

_OFFSET = re.compile(r"(?:utc|gmt)?([-+−])(\d\d??):?([0-5]\d)?")
_LARGEST_OFFSET = timedelta(hours=14)


def find_zone(text: str) -> tzinfo | None:
    """The zone of an IANA name, or of an offset that is positive to the east.

    >>> str(find_zone("asia/tokyo")), str(find_zone("-8")), find_zone("IST")
    ('Asia/Tokyo', 'UTC-08:00', None)
    """
    text = "".join(text.lower().split())
    if text in ("utc", "gmt", "z"):
        return UTC
    if found := _OFFSET.fullmatch(text):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        if offset > _LARGEST_OFFSET:
            return None
        return timezone(offset if found[1] == "+" else -offset)
    from zoneinfo import ZoneInfo

    return ZoneInfo(_names()[text]) if text in _names() else None


@cache
def _names() -> dict[str, str]:
    from zoneinfo import available_timezones

    # Each worker would take its own machine's zone for "localtime".
    return {name.lower(): name for name in available_timezones() - {"localtime", "Factory"}}

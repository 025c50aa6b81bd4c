"""Hours of the day."""

from datetime import UTC, datetime, time, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from quaketree.catalog.clean.hours import within_hours
from quaketree.schemas.errors import ParameterError
from quaketree.schemas.options.selection import Selection

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    ("name", "zone"),
    [
        ("", UTC),
        ("UTC-8", timezone(timedelta(hours=-8))),
        ("+05:45", timezone(timedelta(hours=5.75))),
        *((name, ZoneInfo(name)) for name in ("America/Los_Angeles", "Australia/Lord_Howe")),
    ],
)
def test_hours_are_those_on_the_zones_clock(name, zone):
    # Through both changes of the clocks in a year, and then over many centuries.
    seconds = np.arange(1_583_000_000, 1_605_000_000, 1700)
    seconds = np.append(seconds, np.random.default_rng(0).integers(-(3 * 10**10), 10**10, 500))
    clocks = [(EPOCH + timedelta(seconds=s)).astimezone(zone).time() for s in seconds.tolist()]
    expected = [c >= time(22) or c < time(2, 30) or time(12) <= c < time(13) for c in clocks]
    selection = Selection(**Selection(hours=f"22-2:30, 12-13 {name}").to_json())
    assert within_hours(seconds * 10**6, selection.hours_of_day).tolist() == expected


@pytest.mark.parametrize("hours", ["18", "18-25", "6-6", "24-0", "6.5-9", "6-9 Mars/Tharsis", 7])
def test_bad_hours_are_refused(hours):
    with pytest.raises(ParameterError, match=r"^hours "):
        Selection(hours=hours)

"""Which times lie within some hours of the day."""

from datetime import UTC, timedelta, tzinfo

import numpy as np

from quaketree.schemas.arrays import Flags, Ints
from quaketree.schemas.options.hours import DAY_MINUTES, Hours
from quaketree.schemas.units import DAY_US, MINUTE_US, to_datetime

#: The days, counted from 1970, that a `datetime` can hold in any zone.
_FIRST_DAY, _LAST_DAY = -719_160, 2_932_893
_MICROSECOND = timedelta(microseconds=1)


def within_hours(time_us: Ints, hours: Hours) -> Flags:
    is_selected = np.zeros(DAY_MINUTES, np.bool_)
    is_selected[hours.minutes] = True
    local_us = time_us + _offsets_us(time_us, hours.zone or UTC)
    is_within: Flags = is_selected[local_us % DAY_US // MINUTE_US]
    return is_within


def _offsets_us(time_us: Ints, zone: tzinfo) -> Ints:
    """How far the zone's clock is ahead of UTC at each time."""

    def at(moments_us: Ints) -> Ints:
        moments_us = moments_us.clip(_FIRST_DAY * DAY_US, _LAST_DAY * DAY_US)
        offsets = (to_datetime(each).astimezone(zone).utcoffset() for each in moments_us.tolist())
        return np.array([each // _MICROSECOND if each else 0 for each in offsets], np.int64)

    # One look-up serves a whole day, unless the clocks change on it.
    days, day = np.unique(time_us // DAY_US, return_inverse=True)
    offsets_us: Ints = at(days * DAY_US)[day]
    changes = offsets_us != at((days + 1) * DAY_US)[day]
    offsets_us[changes] = at(time_us[changes])
    return offsets_us

"""A calendar axis for any span from a moment to millennia."""

# This part of Matplotlib has no annotations.
# mypy: allow-untyped-calls

from dataclasses import dataclass
from datetime import UTC

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from quaketree.schemas.arrays import Floats, Ints
from quaketree.schemas.units import SECOND_US, YEAR_US, parse_time

_MEAN_YEAR_US = 31_556_952 * SECOND_US  # of the Gregorian calendar
# Matplotlib's dates fail when a tick beyond the axis would leave the years 1 to 9999.
_DATES_US = parse_time("0010", "the first date"), parse_time("9990", "the last date")


@dataclass(frozen=True)
class TimeAxis:
    first_us: int
    last_us: int

    def place(self, time_us: Ints) -> Floats:
        """Where times lie along the axis."""
        if self._in_years:
            return 1970 + time_us / _MEAN_YEAR_US
        return np.asarray(dates.date2num(time_us.astype("datetime64[us]")))

    def apply(self, axes: Axes) -> None:
        """Make this the x axis."""
        least_us = YEAR_US if self._in_years else 5 * SECOND_US
        span_us = self.last_us - self.first_us
        margin_us = max(span_us // 100, least_us - span_us // 2)
        axes.set_xlim(*self.place(np.array([self.first_us - margin_us, self.last_us + margin_us])))
        if self._in_years:
            axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, steps=[1, 2, 5, 10]))
            axes.set_xlabel("Year")
        else:
            locator = dates.AutoDateLocator(tz=UTC, minticks=4, maxticks=11)
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=UTC))
            axes.set_xlabel("Time (UTC)")

    @property
    def _in_years(self) -> bool:
        has_dates = _DATES_US[0] < self.first_us and self.last_us < _DATES_US[1]
        return self.last_us - self.first_us > 5 * YEAR_US or not has_dates

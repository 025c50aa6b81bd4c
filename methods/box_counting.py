"""Box counting in time (Smalley et al., 1987): the fractal dimension of a series of events.

Boxes of τ = 1, 2, 4, … minutes are laid from the first event. The box that holds the last event is
not whole, and is dropped. If a share x ∝ τ^(1−D) of the rest hold an event, D is the dimension.
"""

import math
from typing import NamedTuple

import numpy as np

from quaketree.schemas.arrays import Flags, Floats, Ints
from quaketree.schemas.units import MINUTE_US


def count_in_boxes(times_us: Ints, before_us: int, first_us: int, last_us: int) -> Ints:
    """What a run of a series' ascending times adds to `Curve.occupied` and `Curve.events`.

    `before_us` is the time ahead of the run, or where there is none, the first time itself.
    """
    minutes = (np.concatenate(([before_us], times_us)) - first_us) // MINUTE_US
    span_minutes = (last_us - first_us) // MINUTE_US
    scales = span_minutes.bit_length()
    # Each occupied box but the dropped one is left once, on the way from one event to the next.
    occupied = _apart(minutes[:-1], minutes[1:], scales)
    return np.stack([occupied, _apart(minutes[1:], span_minutes, scales)])


def _apart(minutes: Ints, other_minutes: Ints | int, scales: int) -> Ints:
    """At each scale k, how many pairs lie in different boxes of 2ᵏ minutes."""
    # They do if they differ in bit k or a higher one, and frexp gives the length in bits.
    lengths = np.frexp(minutes ^ other_minutes)[1]
    together: Ints = np.bincount(lengths, minlength=scales).cumsum()[:scales]
    return len(minutes) - together


class Curve(NamedTuple):
    """One value for each length of box, up to the longest that fits into the series.

    >>> curve = Curve.from_times(np.array([0, 1, 2, 3, 16, 19]) * MINUTE_US)
    >>> curve.boxes.tolist(), curve.occupied.tolist(), curve.events.tolist()
    ([19, 9, 4, 2, 1], [5, 3, 1, 1, 1], [5, 5, 4, 4, 4])
    """

    tau_minutes: Ints
    boxes: Ints
    occupied: Ints
    #: In those boxes, so without the ones in the dropped box.
    events: Ints

    @classmethod
    def from_times(cls, times_us: Ints) -> "Curve":
        first_us, last_us = int(times_us[0]), int(times_us[-1])
        return cls.from_counts(
            count_in_boxes(times_us, first_us, first_us, last_us), last_us - first_us
        )

    @classmethod
    def from_counts(cls, counts: Ints, span_us: int) -> "Curve":
        """From the sum of `count_in_boxes` over the whole series."""
        tau_minutes = 2 ** np.arange(counts.shape[1])
        return cls(tau_minutes, span_us // MINUTE_US // tau_minutes, *counts)

    @property
    def x(self) -> Floats:
        return self.occupied / self.boxes

    @property
    def x_even(self) -> Floats:
        """For as many events evenly spaced: min(1, N/n)."""
        return np.minimum(1, self.events / self.boxes)

    @property
    def x_poisson(self) -> Floats:
        """For as many events at random times: 1 − (1 − 1/n)^N."""
        with np.errstate(divide="ignore"):  # at n = 1
            x: Floats = -np.expm1(self.events * np.log1p(-1 / self.boxes))
        return x

    def scales_within(self, range_minutes: tuple[float, float] | None) -> Flags:
        """By default, from the first scale with a shared box to the last with an empty one."""
        if range_minutes is not None:
            return (self.tau_minutes >= range_minutes[0]) & (self.tau_minutes <= range_minutes[1])
        has_shared, has_empty = self.occupied < self.events, self.occupied < self.boxes
        return (has_shared.cumsum() > 0) & (has_empty[::-1].cumsum()[::-1] > 0)


class Fit(NamedTuple):
    """All fields are None if there are fewer than two box sizes to fit."""

    dimension: float | None = None
    #: The standard error of the slope: how straight the curve is. It needs three box sizes.
    dimension_error: float | None = None
    #: What the same fit gives for the Poisson curve.
    poisson_dimension: float | None = None
    fit_from_minutes: int | None = None
    fit_to_minutes: int | None = None


def fit_dimension(curve: Curve, range_minutes: tuple[float, float] | None = None) -> Fit:
    """D = 1 − the least-squares slope of log x on log τ."""
    is_fitted = curve.scales_within(range_minutes)
    tau_minutes = curve.tau_minutes[is_fitted]
    if len(tau_minutes) < 2:
        return Fit()
    slope, error = _slope(np.log2(tau_minutes), np.log2(curve.x[is_fitted]))
    poisson_slope, _ = _slope(np.log2(tau_minutes), np.log2(curve.x_poisson[is_fitted]))
    return Fit(1 - slope, error, 1 - poisson_slope, int(tau_minutes[0]), int(tau_minutes[-1]))


def _slope(x: Floats, y: Floats) -> tuple[float, float | None]:
    x, y = x - x.mean(), y - y.mean()
    spread = math.fsum(x * x)
    slope = math.fsum(x * y) / spread
    if len(x) == 2:
        return slope, None
    return slope, math.sqrt(math.fsum((y - slope * x) ** 2) / (len(x) - 2) / spread)

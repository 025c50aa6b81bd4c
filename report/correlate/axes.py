"""Axes of distance and time gap. Figures are drawn in log₁₀, and labelled in km and days."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from quaketree.methods.correlation.dimensions import FEW_PAIRS, pairs_in_bins
from quaketree.methods.correlation.integral import Integral
from quaketree.report.common.figures import ten_to_the
from quaketree.schemas.arrays import Floats

R_LABEL, TAU_LABEL = "Distance r (km)", "Time gap τ (days)"
_MOST_LABELS, _MARGIN_BINS = 7, 2
#: Pairs are those of stray events if they are at most this share of all, and lie beyond a ring
#: without pairs that is at least so many bins wide, and spans this ratio of distances.
_STRAY_SHARE, _RING_BINS, _RING_RATIO = 0.2, 3, 3

Span = tuple[float, float]


class Plane(NamedTuple):
    """The part of the (log₁₀ τ, log₁₀ r) plane that has slopes. All maps of a report share it."""

    tau: Span
    r: Span

    @classmethod
    def from_integral(cls, integral: Integral) -> "Plane":
        has_slope = pairs_in_bins(integral.counted("both")) > FEW_PAIRS
        spans = []
        for axis, edges in enumerate((integral.tau_days, integral.r_km)):
            # The first bin holds all that is below it, such as repeated epicentres.
            first = int(np.argmax([*np.asarray(has_slope.any(axis))[1:], True]))
            sides = cell_sides(edges)
            spans.append((sides[max(0, first - _MARGIN_BINS) if has_slope.any() else 0], sides[-1]))
        tau, r = spans
        if (ring := empty_ring(integral)) is not None:
            r = min(r[0], cell_sides(integral.r_km)[ring]), cell_sides(integral.r_km)[ring + 2]
        return cls(tau, r)

    def apply(self, axes: Axes) -> None:
        axes.set(xlim=self.tau, ylim=self.r, xlabel=TAU_LABEL, ylabel=R_LABEL)
        label_logarithms(axes.xaxis)
        label_logarithms(axes.yaxis)


def empty_ring(integral: Integral) -> int | None:
    """The r edge beyond which only stray events, such as placeholders at 0°, 0°, make pairs."""
    pairs, r_km = integral.counted("space"), integral.r_km
    for inner in np.flatnonzero((pairs >= (1 - _STRAY_SHARE) * pairs[-1]) & (pairs < pairs[-1])):
        outer = np.searchsorted(pairs, pairs[inner], "right") - 1
        if outer - inner >= _RING_BINS and r_km[outer] >= _RING_RATIO * r_km[inner]:
            return int(inner)
    return None


def cell_sides(edges: Floats) -> Floats:
    """The logarithms that bound a cell around each edge."""
    centres = np.log10(edges)
    if len(centres) == 1:
        return np.array([centres[0] - 0.5, centres[0] + 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.array([2 * centres[0] - middles[0], *middles, 2 * centres[-1] - middles[-1]])


def label_logarithms(axis: Axis) -> None:
    """Mark an axis of logarithms, whose limits are set, with the values themselves."""
    low, high = axis.get_view_interval()
    decades = np.arange(math.floor(low), math.ceil(high) + 1)
    if high - low < 2:
        steps = [1, 2, 5] if high - low > 0.7 else [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8]
        ticks = (decades[:, None] + np.log10(steps)).ravel()
        ticks = ticks[(ticks >= low) & (ticks <= high)]
        axis.set_ticks(ticks, [f"{10**tick:.4g}" for tick in ticks])
        return
    decades = decades[(decades >= low) & (decades <= high)]
    every = math.ceil(len(decades) / _MOST_LABELS)
    axis.set_ticks(decades, ["" if k % every else power_of_ten(k) for k in decades.tolist()])


def power_of_ten(exponent: float) -> str:
    """
    >>> power_of_ten(1), power_of_ten(-4)
    ('10', '10⁻⁴')
    """
    return f"{10.0**exponent:g}" if -2 <= exponent <= 3 else ten_to_the(exponent)

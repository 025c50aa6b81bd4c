"""Counts against time and against magnitude, with a line for each method."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from quaketree.report.common.figures import GREY, INK, NAVY, ORANGE, PAGE, PLUM, SKY, set_count_axis
from quaketree.report.common.time_axis import TimeAxis
from quaketree.schemas.arrays import Floats, Ints
from quaketree.schemas.tables import ALL_EVENTS

_GREEN, _DASHED = "#1b8a5a", (0, (4, 2))
_STYLES: dict[str, dict[str, Any]] = {
    ALL_EVENTS: {"color": GREY, "linewidth": 2},
    "mainshock": {"color": NAVY},
    "first": {"color": SKY, "linestyle": _DASHED},  # often on top of mainshock
    "stochastic": {"color": PLUM},
    "gardner-knopoff": {"color": ORANGE},
    "gruenthal": {"color": _GREEN},
    "uhrhammer": {"color": _GREEN, "linestyle": _DASHED},
    "window-table": {"color": ORANGE, "linestyle": _DASHED},
    "reasenberg": {"color": INK, "linestyle": (0, (5, 1.5, 1, 1.5))},
}
_GUIDE: dict[str, Any] = {"color": INK, "linewidth": 0.6, "linestyle": ":"}


def cumulative_counts(steps_us: Ints, counts: Mapping[str, Ints]) -> Figure:
    """The counts, and below them how far each is from a steady rate."""
    figure = Figure(figsize=(PAGE, 5.0))
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    axis = TimeAxis(int(steps_us[0]), int(steps_us[-1]))
    when, steady = axis.place(steps_us), np.linspace(0, 1, len(steps_us))
    for name, so_far in counts.items():
        _draw(above, name, when, so_far)
        if so_far[-1]:
            _draw(below, name, when, so_far / so_far[-1] - steady)
    set_count_axis(above, "Events so far", 1.03 * counts[ALL_EVENTS][-1])
    below.axhline(0, **_GUIDE)
    below.set_ylabel("Ahead of a steady rate")
    below.yaxis.set_major_formatter(PercentFormatter(1))
    axis.apply(below)
    return _finished(figure)


def magnitude_frequency(
    magnitudes: Floats, counts: Mapping[str, Ints], years: float, completeness: float
) -> Figure:
    """The rates from each magnitude up, and beside them the share that is kept."""
    figure = Figure(figsize=(PAGE, 3.6))
    left, right = figure.subplots(1, 2, sharex=True)
    for name, at_least in counts.items():
        _draw(left, name, magnitudes, np.where(at_least, at_least / years, np.nan))
        if name != ALL_EVENTS:
            _draw(right, name, magnitudes, at_least / counts[ALL_EVENTS])
    left.set(yscale="log", ylabel="Events a year, of magnitude m or more")
    least, most = left.get_ylim()
    left.yaxis.set_major_formatter("{x:,.10g}")
    left.yaxis.set_minor_formatter("{x:,.10g}" if most < 10 * least else "")
    right.set(ylim=(0, 1.03), ylabel="Share kept, of magnitude m or more")
    right.yaxis.set_major_formatter(PercentFormatter(1))
    for axes in (left, right):
        if magnitudes[0] <= completeness <= magnitudes[-1]:
            axes.axvline(completeness, **_GUIDE)
        axes.set_xlabel("Magnitude, m")
    return _finished(figure)


def _draw(axes: Axes, name: str, x: Floats, y: Floats | Ints) -> None:
    label = "all events" if name == ALL_EVENTS else name
    axes.plot(x, y, label=label, **_STYLES[name])


def _finished(figure: Figure) -> Figure:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid()
    lines = figure.axes[0].get_legend_handles_labels()
    figure.legend(*lines, loc="outside upper center", ncols=4, handlelength=2.6)
    return figure

"""The look that all figures share."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

#: Widths in inches: one and two columns of a journal page.
COLUMN, PAGE = 3.6, 7.4

# Apart in lightness as well as hue, for colour-blind readers and grey printers.
SKY, NAVY, PLUM, ORANGE = "#5aaee0", "#0b3c68", "#a8326e", "#eb9a1e"
INK, GREY, RULE = "#1c2530", "#6b7683", "#e3e7eb"

_STYLE: dict[str, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": INK,
    "axes.formatter.limits": (-6, 10),
    "axes.formatter.useoffset": False,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.titlesize": 8,
    "axes.titley": 1.0,
    "figure.constrained_layout.use": True,
    "font.size": 7.5,
    "grid.color": RULE,
    "grid.linewidth": 0.5,
    "legend.borderaxespad": 0.2,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 1.1,
    "svg.hashsalt": "quaketree",  # or the ids in an SVG would be random
    "text.color": INK,
    "text.parse_math": False,
    **{
        f"{axis}tick.{name}": value
        for axis in "xy"
        for name, value in {
            "color": INK,
            "labelsize": 7,
            "major.size": 2.5,
            "major.width": 0.6,
        }.items()
    },
}
_STYLE_LOCK = threading.RLock()


@contextmanager
def house_style() -> Iterator[None]:
    """Make and save figures inside this. The user's settings are ignored, then put back."""
    # Matplotlib's settings are global, so two threads would restore each other's.
    with _STYLE_LOCK, matplotlib.style.context(["default", _STYLE]):
        yield


def panel(width: float, height: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(width, height))
    return figure, figure.add_subplot()


def set_count_axis(axes: Axes, label: str, top: float) -> None:
    """Make the y axis one of whole numbers from zero, in an open frame."""
    axes.set(ylim=(0, top), ylabel=label)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.spines[["top", "right"]].set_visible(False)


def ten_to_the(exponent: float) -> str:
    return "10" + str(round(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))

"""What the figures of a diagnosis share: a look for each run, and a panel for each."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from quaketree.report.common.figures import GREY, NAVY, ORANGE, PAGE, PLUM, SKY
from quaketree.schemas.arrays import Floats
from quaketree.schemas.summaries.diagnose import Distribution, RunDiagnosis

_COLOURS = (NAVY, ORANGE, PLUM, SKY, "#2f8f5b", GREY)
_MARKERS = "os^Dv"


def look(k: int) -> dict[str, Any]:
    """The colour and marker of the run in position k. Thirty runs all differ."""
    return {"color": _COLOURS[k % len(_COLOURS)], "marker": _MARKERS[k % len(_MARKERS)], "ms": 3}


def short(name: str, width: int, lines: int = 2) -> str:
    """A name that fits. Its end is kept, since periods differ there."""
    name = "".join(c if c.isprintable() else " " for c in name)
    most = width * lines - 4
    if len(name) > most:
        name = f"{name[: most // 3]}…{name[-2 * most // 3 :]}"
    return textwrap.fill(name, width, break_on_hyphens=False)


def side_by_side(runs: Sequence[RunDiagnosis], panels: int, height: float) -> tuple[Figure, Any]:
    """Panels that hold all runs, under one legend."""
    columns = min(len(runs), 3)
    figure = Figure(figsize=(PAGE, height + 0.16 * math.ceil(len(runs) / columns)))
    handles = [Line2D([], [], **look(k)) for k in range(len(runs))]
    # A leading space, since Matplotlib may hide a label that starts with an underscore.
    labels = [" " + short(run["name"], 120 // columns, 1) for run in runs]
    figure.legend(handles, labels, loc="outside upper center", ncols=columns)
    row = figure.subplots(1, panels, squeeze=False)[0]
    for axes in row:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, row


def panel_each(runs: Sequence[RunDiagnosis], aspect: float) -> tuple[Figure, list[Axes]]:
    """A titled panel for each run, all on one x axis. `aspect` is a panel's height over width."""
    columns = 2 if len(runs) in (1, 2, 4) else 3
    rows = math.ceil(len(runs) / columns)
    width = PAGE / columns
    figure = Figure(figsize=(width * min(columns, len(runs)), rows * (width * aspect + 0.4)))
    panels: list[Axes] = []
    for k, run in enumerate(runs):
        shared = panels[0] if panels else None
        panels.append(figure.add_subplot(rows, min(columns, len(runs)), k + 1, sharex=shared))
        panels[-1].set_title(short(run["name"], 108 // columns))
    return figure, panels


def arrays(distribution: Distribution) -> tuple[Floats, Floats]:
    return np.array(distribution["edges"], float), np.array(distribution["counts"], float)


def column(rows: Sequence[Any], key: str) -> Floats:
    """NaN for None."""
    return np.array([row[key] for row in rows], float)


def set_log_x(axes: Axes, label: str) -> None:
    axes.set(xscale="log", xlabel=label)
    axes.xaxis.set_major_locator(LogLocator(numticks=7))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    low, high = axes.get_xlim()
    if high < 100 * low:  # or there might be no labelled tick
        axes.set_xlim(10 ** math.floor(math.log10(low)), 10 ** math.ceil(math.log10(high)))


def say_empty(axes: Axes, words: str = "Too few events") -> None:
    axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", va="center", color=GREY)
    axes.tick_params(which="both", left=False, labelleft=False, bottom=False, labelbottom=False)

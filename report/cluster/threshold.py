"""The map of a local threshold."""

import numpy as np
import pyarrow as pa
from matplotlib.figure import Figure

from quaketree.report.common.figures import PAGE
from quaketree.report.common.map_extent import Window
from quaketree.report.common.maps import add_map


def threshold_map(events: pa.Table, window: Window) -> Figure:
    """Epicentres, coloured by their `log10_eta0`."""
    latitude, longitude, log10_eta0 = (
        events[name].to_numpy() for name in ("latitude", "longitude", "log10_eta0")
    )
    figure = Figure(figsize=(PAGE, min((PAGE - 0.6) * window.shape, 5.4) + 0.9))
    axes = add_map(figure, figure.add_gridspec()[0], window)
    # At least a decade, so that differences of no account do not look large.
    middle, half = (log10_eta0.max() + log10_eta0.min()) / 2, max(np.ptp(log10_eta0), 1) / 2
    x, y = window.project(latitude, longitude)
    dots = axes.scatter(
        x,
        y,
        c=log10_eta0,
        s=np.clip(40_000 / len(events), 2, 16),
        cmap="viridis",
        vmin=middle - half,
        vmax=middle + half,
        linewidths=0,
        rasterized=True,
    )
    figure.colorbar(dots, ax=axes, location="bottom", shrink=0.5, aspect=30, label="log₁₀ η₀")
    return figure

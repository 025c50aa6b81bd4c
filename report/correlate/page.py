"""The report of a `correlate` result."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from quaketree.methods.correlation.integral import Integral
from quaketree.methods.correlation.measures import CLUSTERED_BELOW, UNSATURATED_SHARE
from quaketree.report.common.figures import house_style
from quaketree.report.common.page import number, render_page
from quaketree.report.common.svg import embedded
from quaketree.schemas.summaries.correlate import (
    TIME_CLUSTERING_LEVELS,
    BandMeasures,
    CorrelationSummary,
)

from .axes import Plane, empty_ring
from .curves import band_boundaries, boundaries, marginal
from .surfaces import slope_maps, surface

_BAND_LEVELS = (0.4, 0.6, 0.8)


def render(
    summary: CorrelationSummary, integral: Integral, controls: Mapping[str, Integral]
) -> str:
    bands = {_band_name(band): band for band in summary["bands"]}
    with house_style():
        figures = _surfaces(summary, integral, controls) | _boundaries(summary, bands)
        pictures = {name: embedded(figure) for name, figure in figures.items()}
    return render_page(
        "correlate.html",
        summary=summary,
        pictures=pictures,
        bands=bands,
        boundary=summary["time_clustering"][TIME_CLUSTERING_LEVELS.index(CLUSTERED_BELOW)],
        r_km=integral.r_km,
        tau_days=integral.tau_days,
        empty_ring=empty_ring(integral),
        saturated_days=UNSATURATED_SHARE * summary["span_days"],
    )


def _surfaces(
    summary: CorrelationSummary, integral: Integral, controls: Mapping[str, Integral]
) -> dict[str, Figure]:
    if not integral.counted("both").any():
        return {}
    plane, uniform = Plane.from_integral(integral), controls.get("uniform")
    figures = {
        "time": marginal(integral, "time", summary["time_fit"], uniform),
        "space": marginal(integral, "space", summary["space_fit"], uniform),
        "surface": surface(integral, plane),
    }
    catalogs = {"Catalog": integral} | {kind.capitalize(): c for kind, c in controls.items()}
    if not np.isnan(integral.d_t()).all():
        figures["d_t"] = slope_maps(catalogs, "d_t", plane, is_wide=bool(controls))
    if not np.isnan(integral.d_s()).all():
        figures["d_s"] = slope_maps(catalogs, "d_s", plane, is_wide=bool(controls))
    return figures


def _boundaries(
    summary: CorrelationSummary, bands: Mapping[str, BandMeasures]
) -> dict[str, Figure]:
    figures = {}
    lines, zone = summary["time_clustering"], summary["afterevent_zone"]
    if any(line["r_km"] for line in lines):
        fitted = lines[TIME_CLUSTERING_LEVELS.index(CLUSTERED_BELOW)]
        law = f"Fit, α = {number(summary['alpha'], 'z.2f')}"
        figures["boundary"] = boundaries(lines, "dₜ", fitted, law)
    if zone["r_km"]:
        law = f"Fit, β = {number(summary['beta'], 'z.2f')}"
        figures["zone"] = boundaries([zone], "dₛ", zone, law)
    if any(line["r_km"] for band in bands.values() for line in band["time_clustering"]):
        figures["bands"] = band_boundaries(bands, _BAND_LEVELS)
    return figures


def _band_name(band: BandMeasures) -> str:
    least, above = band["min_magnitude"], band["max_magnitude"]
    if above is None:
        return f"m ≥ {number(least, 'g')}"
    return ("" if least is None else f"{number(least, 'g')} ≤ ") + f"m < {number(above, 'g')}"

"""Warnings about fits that could not be made, or should not be trusted."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from quaketree.methods.correlation.integral import Integral
from quaketree.methods.correlation.measures import CLUSTERED_BELOW, UNSATURATED_SHARE
from quaketree.schemas.options.correlate import CorrelationParameters
from quaketree.schemas.summaries.correlate import TIME_CLUSTERING_LEVELS, Measures, PowerLaw

#: The pairs in the first default bin are ties if they are many, and the next adds next to none.
_FEWEST_TIES, _MOST_GROWTH = 50, 1.05
#: The shares of ties among the pairs at the start of a fit that do harm, and that do none.
_HARMFUL_TIES, _HARMLESS_TIES = 0.25, 0.1
#: For each dimension: the flag of its range, its unit, and what its ties are.
_WORDS = {
    "space": ("--r-fit", "km", "at one place, as with rounded or placeholder positions"),
    "time": ("--tau-fit", "days", "at one time, as with rounded times"),
}


def find_warnings(
    integral: Integral, measures: Measures, parameters: CorrelationParameters, span_days: float
) -> Iterator[str]:
    if not integral.counted("both")[-1, -1]:
        yield "No pair of events lies within the largest r and tau. Widen the limits or the edges."
        return
    for name, asked, fit, unit in (
        ("r_fit", parameters.r_fit, measures["space_fit"], "km"),
        ("tau_fit", parameters.tau_fit, measures["time_fit"], "days"),
    ):
        if asked and not fit:
            yield (
                f"{name}, {asked[0]:g} to {asked[1]:g} {unit}, holds fewer than two edges with "
                "pairs, so that dimension was not fitted. Widen it, or add edges."
            )
    if (fit := measures["space_fit"]) and not parameters.r_edges:
        yield from _about_ties(integral, "space", fit)
    if (fit := measures["time_fit"]) and not parameters.tau_edges:
        yield from _about_ties(integral, "time", fit)

    fit = measures["time_clustering"][TIME_CLUSTERING_LEVELS.index(CLUSTERED_BELOW)]["fit"]
    if fit and fit["range"][1] > (saturated_days := UNSATURATED_SHARE * span_days):
        yield (
            f"alpha is fitted up to {fit['range'][1]:,.4g} days, but beyond a fifth of the "
            "catalog's span, pairs run out and even random times seem clustered. "
            f"End --boundary-fit at {saturated_days:,.4g} days or less."
        )


def _about_ties(integral: Integral, view: Literal["space", "time"], fit: PowerLaw) -> Iterator[str]:
    edges, pairs = integral.r_km if view == "space" else integral.tau_days, integral.counted(view)
    ties = pairs[0]
    if ties < _FEWEST_TIES or pairs[1] > _MOST_GROWTH * ties:
        return
    share = ties / pairs[np.searchsorted(edges, fit["range"][0])]
    if share >= _HARMFUL_TIES:
        flag, unit, cause = _WORDS[view]
        clear = edges[ties <= _HARMLESS_TIES * pairs]
        yield (
            f"Where the {view} dimension's fit starts, {share:.0%} of the pairs are {cause}, "
            "which lowers it."
        ) + (f" Start {flag} at {clear[0]:.2g} {unit} or more." if len(clear) else "")

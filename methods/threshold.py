"""Which links are strong: the threshold η₀, and how it is chosen (Zaliapin et al., 2008)."""

import math
from typing import Literal, NamedTuple, overload

from quaketree.schemas.arrays import Flags, Floats
from quaketree.schemas.options.parameters import FALLBACK_ETA0
from quaketree.schemas.summaries.cluster import MixtureSummary

from .mixture import FEWEST_LINKS, EtaHistogram, fit_mixture


@overload
def is_strong(log10_eta: float, log10_eta0: float) -> bool: ...
@overload
def is_strong(log10_eta: Floats, log10_eta0: float) -> Flags: ...
def is_strong(log10_eta: float | Floats, log10_eta0: float) -> bool | Flags:
    """A link is strong when η ≤ η₀. An event with no parent has an infinite η."""
    return log10_eta <= log10_eta0


class Threshold(NamedTuple):
    log10_eta0: float
    source: Literal["given", "fitted", "fallback"]
    mixture: MixtureSummary | None
    warnings: list[str]


def choose_threshold(histogram: EtaHistogram, eta0: float | Literal["auto"]) -> Threshold:
    """The given η₀, or else the crossing of the two modes of log₁₀ η, or else 10⁻⁵."""
    mixture = fit_mixture(histogram)
    if eta0 != "auto":
        return Threshold(math.log10(eta0), "given", mixture, [])
    if mixture is not None and mixture["bimodal"] and mixture["crossing"] is not None:
        return Threshold(mixture["crossing"], "fitted", mixture, [])
    links = int(histogram.counts.sum())
    cause = (
        f"the catalog is too small ({links} of the {FEWEST_LINKS} links needed)"
        if links < FEWEST_LINKS
        else "log10 eta is not bimodal, as in a Poisson field or a single sequence"
    )
    warning = f"eta0 could not be fitted because {cause}. Using 1e-5; give eta0 to choose another."
    return Threshold(math.log10(FALLBACK_ETA0), "fallback", mixture, [warning])

"""The two modes of log₁₀ η, clustered and background, and the point where they cross.

The crossing and the quality are those of Zaliapin and Ben-Zion (2016, GJI).

Two Gaussians are fitted by expectation-maximisation to a fine histogram with fixed edges. Counts
add up exactly, so the fit does not depend on how a catalog was cut into blocks.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from quaketree.schemas.arrays import Floats, Ints
from quaketree.schemas.summaries.cluster import MixtureSummary

_BINS_PER_DECADE = 200
#: Five parameters mean little on fewer links.
FEWEST_LINKS = 50
# Without a floor, a component could shrink onto one repeated value.
_LEAST_SIGMA = 0.05
# Each start gives this share of the links, those of least η, to the clustered mode.
_STARTS = (0.1, 0.5, 0.9)
_MOST_STEPS = 2000
# The gap between the means over their root-mean-square sigma. Two Gaussians laid over the one
# skewed mode of a Poisson field come to about 1.2, and real catalogs to 1.6 or more.
_LEAST_SEPARATION = 1.5
# In decades. Uneven activity alone, as in a Poisson field on belts, can part two Gaussians by 1.7.
_LEAST_GAP = 1.8
_LEAST_WEIGHT = 0.05


class EtaHistogram(NamedTuple):
    """The occupied bins of log₁₀ η, in order. Bin k starts at k / 200."""

    bins: Ints
    counts: Ints

    @classmethod
    def from_values(cls, log10_eta: Floats) -> "EtaHistogram":
        finite = log10_eta[np.isfinite(log10_eta)]
        bins = np.floor(finite * _BINS_PER_DECADE).astype(np.int64)
        return cls(*np.unique(bins, return_counts=True))

    @classmethod
    def merge(cls, histograms: Sequence["EtaHistogram"]) -> "EtaHistogram":
        bins, counts = map(np.concatenate, zip(*histograms, strict=True))
        occupied, place = np.unique(bins, return_inverse=True)
        return cls(occupied, np.bincount(place, counts).astype(np.int64))

    def below(self, log10_eta: float) -> "EtaHistogram":
        """The bins whose middles lie at or below a value."""
        is_below = (self.bins + 0.5) / _BINS_PER_DECADE <= log10_eta
        return EtaHistogram(self.bins[is_below], self.counts[is_below])

    @property
    def total(self) -> int:
        return int(self.counts.sum())


class _Gaussians(NamedTuple):
    means: Floats
    sigmas: Floats
    weights: Floats
    posterior: Floats  # (2, bins)
    log_likelihood: float  # per link


def fit_mixture(histogram: EtaHistogram) -> MixtureSummary | None:
    """The most likely two Gaussians, or None where the links are too few or all alike.

    Where the rate has grown, as in Oklahoma, the few links of the quiet years lie far above the
    rest, and the second Gaussian settles on them. The two modes are then sought below that tail.
    """
    mixture = next(_by_likelihood(histogram), None)
    if mixture and mixture["crossing"] is not None and mixture["weights"][1] < _LEAST_WEIGHT:
        without_tail = _by_likelihood(histogram.below(mixture["crossing"]))
        return next((each for each in without_tail if each["bimodal"]), mixture)
    return mixture


def _by_likelihood(histogram: EtaHistogram) -> Iterator[MixtureSummary]:
    """The fit from each start, the likeliest first."""
    links = histogram.total
    if links < FEWEST_LINKS or len(histogram.bins) < 2:
        return
    x, share = (histogram.bins + 0.5) / _BINS_PER_DECADE, histogram.counts / links
    fits = [_fit(x, share, start) for start in _STARTS]
    for fit in sorted(fits, key=lambda fit: -fit.log_likelihood):
        yield _summarise(fit, x, share, links)


def _summarise(fit: _Gaussians, x: Floats, share: Floats, links: int) -> MixtureSummary:
    order = np.argsort(fit.means)
    means, sigmas, weights = fit.means[order], fit.sigmas[order], fit.weights[order]
    crossing = _crossing(means, sigmas, np.ones(2))
    # Schwarz's criterion asks a gain of 1.5 ln n for three more parameters. That is too little
    # for a small catalog, where a narrow Gaussian can settle on a chance clump.
    gain = links * (fit.log_likelihood - _one_mode_log_likelihood(x, share))
    return MixtureSummary(
        means=means.tolist(),
        sigmas=sigmas.tolist(),
        weights=weights.tolist(),
        crossing=crossing,
        weighted_crossing=_crossing(means, sigmas, weights),
        quality=float((share * fit.posterior.max(axis=0)).sum()),
        bimodal=bool(
            crossing is not None
            and gain > 2 * math.log(links)
            and weights.min() >= _LEAST_WEIGHT
            and means[1] - means[0] >= _LEAST_SEPARATION * math.sqrt((sigmas**2).mean())
            and means[1] - means[0] >= _LEAST_GAP
            and _background_peaks(crossing, means, sigmas, weights)
        ),
    )


def _log_densities(x: Floats | float, means: Floats, sigmas: Floats, weights: Floats) -> Floats:
    z = (x - means[:, None]) / sigmas[:, None]
    log_density: Floats = np.log(weights / sigmas / math.sqrt(2 * math.pi))[:, None] - z * z / 2
    return log_density


def _fit(x: Floats, share: Floats, start: float) -> _Gaussians:
    split = np.clip(np.searchsorted(share.cumsum(), start), 1, len(x) - 1)
    lower = np.arange(len(x)) < split
    posterior = np.array([lower, ~lower], float)
    before = -math.inf
    for _ in range(_MOST_STEPS):
        mass = posterior * share
        weights = mass.sum(axis=1) + 1e-300
        means = (mass * x).sum(axis=1) / weights
        variances = (mass * (x - means[:, None]) ** 2).sum(axis=1) / weights
        sigmas = np.maximum(np.sqrt(variances), _LEAST_SIGMA)

        log_density = _log_densities(x, means, sigmas, weights)
        log_total = np.logaddexp(*log_density)
        posterior = np.exp(log_density - log_total)
        log_likelihood = float((share * log_total).sum())
        if log_likelihood - before < 1e-12:
            break
        before = log_likelihood
    return _Gaussians(means, sigmas, weights, posterior, log_likelihood)


def _crossing(means: Floats, sigmas: Floats, weights: Floats) -> float | None:
    """The point between the means where the two densities are equal, by bisection."""

    def clustered_wins(x: float) -> bool:
        clustered, background = _log_densities(x, means, sigmas, weights)[:, 0]
        return bool(clustered > background)

    low, high = means.tolist()
    if not clustered_wins(low) or clustered_wins(high):
        return None
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if clustered_wins(middle) else (low, middle)
    return float(low)


def _background_peaks(crossing: float, means: Floats, sigmas: Floats, weights: Floats) -> bool:
    """Whether the fitted density rises anywhere between the crossing and the upper mean.

    The late events of one sequence make only a shoulder there. The same is not asked of the
    clustered mode, which is a mere shoulder in many real catalogs.
    """
    x = np.linspace(crossing, means[1], 200)
    return bool((np.diff(np.logaddexp(*_log_densities(x, means, sigmas, weights))) > 0).any())


def _one_mode_log_likelihood(x: Floats, share: Floats) -> float:
    """Per link, for the better of the two laws of an unmixed catalog (Zaliapin et al., 2008).

    η is log-normal in one aftershock sequence, and Weibull in a Poisson field.
    """
    x = x - (share * x).sum()
    sigma = math.sqrt((share * x * x).sum())
    log_normal = -math.log(sigma * math.sqrt(2 * math.pi * math.e))
    # The logarithm of a Weibull value is Gumbel. For each scale the best location is known.
    scales = sigma * np.geomspace(0.4, 1.6, 60)
    log_means = np.logaddexp.reduce(np.log(share) + x / scales[:, None], axis=1)
    return max(log_normal, float((-np.log(scales) - log_means - 1).max()))

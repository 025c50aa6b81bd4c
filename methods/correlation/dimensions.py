"""Dimensions and boundaries from cumulative pair counts (Tosi et al., 2008).

A dimension is the slope of log C against log r or log τ: locally, by central differences, or over
a range, by least squares. Counts serve as well as C, since they differ by a constant factor.
"""

import math

import numpy as np

from quaketree.schemas.arrays import Floats, Ints
from quaketree.schemas.options.correlate import Range
from quaketree.schemas.summaries.correlate import PowerLaw

#: A bin with this many pairs or fewer has no local slope.
FEW_PAIRS = 5

# An automatic range begins where the counts are no longer noise, and ends before the edges of the
# catalog flatten them.
_FEWEST_PAIRS_FITTED, _GREATEST_SHARE_FITTED = 50, 0.2


def local_slopes(pairs: Ints, edges: Floats, axis: int = 0) -> Floats:
    """∂ log C / ∂ log edge, one-sided at the ends. NaN beside a count of zero."""
    here = np.arange(len(edges))
    before, after = np.maximum(here - 1, 0), np.minimum(here + 1, len(edges) - 1)
    log_pairs = np.log(np.where(pairs > 0, pairs, np.nan)).swapaxes(axis, -1)
    with np.errstate(invalid="ignore"):  # a single edge gives 0 / 0
        slopes = (log_pairs[..., after] - log_pairs[..., before]) / np.log(
            edges[after] / edges[before]
        )
    return np.asarray(slopes.swapaxes(axis, -1))


def pairs_in_bins(pairs: Ints) -> Ints:
    """Undo the cumulation along every axis."""
    for axis in range(pairs.ndim):
        pairs = np.diff(pairs, axis=axis, prepend=0)
    return pairs


def fit_power_law(x: Floats, y: Floats, within: Range, fewest: int = 2) -> PowerLaw | None:
    """The least-squares line through the points in a range, on logarithmic axes."""
    # An edge such as 10^(k/10) may miss a round limit by its last bit.
    is_fitted = (x >= within[0] * (1 - 1e-9)) & (x <= within[1] * (1 + 1e-9)) & (y > 0)
    x, y = x[is_fitted], y[is_fitted]
    if len(x) < fewest:
        return None
    log_x, log_y = np.log10(x), np.log10(y)
    dx, dy = log_x - log_x.mean(), log_y - log_y.mean()
    exponent = float((dx * dy).sum() / (dx * dx).sum())
    scatter = ((dy - exponent * dx) ** 2).sum() / (dx * dx).sum()
    return PowerLaw(
        exponent=exponent,
        error=math.sqrt(scatter / (len(x) - 2)) if len(x) > 2 else None,
        sampling_error=None,
        intercept=float(log_y.mean() - exponent * log_x.mean()),
        range=[float(x[0]), float(x[-1])],
        points=len(x),
    )


def scaling_range(edges: Floats, pairs: Ints, total: int, decades: float) -> Range:
    """Up to `decades` that end where a fifth of the `total` pairs are in, with 50 pairs or more.

    If that leaves fewer than three edges, it is all the edges up to the first with every pair.
    """
    usable = edges[(pairs >= _FEWEST_PAIRS_FITTED) & (pairs <= _GREATEST_SHARE_FITTED * total)]
    if len(usable) >= 3:
        return float(max(usable[0], min(usable[-3], usable[-1] / 10**decades))), float(usable[-1])
    return float(edges[0]), float(edges[np.argmax(pairs == pairs[-1])])


def boundary_km(slopes: Floats, r_km: Floats, level: float, rising: bool) -> Floats:
    """For each τ, the innermost r at which `slopes[r, τ]` rises, or falls, through the level.

    It is interpolated in log r between two neighbours that both have a slope, and NaN if none do.
    """
    excess = slopes - level if rising else level - slopes
    inner, outer = excess[:-1], excess[1:]
    crosses = (inner < 0) & (outer >= 0)
    boundary = np.full(slopes.shape[1], np.nan)
    for tau in np.flatnonzero(crosses.any(axis=0)):
        k = crosses[:, tau].argmax()
        share = inner[k, tau] / (inner[k, tau] - outer[k, tau])
        boundary[tau] = r_km[k] * (r_km[k + 1] / r_km[k]) ** share
    return boundary

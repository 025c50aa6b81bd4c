"""Intervals from resampling whole clusters, since the events of one are not independent.

Each cluster is assigned at random to one of 1,000 groups, and a resample draws 1,000 groups with
replacement. So the number of clusters varies as a Poisson count does, which a rate needs, and a
resample costs the same for a catalog of any size.

A statistic is computed on *replicates*: arrays that hold the catalog's own value first, and then
one value for each resample.
"""

from typing import NamedTuple

import numpy as np

from quaketree.schemas.arrays import Flags, Floats, Ints

CONFIDENCE = 0.95
#: Resampling fewer clusters than this says little about their scatter.
FEWEST_CLUSTERS = 10

_GROUPS = 1000
# A resample's median is interpolated within one of this many equal runs of the sorted values.
_RANK_BINS = 500


class Estimate(NamedTuple):
    value: float | None
    #: Low and high, or None where the resamples give no interval.
    interval: list[float] | None


class Bootstrap:
    """Resamples of events, given a number for the cluster of each."""

    def __init__(self, cluster: Ints, resamples: int, seed: int) -> None:
        random = np.random.default_rng([seed, 0])
        drawn = random.multinomial(_GROUPS, np.full(_GROUPS, 1 / _GROUPS), resamples)
        self._times_drawn = np.vstack([np.ones(_GROUPS), drawn])
        distinct, place = np.unique(cluster, return_inverse=True)
        self._group = random.integers(_GROUPS, size=len(distinct))[place]

    def total(self, where: Flags, values: Floats | None = None) -> Floats:
        """Replicates of the number of some events, or of the sum of their values."""
        by_group = np.bincount(self._group[where], values, minlength=_GROUPS)
        # Not `@`: on a busy machine, waking BLAS's threads costs far more than so small a product.
        return np.asarray(np.einsum("rl,l->r", self._times_drawn, by_group.astype(float)))

    def share(self, part: Flags, whole: Flags) -> Estimate:
        return self.estimate(ratio(self.total(part & whole), self.total(whole)), whole)

    def mean(self, where: Flags, values: Floats) -> Floats:
        """Replicates of the mean of `values`, which has one for each event of `where`."""
        return ratio(self.total(where, values), self.total(where))

    def median(self, where: Flags, values: Floats) -> Estimate:
        """The median of `values`, which has one for each event of `where`."""
        count = len(values)
        if not count:
            return Estimate(None, None)
        order, bins = np.argsort(values, kind="stable"), min(count, _RANK_BINS)
        cell = self._group[where][order] * bins + np.arange(count) * bins // count
        by_group = np.bincount(cell, minlength=_GROUPS * bins).reshape(_GROUPS, bins)
        below = np.cumsum(self._times_drawn @ by_group, axis=1)
        below = np.column_stack([np.zeros(len(below)), below])
        edges = np.append(0, by_group.sum(axis=0).cumsum())
        ranks = [np.interp(row[-1] / 2, row, edges) if row[-1] else np.nan for row in below]
        return self.estimate(np.interp(ranks, np.arange(count) + 0.5, values[order]), where)

    def estimate(self, replicates: Floats, basis: Flags) -> Estimate:
        """A value and its percentile interval. `basis` is the events that it rests on."""
        value, resampled = float(replicates[0]), replicates[1:]
        if not np.isfinite(value):
            return Estimate(None, None)
        defined = resampled[np.isfinite(resampled)]
        groups = np.count_nonzero(np.bincount(self._group[basis]))
        if groups < FEWEST_CLUSTERS or len(defined) < CONFIDENCE * len(resampled):
            return Estimate(value, None)
        low, high = np.quantile(defined, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]).tolist()
        # A count of zero is zero in every resample, which is not certainty.
        return Estimate(value, [low, high] if low < high else None)


def ratio(above: Floats, below: Floats | float) -> Floats:
    """NaN where there is nothing to divide by."""
    return above / np.where(np.asarray(below) > 0, below, np.nan)

"""The tests of Brown and Zhao and of Luen and Stark, as their definitions read."""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy.stats import chi2


def obvious_brown_zhao(times, first, last, spans):
    counts = [0] * spans
    for time in map(int, times):
        counts[min(spans - 1, math.floor(Fraction(time - first, last - first) * spans))] += 1
    roots = [math.sqrt(count + 3 / 8) for count in counts]
    statistic = 4 * sum((root - sum(roots) / spans) ** 2 for root in roots)
    return statistic, chi2.sf(statistic, spans - 1)


def obvious_luen_stark(latitude, longitude, times, corners=lambda values: values):
    """The statistic, by default over the paper's boxes: a corner at every event's values."""
    gaps = []
    before = np.array([times <= time for time in corners(times)])
    for north, east in itertools.product(corners(latitude), corners(longitude)):
        inside = (latitude <= north) & (longitude <= east)
        gaps.append(abs((inside & before).mean(1) - inside.mean() * before.mean(1)).max())
    return max(gaps)


def sixteenths(values):
    return np.quantile(values, np.arange(1, 17) / 16, method="inverted_cdf")

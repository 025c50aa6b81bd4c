"""The test of Brown and Zhao (2002): do counts in equal spans of time scatter as Poisson counts do?

With N events in a span, Y = √(N + 3/8) has a variance near 1/4 whatever the rate. So over K spans,
4 Σ (Y − mean Y)² is χ² with K − 1 degrees of freedom.
"""

from typing import NamedTuple

import numpy as np

from quaketree.schemas.arrays import Ints

MOST_SPANS = 100
#: With fewer events in a span, the variance of Y falls below 1/4.
LEAST_MEAN_COUNT = 10


class BrownZhao(NamedTuple):
    """Every field is a JSON value."""

    statistic: float
    #: The chance of counts at least this uneven.
    pvalue: float
    spans: int


def brown_zhao(times_us: Ints, first_us: int, last_us: int) -> BrownZhao | None:
    """The test of ascending times within a period, or None if they do not fill two spans.

    A span holds its start, and the last one also its end.

    >>> test = brown_zhao(np.arange(30), 0, 30)
    >>> round(test.statistic, 9), test.pvalue, test.spans
    (0.0, 1.0, 3)
    """
    from scipy.special import chdtrc  # slow to import

    spans = min(MOST_SPANS, len(times_us) // LEAST_MEAN_COUNT)
    if spans < 2 or last_us <= first_us:
        return None
    # Rounded up, in Python's integers, which cannot overflow.
    starts_us = [first_us - (first_us - last_us) * k // spans for k in range(spans)]
    counts = np.diff(np.searchsorted(times_us, starts_us), append=len(times_us))
    roots = np.sqrt(counts + 3 / 8)
    statistic = float(4 * np.square(roots - roots.mean()).sum())
    return BrownZhao(statistic, float(chdtrc(spans - 1, statistic)), spans)

"""Stochastic declustering, after Zaliapin and Ben-Zion (2020), with b = 0.

The events with a weak link or none are copied to uniform random times, several times over. An
event's κ is its η to the nearest earlier copy other than its own: what η would be at that place if
there were only background. An event whose η is far below its κ is seldom kept:

    log α = log η − mean log κ,   P(background) = min(1, α · 10^α₀).

Every draw follows from the seed and the event's number, so any block can make its own.
"""

import numpy as np

from quaketree.methods.random_draws import uniform
from quaketree.schemas.arrays import Flags, Floats, Ints


def reshuffled_times_us(number: Ints, span_us: tuple[int, int], seed: int, turn: int) -> Ints:
    """The times of these events' copies in one of the reshuffled catalogs."""
    first_us, last_us = span_us
    share = uniform(number, seed, f"reshuffled time {turn}")
    return np.minimum(first_us + (share * (last_us - first_us + 1)).astype(np.int64), last_us)


def background_probability(log10_eta: Floats, log10_kappa: Floats, alpha0: float) -> Floats:
    """`log10_kappa` is the mean. An event with no η (infinite) or no κ (NaN) is background.

    >>> background_probability(np.array([-2, 1, np.inf, -9]), np.array([0, 0, 0, np.nan]), 1)
    array([0.1, 1. , 1. , 1. ])
    """
    probability: Floats = 10 ** np.fmin(log10_eta - log10_kappa + alpha0, 0)
    return probability


def is_kept(number: Ints, probability: Floats, seed: int) -> Flags:
    return uniform(number, seed, "thinning") < probability

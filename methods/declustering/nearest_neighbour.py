"""Declustering by strong links: one event of each cluster is kept (Zaliapin et al., 2008)."""

import numpy as np

from quaketree.methods.threshold import is_strong
from quaketree.schemas.arrays import Flags, Floats, Ints


def is_mainshock(number: Ints, mainshock_number: Ints) -> Flags:
    """The method `mainshock` keeps the largest event of each cluster, singles included."""
    return np.equal(number, mainshock_number)


def is_first(log10_eta: Floats, log10_eta0: float | Floats) -> Flags:
    """The method `first` keeps the earliest event of each cluster, which has no strong link."""
    return ~is_strong(log10_eta, log10_eta0)

"""The empirical laws of seismicity that the models are made of.

Each quantile function turns shares in [0, 1) into values, so uniform shares give a sample.
"""

import math

import numpy as np
from scipy.special import boxcox1p, exprel, inv_boxcox1p

from quaketree.methods.rupture import rupture_length_km
from quaketree.schemas.arrays import Floats

from .plan import Simulation

_LN10 = math.log(10)

#: The density of offspring falls with distance as (1 + r²/L²)^(−q).
DISTANCE_Q = 1.8
#: Offspring lie within this many rupture lengths of their parent.
REACH = 30.0


def magnitude_quantile(share: Floats, plan: Simulation) -> Floats:
    """Gutenberg-Richter: a density ∝ 10^(−b·m) between the least and the largest magnitude."""
    below_cap = 1 - 10 ** (-plan.b * (plan.max_magnitude - plan.min_magnitude))
    return plan.min_magnitude - np.log10(1 - share * below_cap) / plan.b


def mean_offspring(magnitude: Floats, plan: Simulation) -> Floats:
    """Utsu's productivity, ∝ 10^(α·m), scaled to average the branching ratio over all events."""
    extent = _LN10 * (plan.max_magnitude - plan.min_magnitude)
    average = float(exprel((plan.alpha - plan.b) * extent) / exprel(-plan.b * extent))
    relative = np.exp(_LN10 * plan.alpha * (magnitude - plan.min_magnitude))
    return plan.branching_ratio / average * relative


def delay_share(delay_us: Floats, plan: Simulation) -> Floats:
    """Omori-Utsu: the share of offspring that come within a delay, at a rate ∝ (t + c)^(−p).

    The law is cut off at the catalog's duration, which allows p ≤ 1.
    """
    # The integral of the rate is a Box-Cox transform, which stays exact through p = 1.
    share: Floats = boxcox1p(delay_us / plan.omori_c_us, 1 - plan.omori_p) / _omori_total(plan)
    return share


def delay_quantile_us(share: Floats, plan: Simulation) -> Floats:
    """The inverse of `delay_share`."""
    delay_us: Floats = plan.omori_c_us * inv_boxcox1p(share * _omori_total(plan), 1 - plan.omori_p)
    return np.fmin(delay_us, plan.duration_us)


def _omori_total(plan: Simulation) -> float:
    return float(boxcox1p(plan.duration_us / plan.omori_c_us, 1 - plan.omori_p))


def distance_quantile_km(share: Floats, parent_magnitude: Floats) -> Floats:
    """A power law of distance, on the scale of the parent's rupture length L."""
    within_reach = 1 - (1 + REACH**2) ** (1 - DISTANCE_Q)
    lengths: Floats = np.sqrt((1 - share * within_reach) ** (1 / (1 - DISTANCE_Q)) - 1)
    return rupture_length_km(parent_magnitude) * lengths

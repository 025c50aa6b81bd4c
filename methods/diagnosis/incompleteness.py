"""What missing early aftershocks do to magnitudes (Zaliapin and Ben-Zion, 2016).

Just after a large earthquake a network misses small ones. The b-value then seems to drop, and
offspring seem to grow with their parents, though the true magnitudes do neither.
"""

import numpy as np

from quaketree.methods.forest import AFTERSHOCK
from quaketree.methods.magnitudes import BValue, MagnitudeHistogram, Magnitudes, b_value
from quaketree.schemas.arrays import Flags
from quaketree.schemas.summaries.diagnose import AfterMainshocks, OffspringMagnitude

from .bootstrap import Bootstrap, Estimate, ratio
from .genealogy import Genealogy

#: The least number of magnitudes that a completeness, a b-value or a slope is taken from.
FEWEST_MAGNITUDES = 50
#: An early offspring follows its parent within this time.
EARLY_DAYS = 0.1

_FEWEST_FOR_MEAN = 10
# The first bin also takes everything sooner, which is within nine seconds.
_FIRST_DECADE = -5
_PARENT_BIN = 0.5
_MOST_TENTHS = 60


def fitted_b(magnitudes: Magnitudes, at_least: float, width: float) -> BValue | None:
    """The b-value, where there are enough magnitudes for one."""
    fit = b_value(magnitudes, at_least=at_least, width=width)
    return fit if fit and fit.events >= FEWEST_MAGNITUDES else None


def stable_b(magnitudes: MagnitudeHistogram, at_least: float, width: float) -> BValue | None:
    """The fit from the lowest cut, `at_least` or whole tenths above, where b has stopped rising.

    There b is within its error of the mean over the next five cuts, or above it. The peak of the
    histogram would not do: in stacked sequences it is where only the best recorded is complete.
    """
    cuts = (round(at_least + tenths / 10, 4) for tenths in range(_MOST_TENTHS))
    fits = [fit for cut in cuts if (fit := fitted_b(magnitudes, cut, width))]
    for k, fit in enumerate(fits[:-1]):
        if np.mean([later.b for later in fits[k + 1 : k + 6]]) <= fit.b + fit.error:
            return fit
    return None


def after_mainshocks(
    events: Genealogy, mainshock_magnitude: float, complete_from: float, width: float
) -> list[AfterMainshocks]:
    """Aftershocks of all mainshocks of at least that magnitude, by decades of time since."""
    chosen = (events.role == AFTERSHOCK) & (events.mainshock_magnitude >= mainshock_magnitude)
    delay_days = np.maximum(events.mainshock_delay_days[chosen], 10.0**_FIRST_DECADE)
    magnitudes, decades = events.magnitude[chosen], np.floor(np.log10(delay_days))
    rows = []
    for decade in np.unique(decades).tolist():
        histogram = MagnitudeHistogram.from_values(magnitudes[decades == decade])
        apparent = fitted_b(histogram, complete_from, width)
        corrected = stable_b(histogram, complete_from, width)
        rows.append(
            AfterMainshocks(
                from_days=0.0 if decade == _FIRST_DECADE else 10**decade,
                to_days=10 ** (decade + 1),
                events=int(histogram.counts.sum()),
                completeness=corrected.completeness if corrected else None,
                apparent_b=apparent.b if apparent else None,
                apparent_b_error=apparent.error if apparent else None,
                b=corrected.b if corrected else None,
                b_error=corrected.error if corrected else None,
            )
        )
    return rows


def magnitude_slopes(
    events: Genealogy, complete_from: float, bootstrap: Bootstrap
) -> dict[str, Estimate]:
    """Least-squares slopes of an offspring's magnitude on its parent's: 0 if independent."""
    offspring = _complete_offspring(events, complete_from)
    early = events.parent_delay_days <= EARLY_DAYS
    return {
        "magnitude_slope": _slope(events, offspring, bootstrap),
        "early_magnitude_slope": _slope(events, offspring & early, bootstrap),
        "late_magnitude_slope": _slope(events, offspring & ~early, bootstrap),
    }


def offspring_magnitudes(events: Genealogy, complete_from: float) -> list[OffspringMagnitude]:
    """The mean magnitude of early and of late offspring, by half units of the parent's."""
    offspring = _complete_offspring(events, complete_from)
    early = events.parent_delay_days <= EARLY_DAYS
    rows = []
    for is_early in (True, False):
        chosen = offspring & (early == is_early)
        magnitudes = events.magnitude[chosen]
        bins = np.floor(events.parent_magnitude[chosen] / _PARENT_BIN)
        for k in np.unique(bins).tolist():
            if len(magnitude := magnitudes[bins == k]) >= _FEWEST_FOR_MEAN:
                rows.append(
                    OffspringMagnitude(
                        early=is_early,
                        parent_from=k * _PARENT_BIN,
                        parent_to=(k + 1) * _PARENT_BIN,
                        events=len(magnitude),
                        mean=float(magnitude.mean()),
                        error=float(magnitude.std(ddof=1) / np.sqrt(len(magnitude))),
                    )
                )
    return rows


def _complete_offspring(events: Genealogy, complete_from: float) -> Flags:
    # Rounded as the b-value's magnitudes are, or 2.2 in single precision could fall short of 2.2.
    return events.strong & (events.magnitude.round(4) >= complete_from)


def _slope(events: Genealogy, chosen: Flags, bootstrap: Bootstrap) -> Estimate:
    x, y = events.parent_magnitude[chosen], events.magnitude[chosen]
    if len(x) < FEWEST_MAGNITUDES or x.min() == x.max():
        return Estimate(None, None)
    x, y = x - x.mean(), y - y.mean()
    mean_x, mean_y, mean_xx, mean_xy = (bootstrap.mean(chosen, v) for v in (x, y, x * x, x * y))
    # Rounded, so that a resample with parents of one magnitude has no variance and no slope.
    variance = (mean_xx - mean_x**2).round(12)
    return bootstrap.estimate(ratio(mean_xy - mean_x * mean_y, variance), chosen)

"""A threshold η₀ that varies with place, set by how dense the background is there.

Among background events alone, η is close to exponential (Zaliapin et al., 2008), so one of its
upper quantiles fixes its whole law. Clustering hardly touches that quantile, with one exception:
inside the rupture of a large earthquake, η stays low for years. So a link that ends inside its
parent's rupture counts as censored. It says only that the background there would have given a
greater η.

At each of many places, the law of η among the nearest events is found by the Kaplan-Meier
estimator. The threshold is where 5% of an exponential law with the same 90% quantile is left. That
is too high where the background is uneven, because its sparsest part sets the quantile. So the
median of the links above that threshold gives a second estimate, and the lower of the two holds.
Between the places it is interpolated.

In a short catalog, a large sequence can fill a neighbourhood and leave no background to measure.
Such a place gets no less than the usual threshold of a tectonic region.
"""

import math
from typing import NamedTuple

import numpy as np

from quaketree.methods.jit.decorators import kernel
from quaketree.schemas.arrays import Flags, Floats, Ints

from .geometry import cartesian_km, point, squared_chord
from .rupture import subsurface_length_km

_QUANTILE, _FALSE_LINKS = 0.9, 0.05
#: In an exponential law, the decades from the threshold up to the quantile, 1.65, and up to the
#: median of what lies above the threshold, 1.16.
_BELOW_QUANTILE = math.log10(math.log(1 - _QUANTILE) / math.log(1 - _FALSE_LINKS))
_BELOW_MEDIAN = math.log10(1 + math.log(0.5) / math.log(1 - _FALSE_LINKS))
#: A neighbourhood has this many events, or an eighth of the catalog if that is fewer...
_NEIGHBOURS, _LARGEST_SHARE = 3000, 1 / 8
#: ...but no fewer sampled links than this.
_FEWEST_NEIGHBOURS = 500
_PLACES_PER_NEIGHBOURHOOD, _MOST_PLACES = 6, 1000
_INTERPOLATED_PLACES = 8
#: Links are those of one sequence if more of them than these end within a rupture, and are strong
#: at the usual threshold...
_MOST_IN_RUPTURE, _MOST_STRONG = 1 / 3, 0.9
#: ...but those of a dense field if their middle half takes this share of the catalog's time. At a
#: steady rate it takes a half.
_STEADY_SHARE = 1 / 3
#: Between these distances from the nearest place, the value of the whole catalog takes over.
NEAR_KM, FAR_KM = 500.0, 1000.0


class LinkSample(NamedTuple):
    """Links drawn evenly from a catalog, in canonical order, each at its child's epicentre."""

    time: Ints
    latitude: Floats
    longitude: Floats
    log10_eta: Floats
    distance_km: Floats
    parent_magnitude: Floats

    @property
    def is_in_rupture(self) -> Flags:
        return np.asarray(self.distance_km <= subsurface_length_km(self.parent_magnitude))


class Places(NamedTuple):
    """Where the threshold was estimated. With the value of the whole catalog, they define it."""

    latitude: Floats
    longitude: Floats
    log10_eta0: Floats


def background_threshold(log10_eta: Floats, is_censored: Flags) -> float:
    """log₁₀ η₀ from the links of one area.

    >>> eta = np.random.default_rng(0).exponential(size=100_000)
    >>> log10_eta0 = background_threshold(np.log10(eta), np.zeros(len(eta), bool))
    >>> round(float(np.mean(eta < 10**log10_eta0)), 2)
    0.05
    """
    order = np.lexsort((is_censored, log10_eta))
    ordered, at_risk = log10_eta[order], np.arange(len(order), 0, -1)
    survival = np.cumprod(1 - ~is_censored[order] / at_risk)

    def exceeded_by(share: float) -> float:
        # If the greatest values are all censored, it is at least the last of them.
        return float(ordered[min(int(np.count_nonzero(survival > share)), len(order) - 1)])

    first = exceeded_by(1 - _QUANTILE) - _BELOW_QUANTILE
    weak = np.min(survival[ordered <= first], initial=1)
    return min(first, exceeded_by(weak / 2) - _BELOW_MEDIAN)


def lacks_background(log10_eta: Floats, is_in_rupture: Flags, usual: float) -> bool:
    """`usual` is log₁₀ η₀ of a tectonic region."""
    return bool(
        is_in_rupture.mean() > _MOST_IN_RUPTURE and np.mean(log10_eta <= usual) > _MOST_STRONG
    )


def area_threshold(sample: LinkSample, is_in_rupture: Flags, rows: Ints, usual: float) -> float:
    """log₁₀ η₀ from some rows of the sample."""
    links = sample.log10_eta[rows], is_in_rupture[rows]
    early, late = sample.time[rows[[len(rows) // 4, 3 * len(rows) // 4]]]
    is_brief = late - early < _STEADY_SHARE * (sample.time[-1] - sample.time[0])
    least = usual if is_brief and lacks_background(*links, usual) else -math.inf
    return max(background_threshold(*links), least)


def fit_places(sample: LinkSample, links: int, usual: float) -> Places:
    """The threshold at the epicentres of some sampled events. The catalog has `links` in all."""
    count = len(sample.log10_eta)
    wanted = min(_NEIGHBOURS, _LARGEST_SHARE * links) * count / links
    neighbours = min(count, max(_FEWEST_NEIGHBOURS, round(wanted)))
    stride = max(neighbours // _PLACES_PER_NEIGHBOURHOOD, math.ceil(count / _MOST_PLACES))
    rows = np.arange(stride // 2, count, stride)
    x, y, z = _on_surface(sample.latitude, sample.longitude).T.copy()
    is_censored, thresholds = sample.is_in_rupture, []
    for row in rows:
        closeness = x * x[row] + y * y[row] + z * z[row]
        # Events at equal distances are all in or all out, so their order does not matter.
        is_near = closeness >= np.partition(closeness, -neighbours)[-neighbours]
        thresholds.append(area_threshold(sample, is_censored, np.flatnonzero(is_near), usual))
    return Places(sample.latitude[rows], sample.longitude[rows], np.array(thresholds))


class LocalThreshold:
    """log₁₀ η₀ as a continuous function of the epicentre.

    It is the mean of the nearest places, with weights that fall to zero at the distance of the
    next one (Shepard's method). Far from all places it is the value of the whole catalog.
    """

    def __init__(self, places: Places, catalog_wide: float) -> None:
        self.places, self._catalog_wide = places, catalog_wide
        position_km = _on_surface(places.latitude, places.longitude)
        order = np.argsort(position_km[:, 2], kind="stable")
        self._position_km, self._values = position_km[order], places.log10_eta0[order]

    def at(self, latitude: Floats, longitude: Floats) -> Floats:
        position_km = _on_surface(latitude, longitude)
        return _interpolate(position_km, self._position_km, self._values, self._catalog_wide)


def _on_surface(latitude: Floats, longitude: Floats) -> Floats:
    return cartesian_km(latitude, longitude, np.zeros(len(latitude)))


@kernel
def _interpolate(position: Floats, places: Floats, values: Floats, catalog_wide: float) -> Floats:
    """`places` are in order from south to north, so a search can stop when it is too far in z."""
    result = np.full(len(position), catalog_wide)
    # The nearest places so far, nearest first. The last only marks where the weights end.
    last = _INTERPOLATED_PLACES
    squared, nearest = np.empty(last + 1), np.zeros(last + 1, np.int64)
    north = places[:, 2].copy()
    for row in range(len(position)):
        here = point(position, row)
        squared[:] = FAR_KM**2
        above = int(np.searchsorted(north, here[2]))
        below = above - 1
        while True:
            gap_above = north[above] - here[2] if above < len(north) else np.inf
            gap_below = here[2] - north[below] if below >= 0 else np.inf
            if min(gap_above, gap_below) ** 2 >= squared[last]:
                break
            place = above if gap_above < gap_below else below
            above, below = max(above, place + 1), min(below, place - 1)
            distance, rank = squared_chord(here, point(places, place)), last
            if distance < squared[last]:
                while rank and distance < squared[rank - 1]:
                    squared[rank], nearest[rank] = squared[rank - 1], nearest[rank - 1]
                    rank -= 1
                squared[rank], nearest[rank] = distance, place
        if squared[0] < FAR_KM**2:
            total = weights = 0.0
            for rank in range(last):
                if squared[rank] < FAR_KM**2:
                    # A millimetre more, or places at equal distances would all weigh nothing.
                    weight = (math.sqrt(squared[last]) + 1e-6 - math.sqrt(squared[rank])) ** 2
                    total, weights = total + weight * values[nearest[rank]], weights + weight
            local_share = min(1.0, (FAR_KM - math.sqrt(squared[0])) / (FAR_KM - NEAR_KM))
            result[row] += local_share * (total / weights - catalog_wide)
    return result

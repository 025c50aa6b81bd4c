import math

import numpy as np
import pytest
from scipy import stats

from quaketree.methods.local_threshold import LocalThreshold, Places, background_threshold
from tests.support.all_pairs import distances_km

FAR_VALUE = -9.0


def scattered_places(seed, count, degrees):
    """Around a point on 180°, or the north pole."""
    rng = np.random.default_rng(seed)
    angle = np.radians(rng.choice([0, 89]) + rng.normal(0, degrees, count))
    latitude = np.degrees(np.arcsin(np.sin(angle)))
    longitude = (rng.normal(0, degrees, count) + 360) % 360 - 180
    return Places(latitude, longitude, rng.uniform(-7, -4, count))


def obvious_value(places, latitude, longitude):
    arcs = distances_km(
        np.append(places.latitude, latitude), np.append(places.longitude, longitude), 0, -1
    )[:-1]
    chords = 2 * 6371 * np.sin(arcs / (2 * 6371))
    edge = min([1000, *np.sort(chords)[8:9]])
    if chords.min() >= 1000:
        return FAR_VALUE
    mean = np.average(places.log10_eta0, weights=np.maximum(edge - chords, 0) ** 2)
    return np.interp(chords.min(), [500, 1000], [mean, FAR_VALUE])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("count", "degrees"), [(1, 5), (8, 5), (9, 0.1), (300, 1), (300, 40)])
def test_the_function_is_that_of_a_loop_over_all_places(seed, count, degrees):
    places = scattered_places(seed, count, degrees)
    latitude, longitude, _ = scattered_places(seed, 200, 2 * degrees)
    expected = [obvious_value(places, *each) for each in zip(latitude, longitude, strict=True)]
    found = LocalThreshold(places, FAR_VALUE).at(latitude, longitude)
    assert found == pytest.approx(expected, abs=1e-4)


def test_the_function_has_no_step():
    rng = np.random.default_rng(0)
    places = Places(*rng.normal(0, 1, (2, 100)), rng.uniform(-7, -4, 100))
    latitude = np.linspace(-15, 15, 300_001)  # 11 m apart
    values = LocalThreshold(places, FAR_VALUE).at(latitude, np.zeros(len(latitude)))
    assert np.abs(np.diff(values)).max() < 0.01
    assert values[0] == values[-1] == FAR_VALUE < -7 < values[len(values) // 2]


def test_places_at_one_spot_give_a_number():
    places = Places(np.full(20, 34.0), np.full(20, -117.0), np.full(20, -6.0))
    found = LocalThreshold(places, FAR_VALUE).at(np.array([34.0, 35]), np.array([-117.0, -117]))
    assert found == pytest.approx(-6)


@pytest.mark.parametrize("spread", [0, 0.3, 1])
def test_an_area_gets_the_value_that_follows_from_scipys_survival_function(spread):
    rng = np.random.default_rng(1)
    log10_eta = np.log10(rng.exponential(size=2000)) + rng.normal(0, spread, 2000)
    is_censored = (rng.random(2000) < 0.4) & (log10_eta < 0)
    law = stats.ecdf(stats.CensoredData.right_censored(log10_eta, is_censored)).sf
    rate_at_threshold = -math.log(0.95)
    first = law.quantiles[law.probabilities <= 0.1][0] + math.log10(
        rate_at_threshold / math.log(10)
    )
    median = law.quantiles[law.probabilities <= law.evaluate(first) / 2][0]
    second = median + math.log10(rate_at_threshold / (rate_at_threshold + math.log(2)))
    assert background_threshold(log10_eta, is_censored) == pytest.approx(min(first, second))


def test_links_within_a_rupture_do_not_lower_the_threshold():
    rng = np.random.default_rng(2)
    background = np.log10(rng.exponential(size=3000))
    log10_eta = np.append(background, rng.normal(-5, 1, 60_000))
    found = background_threshold(log10_eta, np.arange(len(log10_eta)) >= len(background))
    assert found == pytest.approx(math.log10(-math.log(0.95)), abs=0.05)

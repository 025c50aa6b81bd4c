"""Simulated catalogs follow their laws, each written out here afresh."""

import numpy as np
import pytest
from scipy import stats

from quaketree.catalog.simulation.api import simulate

DAY = np.timedelta64(1, "D")
YEAR = 365.25


def frame(model, **options):
    events = simulate(model, **options).to_pandas()
    events["days"] = (events.time - events.time.iloc[0]) / DAY
    return events


def links(events):
    return events.merge(events, left_on="true_parent_id", right_on="id", suffixes=("", "_parent"))


def assert_uniform(shares):
    assert stats.kstest(shares, "uniform").pvalue > 0.001


def omori_share(days, *, p, c_days, within_days):
    def integral(t):
        return np.log1p(t / c_days) if p == 1 else (t + c_days) ** (1 - p) - c_days ** (1 - p)

    return integral(days) / integral(within_days)


@pytest.mark.parametrize("model", ["poisson", "omori", "etas"])
@pytest.mark.parametrize("b", [0.7, 1.0, 1.5])
def test_magnitudes_follow_gutenberg_richter_up_to_the_cap(model, b):
    events = frame(model, events=30_000, b=b, min_magnitude=3, max_magnitude=5)
    magnitude = events.magnitude[1:]
    assert magnitude.between(3, 5).all()
    assert_uniform((1 - 10 ** (-b * (magnitude - 3))) / (1 - 10 ** (-b * 2)))


def test_a_poisson_field_is_uniform_in_time_and_by_area():
    events = frame("poisson", events=30_000, bbox="150,20,-130,90")
    assert events.true_parent_id.isna().all()
    assert_uniform(events.days / (40 * YEAR))
    assert_uniform(1 - np.exp(-np.diff(events.days) * len(events) / (40 * YEAR)))
    assert_uniform((events.longitude - 150) % 360 / 80)
    lowest = np.sin(np.radians(20))
    assert_uniform((np.sin(np.radians(events.latitude)) - lowest) / (1 - lowest))


@pytest.mark.parametrize("p", [0.8, 1, 1.2, 2])
def test_one_sequence_decays_by_omoris_law(p):
    events = frame("omori", events=20_000, omori_p=p, omori_c="0.01d", duration="100d")
    assert (events.true_parent_id[1:] == events.id[0]).all()
    assert_uniform(omori_share(events.days[1:], p=p, c_days=0.01, within_days=100))


def test_the_largest_aftershock_follows_baths_law():
    gaps = []
    for seed in range(60):
        magnitude = frame("omori", events=1000, seed=seed, mainshock_magnitude=6.4).magnitude
        assert magnitude[0] == 6.4
        gaps.append(6.4 - magnitude[1:].max())
    assert min(gaps) > 0
    assert 0.9 < np.median(gaps) < 1.3


@pytest.mark.parametrize("p", [1, 1.2, 1.8])
def test_etas_delays_follow_omoris_law(p):
    pairs = links(frame("etas", events=50_000, omori_p=p, omori_c="0.01d"))
    delay, left = pairs.days - pairs.days_parent, 40 * YEAR - pairs.days_parent
    assert_uniform(omori_share(delay, p=p, c_days=0.01, within_days=left))


@pytest.mark.parametrize(("alpha", "ratio"), [(0, 0.3), (0.6, 0.9), (1, 0.7)])
def test_offspring_average_the_branching_ratio_and_grow_with_magnitude(alpha, ratio):
    # With p = 2 hardly any offspring fall after the end of the catalog.
    options = {"min_magnitude": 2, "max_magnitude": 4.5, "omori_p": 2}
    events = frame("etas", events=100_000, alpha=alpha, branching_ratio=ratio, **options)
    assert events.true_parent_id.notna().mean() == pytest.approx(ratio, abs=0.02)
    offspring = events.id.map(events.true_parent_id.value_counts()).fillna(0)
    bands = events.assign(offspring=offspring).groupby(events.magnitude // 0.25)
    means = bands[["magnitude", "offspring"]].mean()[:10]
    slope = np.polyfit(means.magnitude, np.log10(means.offspring), 1)[0]
    assert slope == pytest.approx(alpha, abs=0.05)


def test_the_etas_background_is_stationary():
    events = frame("etas", events=450_000)
    assert_uniform(events.days[events.true_parent_id.isna()] / (40 * YEAR))


@pytest.mark.parametrize(
    "region", [{"worldwide": True}, {"bbox": "-180,70,180,90", "min_magnitude": 3}]
)
def test_offspring_lie_at_power_law_distances_in_any_direction_on_the_sphere(region):
    pairs = links(frame("etas", events=50_000, **region))
    phi0, phi1 = np.radians(pairs.latitude_parent), np.radians(pairs.latitude)
    lam = np.radians(pairs.longitude - pairs.longitude_parent)
    haversine = np.sin((phi1 - phi0) / 2) ** 2 + np.cos(phi0) * np.cos(phi1) * np.sin(lam / 2) ** 2
    km = 2 * 6371 * np.arcsin(np.sqrt(haversine))
    lengths = km / (0.0152 * 10 ** (0.42 * pairs.magnitude_parent))
    assert_uniform((1 - (1 + lengths**2) ** -0.8) / (1 - (1 + 30**2) ** -0.8))
    north = np.cos(phi0) * np.sin(phi1) - np.sin(phi0) * np.cos(phi1) * np.cos(lam)
    assert_uniform(np.arctan2(np.sin(lam) * np.cos(phi1), north) / (2 * np.pi) + 0.5)


def test_global_belts_are_narrow_and_reach_the_awkward_places():
    events = frame("etas", events=100_000, worldwide=True)
    pairs = links(events)
    assert ((pairs.longitude - pairs.longitude_parent).abs() > 350).any()
    assert events.latitude.max() > 85
    assert events.latitude.min() < -60
    assert events.depth.median() < 40
    assert events.depth.max() > 600
    equal_areas = (events.longitude, np.sin(np.radians(events.latitude)))
    counts = np.histogram2d(*equal_areas, bins=(180, 60), range=((-180, 180), (-1, 1)))[0]
    assert np.mean(counts > 0) < 0.35


@pytest.mark.parametrize("worldwide", [False, True])
def test_a_larger_catalog_is_the_same_region_recorded_to_a_lower_magnitude(worldwide):
    small, large = (frame("poisson", events=n, worldwide=worldwide) for n in (2000, 200_000))
    assert (large.magnitude >= small.magnitude.min()).sum() == pytest.approx(2000, rel=0.1)

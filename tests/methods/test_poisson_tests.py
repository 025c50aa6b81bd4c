"""The tests of Brown and Zhao and of Luen and Stark."""

import itertools

import numpy as np
import pytest

import quaketree
from quaketree.methods.brown_zhao import brown_zhao
from quaketree.methods.luen_stark import luen_stark
from tests.support.poisson_loops import obvious_brown_zhao, obvious_luen_stark, sixteenths


def scattered(count, seed, steps=10**6):
    """Places on a diagonal band, and independent times. Few steps make many ties."""
    latitude, across, times = np.random.default_rng(seed).integers(0, steps, (3, count))
    return 10 * latitude / steps, 10 * (latitude + across) / steps, times


@pytest.mark.parametrize(("count", "spans"), [(20, 2), (79, 7), (1000, 100), (2500, 100)])
@pytest.mark.parametrize("length", [14, 1000, 3 * 10**17])
def test_brown_zhao_equals_a_loop(count, spans, length):
    first, last = -length // 3, -length // 3 + length
    times = np.sort(np.random.default_rng(count).integers(first, last, count, endpoint=True))
    statistic, pvalue = obvious_brown_zhao(times, first, last, spans)
    assert brown_zhao(times, first, last) == pytest.approx((statistic, pvalue, spans))


@pytest.mark.parametrize("steps", [3, 10**6])
@pytest.mark.parametrize("count", [5, 9, 16])
def test_luen_stark_of_few_events_tries_every_box_of_the_paper(count, steps):
    events = scattered(count, count, steps)
    assert luen_stark(*events, 9).statistic == pytest.approx(obvious_luen_stark(*events))


@pytest.mark.parametrize("steps", [3, 40, 10**6])
@pytest.mark.parametrize("count", [17, 100, 1001])
def test_luen_stark_equals_a_loop_over_the_quantiles(count, steps):
    events = scattered(count, count, steps)
    expected = obvious_luen_stark(*events, sixteenths)
    assert luen_stark(*events, 9).statistic == pytest.approx(expected)


@pytest.mark.parametrize(("seed", "steps"), [(1, 4), (2, 10**6), (5, 10**6)])
def test_the_p_value_of_luen_stark_is_that_of_all_permutations(seed, steps):
    *place, times = scattered(5, seed, steps)
    every = [obvious_luen_stark(*place, np.array(each)) for each in itertools.permutations(times)]
    exact = np.mean(np.array(every) >= every[0] - 1e-12)
    assert luen_stark(*place, times, 4999).pvalue == pytest.approx(exact, abs=0.025)


def test_luen_stark_is_the_same_in_any_order_and_across_180_degrees():
    latitude, longitude, times = scattered(200, 1)
    expected = luen_stark(latitude, longitude, times)
    assert luen_stark(latitude[::-1], longitude[::-1], times[::-1]) == expected
    assert luen_stark(latitude, (longitude + 350) % 360 - 180, times) == expected


def test_what_cannot_be_tested_gives_none():
    latitude, longitude, times = scattered(50, 1)
    assert brown_zhao(np.arange(19), 0, 19) is None
    assert brown_zhao(np.zeros(50, int), 0, 0) is None
    assert luen_stark(latitude[:4], longitude[:4], times[:4]) is None
    assert luen_stark(latitude, longitude, 0 * times) is None
    assert luen_stark(0 * latitude, 0 * longitude, times) is None


def test_about_one_poisson_catalog_in_twenty_is_rejected():
    catalogs = [scattered(300, seed) for seed in range(400)]
    uneven = [brown_zhao(np.sort(times), 0, 10**6).pvalue for _, _, times in catalogs]
    dependent = [luen_stark(*events, 19).pvalue for events in catalogs]
    for pvalues in (uneven, dependent):
        assert 10 <= np.sum(np.array(pvalues) <= 0.05) <= 32  # the 99% range around 20


@pytest.mark.parametrize("seed", range(3))
def test_raw_etas_is_rejected(seed):
    events = quaketree.simulate("etas", events=3000, seed=seed)
    times = events["time"].to_numpy().view(np.int64)
    assert brown_zhao(times, int(times[0]), int(times[-1])).pvalue < 1e-6
    place = events["latitude"].to_numpy(), events["longitude"].to_numpy()
    assert luen_stark(*place, times).pvalue <= 0.01

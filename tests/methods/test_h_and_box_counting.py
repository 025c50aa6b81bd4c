import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import quaketree
from quaketree.methods.box_counting import Curve, Fit, fit_dimension
from quaketree.methods.h_statistic import h_values, summarise
from quaketree.methods.kolmogorov import ks_pvalue
from tests.support import timing_loops
from tests.support.timing_loops import MINUTE_US

gaps = st.sampled_from([0, 1, MINUTE_US, 2 * MINUTE_US]) | st.integers(0, 10**14)
series = st.lists(gaps, min_size=1, max_size=30).map(lambda gaps: np.cumsum(gaps) - 10**15)


@given(series)
def test_h_and_its_summary_equal_the_plain_versions(times_us):
    expected, h = timing_loops.h_of(times_us)[2:-2], h_values(times_us)
    assert [None if np.isnan(value) else value for value in h] == expected
    assert summarise(h)._asdict().items() >= timing_loops.summary_of(expected).items()


def test_a_tie_looks_back_and_one_microsecond_breaks_it_across_millennia():
    assert h_values(np.array([0, 2, 3, 4, 10])).tolist() == [0.5]
    long_us = 2**56
    assert h_values(np.cumsum([0, 0, long_us + 1, long_us, 2 * long_us])).tolist() == [0.5]


def test_a_bin_holds_its_lower_edge_and_the_last_holds_one():
    counts = summarise(np.array([0, 0.05, 0.15, 0.1499, 1])).histogram
    assert counts == [1, 1, 1, 1, *[0] * 15, 1]


def test_the_mean_is_not_rounded_on_the_way():
    h = [1.0, *[2.0**-54] * 7, 2.0**-62 / 0.75]
    assert summarise(np.array(h)).mean == timing_loops.summary_of(h)["mean"] != sum(h) / len(h)


@pytest.mark.parametrize("count", [20, 1000, 1001, 8000])
@pytest.mark.parametrize("z", [0.5, 1.4, 1.5, 3])
def test_p_values_are_scipys(count, z):
    distance = z / count**0.5
    expected = stats.kstwo.sf(distance, count)
    assert ks_pvalue(distance, count) == pytest.approx(expected, rel=1e-3, abs=0)


def test_h_is_uniform_for_a_poisson_process_whose_rate_varies_slowly():
    series = [timing_loops.poisson_us(2000, seed, swing=0.9) for seed in range(300)]
    tests = [summarise(h_values(times_us)) for times_us in series]
    assert 0.02 < np.mean([test.ks_pvalue < 0.05 for test in tests]) < 0.11
    assert np.mean([test.mean for test in tests]) == pytest.approx(0.5, abs=0.002)
    # The gaps themselves are far from those of a steady process.
    gaps_us = np.diff(series[0])
    assert stats.kstest(gaps_us / gaps_us.mean(), "expon").pvalue < 1e-9


def test_h_is_not_uniform_for_a_clustered_process():
    etas = quaketree.simulate("etas", events=3000, seed=5)
    assert summarise(h_values(etas["time"].to_numpy().view(np.int64))).ks_pvalue < 1e-4


@given(series)
def test_boxes_equal_a_plain_count(times_us):
    assert list(zip(*Curve.from_times(times_us), strict=True)) == timing_loops.boxes_of(times_us)


def test_the_cantor_set_has_its_dimension():
    curve = Curve.from_times(timing_loops.cantor_us())
    fit = fit_dimension(curve, (1, 8192))
    assert fit.dimension == pytest.approx(0.631, abs=0.03)
    assert (fit.fit_from_minutes, fit.fit_to_minutes) == (1, 8192)
    line = stats.linregress(np.log(curve.tau_minutes[:14]), np.log(curve.x[:14]))
    assert fit[:2] == pytest.approx((1 - line.slope, line.stderr))


def test_poisson_and_even_series_follow_their_curves():
    poisson = Curve.from_times(timing_loops.poisson_us(50_000, seed=1))
    assert poisson.x == pytest.approx(poisson.x_poisson, rel=0.01)
    fit = fit_dimension(poisson)
    assert fit.dimension == pytest.approx(fit.poisson_dimension, abs=0.002)
    even = Curve.from_times(np.arange(5000) * 100 * MINUTE_US)
    assert even.x.tolist() == even.x_even.tolist()
    assert fit_dimension(even) == Fit()


def test_the_automatic_range_runs_from_the_first_shared_box_to_the_last_empty_one():
    fit = fit_dimension(Curve.from_times(np.array([0, 3, 200, 256]) * MINUTE_US))
    assert (fit.fit_from_minutes, fit.fit_to_minutes) == (4, 64)


def test_two_scales_give_a_dimension_but_no_error_and_one_gives_neither():
    curve = Curve.from_times(np.array([0, 1, 16]) * MINUTE_US)
    assert fit_dimension(curve, (1, 2))[:2] == (1, None)
    assert fit_dimension(curve, (16, 64)) == Fit()

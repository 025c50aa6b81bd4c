import numpy as np
import pytest

from quaketree.methods.magnitudes import MagnitudeHistogram, b_value, bin_width, completeness


def gutenberg_richter(seed, count, b=1.0, least=0.0):
    return least + np.random.default_rng(seed).exponential(1 / (b * np.log(10)), count)


def rounded(magnitude, step):
    return np.rint(magnitude / step) * step


@pytest.mark.parametrize(("b", "step"), [(1.4, 0.5), (1.0, 0.1), (0.7, 0.01), (1.4, 0.0001)])
def test_b_is_unbiased_and_its_error_is_its_scatter(b, step):
    samples = (rounded(gutenberg_richter(seed, 2000, b, -1.25), step) for seed in range(600))
    fits = [b_value(sample, at_least=-1) for sample in samples]
    assert {fit.bin_width for fit in fits} == {step}
    misses = np.array([(fit.b - b) / fit.error for fit in fits])
    assert abs(misses.mean()) < 0.15
    assert misses.std() == pytest.approx(1, abs=0.15)


def test_b_is_where_the_likelihood_of_the_bins_peaks():
    magnitude = rounded(gutenberg_richter(1, 500, least=1.9), 0.2)
    trials = np.arange(0.5, 1.5, 1e-4)[:, None]
    chance = 10 ** (-trials * (magnitude - 2)) - 10 ** (-trials * (magnitude - 1.8))
    best = trials[np.log(chance).sum(axis=1).argmax(), 0]
    assert b_value(magnitude, at_least=2).b == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("share", [0.2, 0.5, 0.9])
def test_tenths_among_hundredths_do_not_bias_b(share):
    magnitude = gutenberg_richter(2, 200_000, least=1.9)
    fit = b_value(rounded(magnitude, np.where(np.arange(200_000) < share * 200_000, 0.1, 0.01)))
    assert fit.b == pytest.approx(1, abs=3 * fit.error)


def test_a_cut_between_steps_or_steps_off_zero_change_nothing():
    magnitude = rounded(gutenberg_richter(3, 5000, least=1.95), 0.1)
    b = b_value(magnitude, at_least=2.2).b
    assert b_value(magnitude, at_least=2.13).b == b
    assert b_value(magnitude + 0.05, at_least=2.2).b == b
    assert b_value(magnitude.astype(np.float32), at_least=2.2).b == b


def test_completeness_is_past_the_events_that_a_network_misses():
    magnitude = gutenberg_richter(4, 400_000)
    seen = magnitude[magnitude > np.random.default_rng(5).normal(1.3, 0.1, len(magnitude))]
    fit = b_value(seen.round(2))
    assert 1.5 <= fit.completeness == completeness(seen.round(2)) <= 1.7
    assert fit.events == np.count_nonzero(seen.round(2) >= fit.completeness)
    assert fit.b == pytest.approx(1, abs=3 * fit.error)


def test_histograms_of_parts_give_the_bits_of_the_whole():
    magnitude = np.append(gutenberg_richter(6, 3000), np.nan)
    parts = [MagnitudeHistogram.from_values(part) for part in np.split(magnitude, [0, 7, 2000])]
    assert b_value(MagnitudeHistogram.merge(parts[::-1])) == b_value(magnitude)


def test_a_few_finer_magnitudes_do_not_hide_the_step():
    assert bin_width(np.append(rounded(gutenberg_richter(7, 500), 0.1), [6.73, 5.18])) == 0.1


@pytest.mark.parametrize("magnitude", [[], [np.nan], [3.0], [3.0] * 50])
def test_there_is_no_b_without_two_magnitudes(magnitude):
    assert b_value(np.array(magnitude)) is None
    assert b_value(np.array(magnitude), at_least=0) is None

import numpy as np
import pytest
from scipy import optimize, stats

from quaketree.methods.mixture import EtaHistogram, fit_mixture


def two_modes(count, seed=0):
    rng = np.random.default_rng(seed)
    return np.where(
        rng.random(count) < 0.7, rng.normal(-7, 1.4, count), rng.normal(-3.5, 0.6, count)
    )


def test_the_fit_is_the_maximum_of_the_unbinned_likelihood():
    values = two_modes(5000)

    def cost(p):
        densities = [p[4] * stats.norm.pdf(values, p[0], p[2])]
        densities.append((1 - p[4]) * stats.norm.pdf(values, p[1], p[3]))
        return -np.log(sum(densities)).sum()

    best = optimize.minimize(cost, [-7, -3.5, 1.4, 0.6, 0.7], method="Nelder-Mead").x
    fit = fit_mixture(EtaHistogram.from_values(values))
    assert [*fit["means"], *fit["sigmas"], fit["weights"][0]] == pytest.approx(best, abs=1e-3)
    assert fit["bimodal"]

    first, second = map(stats.norm, fit["means"], fit["sigmas"])
    a, b = fit["weights"]
    x, weighted = fit["crossing"], fit["weighted_crossing"]
    assert fit["means"][0] < x < weighted < fit["means"][1]
    assert first.pdf(x) == pytest.approx(second.pdf(x))
    assert a * first.pdf(weighted) == pytest.approx(b * second.pdf(weighted))
    posterior = a * first.pdf(values) / (a * first.pdf(values) + b * second.pdf(values))
    assert fit["quality"] == pytest.approx(np.maximum(posterior, 1 - posterior).mean(), abs=1e-4)


def test_a_thin_upper_tail_does_not_hide_the_two_modes():
    rng = np.random.default_rng(3)
    modes = [(-6.2, 1.1, 6000), (-4.2, 0.5, 3700), (2.0, 0.7, 300)]
    fit = fit_mixture(EtaHistogram.from_values(np.concatenate([rng.normal(*m) for m in modes])))
    assert fit["bimodal"]
    assert fit["means"] == pytest.approx([-6.2, -4.2], abs=0.1)


def test_merged_histograms_equal_the_histogram_of_all():
    values = np.append(two_modes(1000), [np.inf, np.nan, -900.0])
    merged = EtaHistogram.merge(
        [EtaHistogram.from_values(part) for part in np.split(values, [0, 1, 400])]
    )
    assert np.array_equal(merged, EtaHistogram.from_values(values))
    assert merged.counts.sum() == 1001


@pytest.mark.parametrize("count", [60, 1000, 200_000])
@pytest.mark.parametrize("law", [stats.norm(-5, 1), stats.gumbel_l(-4, 0.5)])
def test_one_mode_is_not_taken_for_two(law, count):
    assert not fit_mixture(EtaHistogram.from_values(law.rvs(count, random_state=count)))["bimodal"]


@pytest.mark.parametrize("values", [[], two_modes(49), np.full(1000, -4.0)])
def test_too_few_or_equal_values_give_no_fit(values):
    assert fit_mixture(EtaHistogram.from_values(np.array(values))) is None

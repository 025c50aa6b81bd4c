import numpy as np
import pyarrow.compute as pc
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import quaketree
from quaketree.methods.declustering.stochastic import reshuffled_times_us
from tests.support import awkward
from tests.support.all_pairs import YEAR_US, distances_km
from tests.support.awkward import awkward_catalog, events_table

pytestmark = pytest.mark.filterwarnings("ignore::quaketree.QuaketreeWarning")


def thinned(events, **options):
    return quaketree.decluster(events, method="stochastic", **options)


def column(table, name):
    return table[name].to_numpy()


def all_pairs(
    events,
    *,
    reshuffles,
    seed=0,
    eta0=0.1,
    d=1.6,
    r0=None,
    t0=None,
    min_distance=0.01,
    distance="epicentral",
    reach=np.inf,
    min_reach=100,
):
    """Every event's log η and mean log κ. Only the random times come from the product."""
    time, number = column(events, "time").astype("int64"), np.arange(len(events))
    place = [column(events, name) for name in ("latitude", "longitude", "depth")]
    km = np.array([distances_km(*place, j, distance) for j in number])

    reach_km = np.maximum(min_reach, reach * 10 ** (0.59 * column(events, "magnitude") - 2.44))

    def nearest(others_us, allowed):
        delay = time[:, None] - others_us
        within = (delay > 0) & (km <= (r0 or np.inf)) & (km <= reach_km)
        within &= delay <= (t0 // t0.resolution if t0 else np.inf)
        eta = delay / YEAR_US * np.maximum(km, min_distance) ** d
        return np.ma.log10(np.ma.masked_array(eta, ~(within & allowed)).min(axis=1))

    log_eta = nearest(time, True)
    copied = (log_eta.filled(np.inf) > np.log10(eta0)) & (number[:, None] != number)
    log_kappas = [
        nearest(reshuffled_times_us(number, (time[0], time[-1]), seed, turn), copied)
        for turn in range(reshuffles)
    ]
    return log_eta.filled(np.nan), np.ma.array(log_kappas).mean(axis=0).filled(np.nan)


def check_scores(scores, alpha0=0.0, **options):
    log_eta, log_kappa = all_pairs(scores, **options)
    np.testing.assert_allclose(column(scores, "log10_eta"), log_eta, rtol=0, atol=1e-8)
    np.testing.assert_allclose(column(scores, "log10_kappa"), log_kappa, rtol=0, atol=1e-8)
    chance = np.nan_to_num(np.minimum(1, 10 ** (log_eta - log_kappa + alpha0)), nan=1)
    np.testing.assert_allclose(column(scores, "background_probability"), chance, rtol=1e-7)


@settings(max_examples=30)
@given(awkward.catalogs, awkward.methods, st.sampled_from([0.11, 1.3e-6]), st.integers(2, 6))
def test_kappa_is_that_of_all_pairs_in_any_blocks(events, method, eta0, blocks):
    options = {name: method[name] for name in method.keys() - {"b", "q"}}
    options |= {"eta0": eta0, "reshuffles": 2, "seed": blocks}
    whole = thinned(events, **options)
    if len(events):
        check_scores(whole.scores, **options)
    cut = thinned(events, block_size=len(events) // blocks or 1, **options)
    assert cut.scores.equals(whole.scores)
    assert cut.summary == whole.summary


def test_the_defaults_follow_the_definition(etas):
    result = thinned(etas.slice(0, 500), alpha0=-0.3)
    check_scores(result.scores, alpha0=-0.3, reshuffles=16)
    copied = pc.fill_null(pc.greater(result.scores["log10_eta"], -1), True)
    assert result.summary["stochastic"]["reshuffled_events"] == pc.sum(copied).as_py()
    assert result.summary["parameters"]["b"] == 0


def test_threads_blocks_and_row_order_change_no_bit(tmp_path):
    events = awkward_catalog(5, 12_000)
    options = {"reshuffles": 3, "eta0": 1e-4}
    scores = thinned(events, threads=1, **options).scores
    assert scores["log10_kappa"].null_count < 6000
    assert thinned(events, threads=3, **options).scores.equals(scores)
    backwards = events.take(np.arange(len(events))[::-1].copy())
    assert thinned(backwards, block_size=3000, scratch=tmp_path, **options).scores.equals(scores)


@pytest.mark.parametrize("block_size", [None, 1])
def test_an_event_is_not_scored_against_its_own_copy(block_size):
    # Only the first event has no strong link, so its copy is the only one.
    scores = thinned(events_table([0, 10**12]), block_size=block_size).scores.to_pylist()
    assert [score["log10_kappa"] is None for score in scores] == [True, False]
    # Both are copied, and the last event's own copy is always before it, at no distance.
    apart = events_table([0, 10**14], latitude=[0, 1])
    last = thinned(apart, d=10, block_size=block_size).scores.to_pylist()[1]
    assert last["log10_kappa"] > 15


def test_a_crowd_of_copies_at_one_moment_and_place_is_searched_in_full():
    events = events_table([0] * 200 + [1] * 200, latitude=np.tile(np.arange(40), 10))
    check_scores(thinned(events, reshuffles=4, eta0=1e-30).scores, reshuffles=4, eta0=1e-30)


def test_reshuffled_times_are_uniform_and_new_at_each_turn():
    first, second = (
        reshuffled_times_us(np.arange(5000), (-(10**15), 10**15), 0, turn) for turn in (0, 1)
    )
    assert scipy.stats.kstest(first, "uniform", (-1e15, 2e15)).pvalue > 0.01
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.05


def test_events_are_kept_as_often_as_their_probabilities_say(etas):
    result, other = (thinned(etas, seed=seed, reshuffles=4) for seed in (1, 2))
    chance, kept = (column(result.scores, n) for n in ("background_probability", "background"))
    for band in (chance < 0.3, (chance >= 0.3) & (chance < 1)):
        spread = np.sqrt((chance * (1 - chance))[band].sum())
        assert kept[band].sum() == pytest.approx(chance[band].sum(), abs=3 * spread)
    assert kept[chance == 1].all()
    assert result.summary["expected_background_share"] == pytest.approx(chance.mean())
    assert result.events["id"].equals(result.scores["id"].filter(kept))
    assert not result.events.equals(other.events)


def test_true_background_events_are_the_likely_ones(etas):
    chance = column(thinned(etas, reshuffles=4).scores, "background_probability")
    is_background = etas["true_parent_id"].is_null().to_numpy()
    assert chance[is_background].mean() > 4 * chance[~is_background].mean()


def test_a_catalog_too_dense_for_the_threshold_is_warned_of():
    dense = quaketree.simulate("poisson", events=1000, bbox="0,0,0.01,0.01", duration="1y")
    with pytest.warns(quaketree.QuaketreeWarning, match="lower eta0"):
        thinned(dense, reshuffles=1)


def test_southern_california_is_near_the_published_share(catalogs):
    chosen = {"start": "1981", "end": "2018", "min_magnitude": 2.5}
    summary = thinned(catalogs / "socal", **chosen, reshuffles=4).summary
    assert summary["events"] == 44_932
    assert summary["background_share"] == pytest.approx(0.20, abs=0.03)

import dask
import dask.dataframe as dd
import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
import scipy.stats

import quaketree
from quaketree.schemas.tables import EVENTS
from tests.support.awkward import events_table

NEIGHBOURS = [{}, {"method": "first", "b": "auto"}, {"method": "stochastic", "reshuffles": 2}]
METHODS = [*NEIGHBOURS, {"method": "gardner-knopoff"}, {"method": "reasenberg"}]
methods = pytest.mark.parametrize("options", METHODS, ids=lambda each: each.get("method"))
pytestmark = pytest.mark.filterwarnings("ignore:.*--keep largest")


@pytest.mark.parametrize(
    "options", [{}, {"block_size": 700}, {"block_size": 700, "eta0": "local", "reach": 2}]
)
def test_mainshocks_and_first_events_are_those_of_cluster(etas, options):
    tags = quaketree.cluster(etas, **options).events
    for method, kept_id in (("mainshock", "mainshock_id"), ("first", "cluster_id")):
        result = quaketree.decluster(etas, method=method, **options)
        kept = pc.equal(tags["id"], tags[kept_id])
        assert result.events.equals(tags.filter(kept).select(EVENTS.names))
        assert result.scores["background"].equals(kept)
        assert result.scores["background_probability"].equals(kept.cast("float64"))
        shared = ["log10_eta", "cluster_id", "role", "mainshock_id"]
        assert result.scores.select(shared).equals(tags.select(shared))
        assert result.summary["background_share"] == len(result.events) / len(etas)


def test_the_poisson_tests_are_those_of_h_statistic_and_scipy(etas):
    result = quaketree.decluster(etas, block_size=700)
    first, last = (etas["time"][row].value for row in (0, -1))
    for name, events in (("before", etas), ("after", result.events)):
        tests, h = result.summary[name], quaketree.h_statistic(events).summary["h"]
        assert tests["h"] == {figure: h[figure] for figure in tests["h"]}
        shares = (events["time"].cast("int64").to_numpy() - first) / (last - first)
        expected = scipy.stats.kstest(shares, "uniform")
        assert tests["times"] == {
            "count": len(events),
            "mean": pytest.approx(shares.mean()),
            "ks_statistic": pytest.approx(expected.statistic),
            "ks_pvalue": pytest.approx(expected.pvalue, rel=0.05),
        }
    assert result.summary["before"]["times"]["ks_pvalue"] < 1e-3
    assert result.summary["after"]["times"]["ks_pvalue"] > 0.01


@methods
def test_a_dask_frame_gives_the_same_result_lazily(etas, options):
    def refuse(*_, **__):
        raise AssertionError("computed")

    options = options | {"carry": ["true_cluster_id"]}
    frame = dd.from_pandas(etas.to_pandas().sample(frac=1, random_state=1), 3, sort=False)
    with dask.config.set(scheduler=refuse):
        lazy = quaketree.decluster(frame, **options)
        scores = lazy.scores
    eager = quaketree.decluster(etas, **options)
    computed = scores.compute().reset_index(drop=True)
    pd.testing.assert_frame_equal(computed, eager.to_pandas("scores"), check_exact=True)
    assert list(scores.dtypes) == list(computed.dtypes)
    assert lazy.to_arrow().equals(eager.events)
    assert lazy.summary == eager.summary


@methods
def test_files_hold_what_memory_does(etas, options, tmp_path):
    expected = quaketree.decluster(etas, **options)
    names = {"output": tmp_path / "kept.csv", "scores": tmp_path / "scores.parquet"}
    written = quaketree.decluster(etas, **names, block_size=1000, scratch=tmp_path, **options)
    assert written.events.equals(expected.events)
    assert pq.read_table(names["scores"]).equals(expected.scores)
    assert written.summary == expected.summary
    assert sorted(tmp_path.iterdir()) == sorted(names.values())
    with pytest.raises(quaketree.ParameterError, match="not held in memory"):
        written.to_arrow("scores")


@pytest.mark.parametrize("options", NEIGHBOURS)
@pytest.mark.filterwarnings("ignore::quaketree.QuaketreeWarning")
@pytest.mark.parametrize("count", [0, 1, 6])
def test_events_of_one_moment_are_all_kept_and_not_tested(options, count):
    result = quaketree.decluster(events_table([5] * count), **options)
    assert len(result.events) == count
    assert {test["ks_pvalue"] for test in result.summary["after"].values()} == {None}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "window"}, "mainshock, first, stochastic"),
        ({"seed": 1}, "only to the stochastic method"),
        ({"method": "stochastic", "b": 1}, "b = 0"),
        ({"method": "stochastic", "b": "auto"}, "b = 0"),
        ({"method": "stochastic", "eta0": "auto"}, "does not fit eta0"),
        ({"method": "stochastic", "reshuffles": 0}, "at least 1"),
        ({"method": "stochastic", "seed": 1.5}, "whole number"),
        ({"method": "stochastic", "alpha0": float("nan")}, "finite"),
        ({"method": "gruenthal", "eta0": 1e-5}, "only to the mainshock, first or stochastic"),
        ({"method": "reasenberg", "reach": 2}, "reach applies only .* not to reasenberg"),
        ({"method": "stochastic", "eta0_from": "run"}, "only to the mainshock or first method"),
        ({"method": "uhrhammer", "keep": "largest"}, "give method stochastic"),
        ({"method": "gardner-knopoff", "rfact": 5}, "give method reasenberg"),
        ({"foreshock_fraction": 0}, "only to the gardner-knopoff, .* not to mainshock"),
        ({"method": "gruenthal", "window_table": [(3, 1, 1)]}, "give method window-table"),
        ({"method": "window-table"}, "needs window_table"),
        ({"method": "window-table", "window_table": "absent.csv"}, "absent.csv cannot be read"),
        ({"method": "window-table", "window_table": [3, 1, 1]}, "a file, or rows of"),
        ({"method": "window-table", "window_table": [(3, 1)]}, "row 1 must have three values"),
        ({"method": "gruenthal", "foreshock_fraction": 1.5}, "at most 1"),
        ({"method": "gruenthal", "max_window": 30}, "max_window .*unit"),
        ({"method": "reasenberg", "p": 1}, "above 0 and below 1"),
        ({"method": "reasenberg", "tau_min": "11d"}, "must not exceed tau_max"),
        ({"method": "reasenberg", "distance_rule": "mine"}, "fortran or zmap"),
        ({"carry": ["background"]}, "Rename it"),
        ({"scores": "scores.csv"}, "give output too"),
    ],
)
def test_impossible_options_are_refused(etas, options, message):
    with pytest.raises(quaketree.ParameterError, match=message):
        quaketree.decluster(etas, **options)

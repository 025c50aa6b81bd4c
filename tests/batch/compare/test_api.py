"""`quaketree.compare`, against `decluster` and against counts made with pandas."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import quaketree
from quaketree.methods.magnitudes import b_value
from tests.support.poisson_loops import obvious_brown_zhao, obvious_luen_stark, sixteenths

pytestmark = pytest.mark.filterwarnings("ignore::quaketree.QuaketreeWarning")

WINDOWS = {"foreshock_fraction": 0.2, "max_window": "100d"}
#: What `decluster` must be given to do the same.
OF_METHOD = {
    "mainshock": {"d": 1.3, "b": "auto", "eta0": 1e-4},
    "first": {"d": 1.3, "b": "auto", "eta0": 1e-4},
    "stochastic": {"d": 1.3, "eta0": 0.05, "seed": 4, "reshuffles": 2, "keep": "largest"},
    "gardner-knopoff": WINDOWS,
    "gruenthal": WINDOWS,
    "uhrhammer": WINDOWS,
    "window-table": WINDOWS | {"window_table": [(3, 10, 5), (9, 100, 400)]},
    "reasenberg": {"rfact": 20, "tau_max": "30d"},
}
OPTIONS = {name: value for each in OF_METHOD.values() for name, value in each.items()} | {
    "eta0": 1e-4,
    "stochastic_eta0": 0.05,
    "completeness": 4.5,
}
FEW = {"methods": "first,reasenberg", "eta0": 1e-5}


@pytest.fixture(scope="module")
def events():
    """With magnitudes in tenths, so that some of the largest are tied."""
    frame = quaketree.simulate("etas", events=900, seed=5).to_pandas()
    return frame.assign(magnitude=frame["magnitude"].round(1))


@pytest.fixture(scope="module")
def result(events):
    return quaketree.compare(events, **OPTIONS)


@pytest.fixture(scope="module")
def few(events):
    return quaketree.compare(events, **FEW)


@pytest.mark.parametrize("method", OF_METHOD)
def test_a_column_is_what_decluster_gives(events, result, method):
    alone = quaketree.decluster(events, method=method, **OF_METHOD[method])
    assert result.events["id"] == alone.scores["id"]
    assert result.events[method] == alone.scores["background"]
    found = result.summary["methods"][method]
    assert 0 < found["events"] == alone.summary["background_events"] < len(events)
    assert found["settings"].items() <= alone.summary.items()
    assert alone.summary["after"].items() <= found["tests"].items()
    assert alone.summary["before"].items() <= result.summary["before"]["tests"].items()
    scores = alone.to_pandas("scores").set_index("id")
    for event in result.summary["largest"]:
        row = scores.loc[event["id"]]
        why = None if row["background"] else dict(row[["role", "mainshock_id"]])
        assert event["dropped_by"].get(method) == why


def test_by_default_every_method_runs_that_needs_no_table(events):
    found = quaketree.compare(events[:30]).events.column_names[6:]
    assert found == [method for method in OF_METHOD if method != "window-table"]


def test_the_threshold_of_a_result_goes_to_the_methods_that_fit_one(events):
    clustered = quaketree.cluster(events, eta0=3e-6)
    found = quaketree.compare(events, methods="first,stochastic", eta0_from=clustered, reshuffles=1)
    used = [each["settings"]["log10_eta0"] for each in found.summary["methods"].values()]
    assert used == [clustered.log10_eta0, -1]


def test_agreement_and_the_largest_events_are_those_of_the_table(result):
    table, summary = result.to_pandas(), result.summary
    kept = table[list(OF_METHOD)].astype(int)
    both = {method: each["also_kept_by"] for method, each in summary["methods"].items()}
    assert both == (kept.T @ kept).to_dict()
    assert summary["kept_by"] == [(kept.sum(axis=1) == count).sum() for count in range(9)]
    largest = table.sort_values(["magnitude", "time"], ascending=[False, True])[:20]
    listed = pd.DataFrame(summary["largest"]).assign(time=lambda rows: pd.to_datetime(rows["time"]))
    columns = ["id", "time", "latitude", "longitude", "magnitude"]
    assert listed[columns].values.tolist() == largest[columns].values.tolist()


@pytest.mark.parametrize("method", ["all", "gruenthal"])
def test_b_rates_and_tests_are_of_the_events_kept(result, method):
    table, summary = result.to_pandas(), result.summary
    found = summary["before"] if method == "all" else summary["methods"][method]
    first, *_, last = table["time"].astype("int64").tolist()
    years = (last - first) / (365.25 * 86400e6)
    kept = table if method == "all" else table[table[method]]
    complete = kept[kept["magnitude"] >= 4.5]
    assert 50 < len(complete) < len(kept)
    assert found["yearly_rate"] == pytest.approx(len(complete) / years)
    assert found["b"] == b_value(kept["magnitude"].to_numpy(), at_least=4.5)._asdict()

    rates = result.to_pandas("rates").query("method == @method")
    ends = table["magnitude"].min(), table["magnitude"].max() + 0.05
    assert rates["magnitude"].tolist() == np.arange(*ends, 0.1).round(1).tolist()
    assert rates["events"].tolist() == [(kept["magnitude"] >= m).sum() for m in rates["magnitude"]]
    assert np.allclose(rates["yearly_rate"], rates["events"] / years)

    for tests, rows in ((found["tests"], kept), (found["tests_above_completeness"], complete)):
        times = rows["time"].astype("int64").to_numpy()
        counts = obvious_brown_zhao(times, first, last, len(rows) // 10)
        gap = obvious_luen_stark(
            rows["latitude"].values, rows["longitude"].values, times, sixteenths
        )
        assert tests["events"] == tests["times"]["count"] == len(rows)
        assert tests["brown_zhao"]["statistic"] == pytest.approx(counts[0])
        assert tests["luen_stark"]["statistic"] == pytest.approx(gap)


def assert_same(found, expected):
    assert (found.events, found.rates) == (expected.events, expected.rates)
    assert found.summary == expected.summary


def test_blocks_and_the_order_of_rows_change_nothing(events, few, tmp_path):
    shuffled = events.sample(frac=1, random_state=1)
    assert_same(quaketree.compare(shuffled, block_size=250, scratch=tmp_path, **FEW), few)


def test_a_dask_dataframe_is_computed_at_once(events, few):
    assert_same(quaketree.compare(dd.from_pandas(events, npartitions=3), **FEW), few)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": "mainshock,zmap"}, "must be one of mainshock, .*got 'zmap'"),
        ({"methods": []}, "methods must list some of"),
        ({"methods": 3}, "methods must list some of"),
        ({"methods": "window-table"}, "needs window_table"),
        ({"methods": "first", "rfact": 5}, "rfact applies only to reasenberg"),
        ({"methods": "stochastic", "eta0": 1}, "eta0 applies only to mainshock, first"),
        ({"carry": "first"}, "carry cannot take 'first'"),
        ({"csv": True}, "give output too"),
    ],
)
def test_options_that_cannot_work_are_refused_before_reading(options, message):
    with pytest.raises(quaketree.ParameterError, match=message):
        quaketree.compare("absent.csv", **options)


def test_rates_are_over_the_selected_period_and_an_unsteady_one_is_warned_of():
    steady = quaketree.simulate("poisson", events=400, start="2000", duration="10y").to_pandas()

    def summary(events=steady, **options):
        return quaketree.compare(events, methods="uhrhammer", **options).summary

    assert "rate" not in " ".join(summary(start="2000", end="2010")["warnings"])
    longer = summary(start="1990", end="2010")
    assert longer["years"] == pytest.approx(20, abs=0.01)
    assert longer["before"]["yearly_rate"] == pytest.approx(
        summary()["before"]["yearly_rate"] / 2, rel=0.02
    )
    assert "the events run only from 2000" in " ".join(longer["warnings"])
    with_gap = steady[~steady["time"].dt.year.between(2001, 2006)]
    assert "no method leaves a steady rate" in " ".join(
        summary(with_gap, completeness=0)["warnings"]
    )


def test_a_doubtful_completeness_is_warned_of(events):
    with pytest.warns(quaketree.QuaketreeWarning, match="is 1, but the smallest magnitude"):
        quaketree.compare(events[:99], methods="uhrhammer", completeness=1)
    with pytest.warns(quaketree.QuaketreeWarning, match="b was not fitted"):
        quaketree.compare(events, methods="uhrhammer", completeness=12)
    poisson = quaketree.simulate("poisson", events=4000, seed=1).to_pandas()
    least = poisson["magnitude"].min()
    missed = (poisson.index < 3000) & (poisson["magnitude"] < least + 0.7)
    with pytest.warns(quaketree.QuaketreeWarning, match="Some periods or areas may be incomplete"):
        quaketree.compare(poisson[~missed], methods="uhrhammer", completeness=least)


def test_a_warning_is_given_once_with_the_methods_that_it_concerns(events):
    summary = quaketree.compare(events[:20], methods="mainshock,first,uhrhammer").summary
    (about_eta0,) = (message for message in summary["warnings"] if "eta0" in message)
    assert about_eta0.startswith("mainshock, first: ")

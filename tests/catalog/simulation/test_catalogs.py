"""What every simulated catalog promises, whatever its model and options."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quaketree.catalog.simulation import sweep
from quaketree.catalog.simulation.api import simulate, simulate_parts
from quaketree.catalog.simulation.rows import SIMULATED
from quaketree.schemas.errors import ParameterError
from quaketree.schemas.tables import EVENTS

MODELS = ["poisson", "omori", "etas"]


def assert_well_formed(table):
    table.validate(full=True)
    assert table.schema == SIMULATED
    assert table.select(EVENTS.names).drop_null().num_rows == table.num_rows
    assert table.sort_by([("time", "ascending"), ("id", "ascending")]).equals(table)
    assert pc.count_distinct(table["id"]).as_py() == table.num_rows
    assert np.all(np.abs(table["latitude"]) <= 90)
    assert np.all(np.abs(table["longitude"]) <= 180)
    assert np.all(np.abs(table["depth"].to_numpy() - 350) <= 350)

    background = table.filter(pc.field("true_parent_id").is_null())
    assert background["true_cluster_id"].equals(background["id"])
    assert not np.any(background["true_generation"])
    children = table.filter(pc.field("true_parent_id").is_valid())
    parents = table.take(pc.index_in(children["true_parent_id"], table["id"]))
    assert parents["id"].null_count == 0
    assert np.all(parents["time"].to_numpy() < children["time"].to_numpy())
    assert parents["true_cluster_id"].equals(children["true_cluster_id"])
    assert np.array_equal(parents["true_generation"].to_numpy() + 1, children["true_generation"])


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("worldwide", [False, True])
@pytest.mark.parametrize("events", [0, 1, 2, 10, 11, 3000])
def test_a_catalog_has_exactly_the_events_asked_for_all_in_the_past(model, worldwide, events):
    table = simulate(model, events=events, worldwide=worldwide)
    assert table.num_rows == events
    assert_well_formed(table)
    assert all(1980 <= time.year < 2020 for time in table["time"].to_pylist())


@settings(max_examples=150)
@given(
    model=st.sampled_from(["omori", "etas"]),
    events=st.integers(1, 400),
    seed=st.integers(0, 2**70),
    duration=st.sampled_from([timedelta(seconds=1), timedelta(days=3), timedelta(days=100_000)]),
    bbox=st.sampled_from(["170,-50,-170,-30", "-180,80,180,90", "10,45,10.01,45.01"]),
    b=st.floats(0.7, 2),
    omori_p=st.sampled_from([0, 0.8, 1, 1.2, 2, 5]),
    omori_c=st.sampled_from(["1us", "2min", "1y"]),
    branching_ratio=st.floats(0, 0.95),
)
def test_any_options_give_a_catalog_inside_its_period_and_region(model, events, **options):
    start = datetime(1600, 2, 29, tzinfo=UTC)
    table = simulate(model, events=events, start=start, **options)
    assert table.num_rows == events
    assert_well_formed(table)
    assert start <= table["time"][0].as_py()
    assert table["time"][-1].as_py() < start + options["duration"]
    west, south, east, north = map(float, options["bbox"].split(","))
    latitude, longitude = table["latitude"].to_numpy(), table["longitude"].to_numpy()
    assert np.all((south <= latitude) & (latitude <= north))
    within = np.logical_and if west < east else np.logical_or
    assert np.all(within(west <= longitude, longitude <= east))


@pytest.mark.parametrize("model", MODELS)
def test_one_seed_gives_one_catalog_and_another_seed_shares_nothing_with_it(model):
    first, again, other = (simulate(model, events=500, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again)
    for column in ("id", "time"):
        assert not set(first[column][1:].to_pylist()) & set(other[column].to_pylist())


@pytest.mark.parametrize(("model", "options"), [("etas", {}), ("omori", {"branching_ratio": 0.5})])
def test_order_and_links_hold_across_parts(model, options):
    parts = list(simulate_parts(model, events=600_000, **options))
    assert len(parts) >= 3
    assert max(part.num_rows for part in parts) <= 250_000
    table = pa.concat_tables(parts)
    assert table.num_rows == 600_000
    assert_well_formed(table)


def test_cutting_a_burst_into_smaller_parts_changes_nothing(monkeypatch):
    whole = simulate("etas", events=2000)
    monkeypatch.setattr(sweep, "PART_ROWS", 70)
    parts = list(simulate_parts("etas", events=2000))
    assert max(part.num_rows for part in parts) == 70
    assert pa.concat_tables(parts).equals(whole)


@pytest.mark.parametrize(
    ("options", "first", "last"),
    [
        ({"start": "2010"}, "2010-01", "2019-12"),
        ({"start": "1920"}, "1920-01", "1959-12"),
        ({"duration": "60d"}, "2019-11", "2019-12"),
        ({"start": "2021-03", "duration": "92d"}, "2021-03", "2021-05"),
    ],
)
def test_start_and_duration_complete_each_other(options, first, last):
    time = simulate("etas", events=20_000, **options)["time"]
    assert [f"{time[row].as_py():%Y-%m}" for row in (0, -1)] == [first, last]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("hawkes", {}, "poisson, omori or etas; got 'hawkes'"),
        ("etas", {"events": -1}, "events must be at least 0"),
        ("etas", {"events": 2.5}, "events must be a whole number"),
        ("etas", {"seed": -1}, "seed must be at least 0"),
        ("etas", {"b": 0}, "b must be at least 0.1"),
        ("etas", {"alpha": float("nan")}, "alpha must be a finite number"),
        ("etas", {"branching_ratio": 1}, "branching_ratio must be at most 0.99"),
        ("etas", {"omori_c": 0.01}, "omori_c must be a positive number with a unit"),
        ("etas", {"omori_c": "0s"}, "omori_c must lie between"),
        ("etas", {"duration": "1ms"}, "duration must lie between 1s"),
        ("etas", {"duration": "3000y"}, "between the years 1 and 9999"),
        ("etas", {"start": "2024"}, "needs a duration"),
        ("etas", {"min_magnitude": 5, "max_magnitude": 4}, r"min_magnitude \(5\) must be below"),
        ("etas", {"min_magnitude": -1, "max_magnitude": 9}, "lower max_magnitude"),
        ("etas", {"bbox": "0,10,5,10"}, "area of bbox"),
        ("etas", {"bbox": "0,0,5,5", "worldwide": True}, "global catalog has no bbox"),
        ("etas", {"mainshock_magnitude": 7}, "etas model has no option mainshock_magnitude"),
        ("poisson", {"omori_p": 1.1}, "poisson model has no option omori_p"),
        ("omori", {"max_magnitude": 8}, "must not exceed mainshock_magnitude"),
    ],
)
def test_a_bad_option_is_named_before_anything_is_simulated(model, options, message):
    with pytest.raises(ParameterError, match=message):
        simulate_parts(model, **{"events": 10, **options})

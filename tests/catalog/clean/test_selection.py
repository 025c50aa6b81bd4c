"""Versions, ids, types, selection and order."""

import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quaketree.catalog.clean.order import in_canonical_order
from quaketree.catalog.parse.ids import id_buckets
from quaketree.catalog.sources.dataframes import read_table
from quaketree.schemas.errors import CatalogError, ParameterError
from quaketree.schemas.options.reading import ReadOptions
from quaketree.schemas.options.selection import Selection
from quaketree.schemas.tables import EVENTS
from tests.support.catalog_files import CLEAN, FEATURES, JSONL, saved
from tests.support.ray_casting import box
from tests.support.reading import read

START = datetime(2020, 1, 1, tzinfo=UTC)


def row(id="a", seconds=0, latitude=10.0, longitude=20.0, depth=5.0, magnitude=3.0, **more):
    values = (id, START + timedelta(seconds=seconds), latitude, longitude, depth, magnitude)
    return dict(zip(EVENTS.names, values, strict=True)) | {"updated": None, "type": None} | more


def settled(*rows, **options):
    return read(pa.Table.from_pylist(list(rows)), **options)


def test_the_newest_version_wins_and_then_the_greatest():
    old, new = row(seconds=5, updated="2020-02-01"), row(magnitude=2.0, updated="2020-03-01")
    assert settled(new, old, row(magnitude=9.0)).column("magnitude") == [2.0]
    result = settled(row(seconds=600, magnitude=1.0), row(latitude=14.0), row())
    assert (result.column("id"), result.column("magnitude")) == (["a"], [1.0])
    assert (result.statistics.left_out, result.warnings) == ({"duplicate": 2}, [])


@pytest.mark.parametrize("revision", [{"magnitude": 1.0}, {"type": "quarry blast"}])
def test_a_revision_can_take_an_event_out(revision):
    rows = row(updated="2020-02-01"), row(updated="2020-03-01", **revision)
    assert len(settled(*rows, selection=Selection(min_magnitude=2)).events) == 0


@pytest.mark.parametrize("other", [{"seconds": 601}, {"latitude": 15.0}])
def test_distant_events_that_share_an_id_get_the_ids_of_their_content(other):
    result = settled(row(), row(**other))
    assert result.events == settled(row(None), row(None, **other)).events
    assert len(set(result.column("id"))) == 2
    assert result.warns("share an id")


def seconds_kept(*rows):
    return [(time - START).total_seconds() for time in settled(*rows).column("time")]


@pytest.mark.parametrize("other", [{"seconds": 10**6}, {"seconds": 90, "latitude": 60.0}])
def test_an_unrelated_event_with_the_same_id_does_not_part_versions(other):
    assert seconds_kept(row(), row(seconds=180), row(**other)) == sorted([180, other["seconds"]])


def test_an_id_of_many_events_merges_a_revision_but_not_aftershocks():
    times = [0, 1, 120, 10**4, 10**5, 10**6]
    assert seconds_kept(*(row(seconds=each) for each in times)) == times[1:]


def test_a_sequence_under_one_id_is_not_cut_into_versions():
    times = [0, 400, 800, 1200]
    assert seconds_kept(*(row(seconds=each) for each in times)) == times


def test_ids_that_a_spreadsheet_has_rounded_merge_nothing():
    assert seconds_kept(row("2.02302E+13"), row("2.02302E+13", 60)) == [0, 60]
    assert settled(row("1e+05")).column("id") == ["1e+05"]


@pytest.mark.parametrize("filler", ["-1", " NA ", "", None])
def test_a_known_filler_merges_nothing_but_repeats(filler):
    assert len(settled(row(filler), row(filler), row(filler, seconds=3)).events) == 2


def test_an_unknown_filler_merges_nothing_but_repeats():
    rows = [row("0", seconds=5 * n) for n in range(200)]
    assert len(settled(*rows, *rows).events) == 200


def test_content_ids_never_change():
    ids = read(CLEAN.drop_columns("id")).column("id")
    assert ids[0] == "19920628115734-571fc29cee"
    assert settled(row(None, depth=0.0)).events == settled(row(None, depth=-0.0)).events


def test_a_new_preferred_id_displaces_the_old(tmp_path):
    def version(id, ids, updated):
        properties = {**FEATURES[0]["properties"], "ids": ids, "updated": updated}
        return json.dumps({**FEATURES[0], "id": id, "properties": properties})

    versions = [version("us1", ",us1,", 1), version("ci1", ",us1,ci1,", 2)]
    result = read(saved(tmp_path, "\n".join(versions)), buckets=7)
    assert (result.column("id"), result.statistics.left_out) == (["ci1"], {"duplicate": 1})


def test_a_deletion_needs_only_an_id(tmp_path):
    deletions = '{"id": "102", "deleted": true}\n{"id": "9", "deleted": true}\n'
    paths = saved(tmp_path, JSONL, "a"), saved(tmp_path, deletions, "b")
    result = read(*paths, selection=Selection(all_types=True), needs=["magnitude"])
    assert (result.column("id"), result.warnings) == (["101", "103"], [])
    assert result.statistics.left_out == {"duplicate": 1, "deleted": 2}


def test_only_known_non_earthquakes_are_left_out():
    kept = ["earthquake", "eq", "ke", "induced or triggered event", "other", "\x19", "", "lp", "Mw"]
    others = ["qb", "Quarry_Blast", "Nuclear Explosion", "rock burst", "ice quake", "km", "sn"]
    rows = [row(f"e{n:02}", 60 * n, type=type) for n, type in enumerate(kept + others)]
    assert settled(*rows).column("id") == [each["id"] for each in rows[: len(kept)]]
    assert len(settled(*rows, selection=Selection(all_types=True)).events) == len(rows)


@pytest.mark.parametrize(
    ("limits", "inside", "outside"),
    [
        ({"start": "2020"}, {}, {"seconds": -1e-6}),
        ({"end": "2020"}, {"seconds": -1e-6}, {}),
        ({"min_magnitude": 3}, {}, {"magnitude": 2.99}),
        ({"max_depth": 5}, {}, {"depth": 5.01}),
        ({"max_magnitude": 3}, {}, {"magnitude": 3.01}),
        ({"min_depth": 5}, {}, {"depth": 4.99}),
        ({"min_depth": 0}, {"depth": 0.3 - 0.1 - 0.2}, {"depth": -1e-6}),
        ({"min_magnitude": 2.1}, {"magnitude": 2.3 - 0.2}, {"magnitude": 2.09999}),
        ({"hours": "0-6 UTC"}, {}, {"seconds": -1e-6}),
        ({"hours": "18-9 Asia/Tokyo"}, {"seconds": -1e-6}, {}),
        ({"polygon": box(0, 0, 20, 10)}, {}, {"latitude": 10.0001}),
        ({"exclude_polygon": box(0, 0, 20, 10)}, {"latitude": 10.0001}, {}),
        ({"bbox": "0,0,20,10"}, {}, {"latitude": 10.1}),
        ({"bbox": "170,0,190,10"}, {"longitude": -170.0}, {"longitude": -169.0}),
        ({"bbox": "170,0,180,10"}, {"longitude": -180.0}, {"longitude": -179.0}),
        ({"bbox": "-116.9,0,0,10"}, {"longitude": 243.1}, {"longitude": 243.0}),
    ],
)
def test_the_edges_of_a_selection(limits, inside, outside):
    result = settled(row("in", **inside), row("out", **outside), selection=Selection(**limits))
    assert (result.column("id"), result.statistics.left_out) == (["in"], {"outside_selection": 1})


@pytest.mark.parametrize(
    ("name", "values", "limits"),
    [
        ("magnitude", (-1.3, 0.1, 2.1, 8.7), lambda m: {"min_magnitude": m, "max_magnitude": m}),
        ("depth", (-1.1, 0.0001, 33.3, 70.1), lambda km: {"min_depth": km, "max_depth": km}),
        ("latitude", (-89.9, 0.1, 38.7), lambda y: {"bbox": (0, y, 30, y)}),
        ("longitude", (-179.9, -122.95, 0.1, 179.9), lambda x: {"bbox": (x, 0, x, 30)}),
    ],
)
def test_a_limit_is_met_after_single_precision_but_not_by_a_fifth_decimal(name, values, limits):
    for value in values:
        near = {"in": float(np.float32(value)), "low": value - 2e-5, "high": value + 2e-5}
        rows = (row(id, **{name: each}) for id, each in near.items())
        assert settled(*rows, selection=Selection(**limits(value))).column("id") == ["in"]


def test_a_polygons_corners_are_in_it_after_single_precision():
    corners = [(-179.9, 38.7), (179.9, 38.9), (179.3, 37.1)]
    rows = (row(f"e{k}", k, y, x) for k, (x, y) in enumerate(np.float32(corners).tolist()))
    assert len(settled(*rows, selection=Selection(polygon=corners)).events) == 3


def test_excluded_types_are_matched_whole_in_any_spelling():
    types = ["Other_Event", "other", "LP", "sonic boom", "quarry blast", None]
    rows = [row(f"e{n}", 60 * n, type=type) for n, type in enumerate(types)]
    excluded = ["other event,lp", "sonic boom"]
    result = settled(*rows, selection=Selection(exclude_types=excluded))
    assert result.column("id") == ["e1", "e5"]
    assert result.statistics.left_out == {"not_earthquake": 2, "excluded_type": 2}
    result = settled(*rows, selection=Selection(exclude_types=excluded, all_types=True))
    assert result.column("id") == ["e1", "e4", "e5"]


@pytest.mark.parametrize(
    "limits",
    [
        {"min_magnitude": 3, "max_magnitude": 2},
        {"min_depth": 3, "max_depth": 2},
        {"polygon": box(1, 1, 2, 2), "exclude_polygon": box(0, 0, 2, 2)},
        {"exclude_types": "lp,"},
        {"exclude_types": [3]},
    ],
)
def test_limits_that_make_no_sense_are_refused(limits):
    with pytest.raises(ParameterError, match=next(iter(limits))):
        Selection(**limits)


def test_a_missing_value_matters_only_where_it_is_needed():
    rows = row("a", depth=None), row("b", 60, magnitude=float("nan")), row("c", 120)
    assert settled(*rows).column("magnitude") == [3, None, 3]
    assert settled(*rows, needs=["depth"]).rejected == [(1, "no depth")]
    assert settled(*rows, selection=Selection(min_magnitude=0)).rejected == [(2, "no magnitude")]
    assert settled(*rows, selection=Selection(max_magnitude=9)).rejected == [(2, "no magnitude")]
    assert settled(*rows, selection=Selection(min_depth=0)).rejected == [(1, "no depth")]
    later = Selection(start="2020-01-01T00:02")
    assert settled(*rows, needs=["depth"], selection=later).rejected == []


def test_it_is_an_error_if_no_event_has_what_is_needed():
    with pytest.raises(CatalogError, match="no event has the magnitude"):
        settled(row(magnitude=None), needs=["magnitude"])
    rows = row("a", magnitude=None), row("b")
    assert len(settled(*rows, selection=Selection(min_magnitude=8)).events) == 0


ANY_ROW = st.builds(
    row,
    id=st.sampled_from(["a", "A", "b", "-1", None]),
    seconds=st.sampled_from([0, 1, 100, 10**5]),
    latitude=st.sampled_from([0.0, 40.0]),
    magnitude=st.sampled_from([None, 1.0, 3.0]),
    updated=st.sampled_from([None, "2020-02-01", "2020-03-01"]),
    type=st.sampled_from([None, "qb", "lp", "not existing"]),
    place=st.sampled_from(["x", "y"]),
)


@given(st.lists(ANY_ROW, min_size=1, max_size=12), st.integers(2, 5), st.randoms())
def test_no_result_depends_on_the_order_of_rows_or_on_buckets(rows, buckets, random):
    rows = [*rows, row("last", 10**7, place="z")]
    options = {"selection": Selection(min_magnitude=2, exclude_types="lp"), "carry": ["place"]}
    first = settled(*rows, **options)
    assert settled(*rows, buckets=buckets, **options).warnings == first.warnings
    second = settled(*random.sample(rows, len(rows)), buckets=buckets, **options)
    assert (second.events, second.statistics.left_out) == (first.events, first.statistics.left_out)
    assert len(set(first.column("id"))) == len(first.events)


@pytest.mark.parametrize("ids", [[str(n) for n in range(8000)], ["-1"] * 8000])
def test_buckets_are_even(ids):
    table = pa.Table.from_pylist([row(id, n) for n, id in enumerate(ids)])
    sizes = np.bincount(id_buckets(read_table(table, ReadOptions()).rows, 8))
    assert 900 < sizes.min() <= sizes.max() < 1100


def test_the_hash_of_an_id_is_the_same_in_another_process():
    code = "import pyarrow as pa; from quaketree.catalog.parse.ids import id_keys as k; "
    code += "print(k(pa.array(['101']))[0] % 1009)"
    other = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert int(other.stdout) == id_buckets(read_table(CLEAN, ReadOptions()).rows, 1009)[0]


TIMES_US = st.sampled_from([-6 * 10**16, 0, 1, 2, 3, 10**6, 2 * 10**17])


@given(st.lists(st.tuples(TIMES_US, st.sampled_from(["10", "9", "B", "a", "é"])), max_size=70))
def test_the_order_is_by_time_and_then_by_id_as_text(pairs):
    columns = [[id for _, id in pairs], [time for time, _ in pairs], *[[1.0] * len(pairs)] * 4]
    events, statistics = in_canonical_order(pa.table(columns, schema=EVENTS))
    ordered = zip(events["time"].cast("int64").to_pylist(), events["id"].to_pylist(), strict=True)
    assert list(ordered) == sorted(set(pairs))
    assert sum(statistics.left_out.values()) == len(pairs) - len(events)

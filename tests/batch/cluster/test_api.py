import json

import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quaketree
from quaketree.batch import ingest
from quaketree.schemas.options.parameters import Parameters
from quaketree.schemas.tables import CLUSTERS, TAGS
from tests.support import awkward
from tests.support.all_pairs import check_forest
from tests.support.awkward import DAY_US, events_table
from tests.support.comparing import assert_same, assert_same_folder
from tests.support.drawing import unpainted


@pytest.mark.filterwarnings("ignore::quaketree.QuaketreeWarning")
@settings(max_examples=50)
@given(awkward.catalogs, awkward.methods, st.sampled_from([1e-9, 1e-5, 1e9]), st.integers(2, 9))
def test_clusters_follow_from_the_links_for_any_blocks(events, method, eta0, blocks):
    whole = quaketree.cluster(events, eta0=eta0, **method)
    assert (whole.events.schema, whole.clusters.schema) == (TAGS, CLUSTERS)
    check_forest(whole.events, whole.clusters, whole.log10_eta0, method["distance"])
    block_size = len(events) // blocks or 1
    assert_same(quaketree.cluster(events, eta0=eta0, block_size=block_size, **method), whole)


def test_a_link_of_exactly_eta0_is_strong():
    events = events_table([0, 36525 * DAY_US // 100], magnitude=[5, 2])
    result = quaketree.cluster(events, eta0=1e-5, min_distance=1)
    assert result.events["log10_eta"].to_pylist() == [None, -5]
    assert result.events["role"].to_pylist() == ["mainshock", "aftershock"]


def test_the_fitted_threshold_and_the_files_do_not_depend_on_blocks(etas, clustered, tmp_path):
    assert clustered.summary["eta0_source"] == "fitted"
    clustered.save(tmp_path / "whole", csv=True)
    cut = quaketree.cluster(
        etas, output=tmp_path / "cut", csv=True, block_size=700, scratch=tmp_path
    )
    assert_same(cut, clustered)
    assert_same_folder(tmp_path / "cut", tmp_path / "whole")
    assert (tmp_path / "whole/events.parquet").is_file()
    assert len(list((tmp_path / "cut/events.parquet").iterdir())) == 9
    assert {entry.name for entry in tmp_path.iterdir()} == {"whole", "cut"}


@unpainted()
def test_the_summary_accounts_for_every_row(etas, tmp_path):
    options = {"min_magnitude": sorted(etas["magnitude"].to_pylist())[1000], "t0": "48h", "r0": 50}
    result = quaketree.cluster(etas, output=tmp_path / "out", eta0=1e-4, **options)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    events = pq.read_table(tmp_path / "out/events.parquet").to_pandas()
    assert summary == result.summary
    assert (
        summary["rows_read"] == len(etas) == len(events) + summary["left_out"]["outside_selection"]
    )
    assert summary["roles"] == events["role"].value_counts().to_dict()
    assert summary["strong_links"] == events["clustered"].sum()
    assert summary["links_at_min_distance"] == (events["parent_distance_km"] < 0.01).sum()
    assert Parameters(**summary["parameters"]) == Parameters(t0="2d", r0=50, eta0=1e-4)


def test_halos_are_a_small_part_of_the_catalog_without_limits(etas):
    blocks = quaketree.cluster(etas, block_size=600).summary["blocks"]
    assert blocks["count"] == 10
    assert len(etas) / 10 < blocks["halo_rows"] < len(etas)
    assert 1 < blocks["imbalance"] < 2.5


def test_a_few_mislocated_events_do_not_draw_the_catalog_into_one_halo():
    events = quaketree.simulate("etas", events=40_000, seed=1).to_pandas()
    events.loc[::1000, ["latitude", "longitude"]] = 0.0
    with pytest.warns(quaketree.QuaketreeWarning, match="0°, 0°"):
        result = quaketree.cluster(events, block_size=2000)
    assert result.summary["blocks"]["imbalance"] < 3


@unpainted()
def test_a_result_does_not_read_the_tables_of_a_later_run(tmp_path):
    first = quaketree.cluster(events_table([0, 1]), output=tmp_path / "out", eta0=1e-5)
    quaketree.cluster(events_table([0, 1]), output=tmp_path / "out", eta0=1e-50)
    with pytest.raises(quaketree.InputError, match="has changed"):
        first.to_arrow()


@pytest.mark.filterwarnings("ignore:.*--reach 2")
def test_a_short_t0_needs_no_halo_in_space(etas):
    blocks = quaketree.cluster(etas, block_size=3000, t0="1h", eta0=1e-5).summary["blocks"]
    assert blocks["halo_rows"] == pytest.approx(3000 / 8, abs=2)


def test_versions_of_an_event_meet_across_files_and_buckets(etas, tmp_path, monkeypatch):
    monkeypatch.setattr(ingest, "_SMALLEST_BUCKET", 1)
    pq.write_table(etas.slice(0, 4000), tmp_path / "a.parquet")
    pq.write_table(etas.slice(3000), tmp_path / "b.parquet")
    result = quaketree.cluster(tmp_path, block_size=1000)
    assert result.summary["left_out"] == {"duplicate": 1000}
    assert result.events.equals(quaketree.cluster(etas).events)


def test_a_small_catalog_falls_back_to_the_published_threshold():
    with pytest.warns(quaketree.QuaketreeWarning, match="too small") as caught:
        result = quaketree.cluster(events_table([0, 1, 2]))
    assert caught[0].filename == __file__
    assert (result.log10_eta0, result.summary["eta0_source"]) == (-5, "fallback")


@unpainted()
def test_events_without_a_magnitude_are_reported(tmp_path):
    events = events_table(range(5), magnitude=[1, float("nan"), 2, 3, 4])
    with pytest.warns(quaketree.QuaketreeWarning, match="1 of 5 rows"):
        result = quaketree.cluster(events, eta0=1e-5)
    assert result.summary["left_out"] == {"no_magnitude": 1}
    result.save(tmp_path / "out")
    assert "no magnitude" in (tmp_path / "out/rejected.csv").read_text()


def test_carried_columns_come_last_in_every_view(etas):
    result = quaketree.cluster(etas, carry=["true_parent_id"], block_size=2500)
    assert result.events.column_names == [*TAGS.names, "true_parent_id"]
    assert result.events["true_parent_id"].equals(etas["true_parent_id"])
    frame = result.to_dask().compute().reset_index(drop=True)
    assert frame.equals(result.to_pandas())
    assert result.to_pandas("clusters")["size"].sum() == len(etas)


def test_a_pandas_frame_gives_what_the_table_does(etas, clustered):
    assert_same(quaketree.cluster(etas.to_pandas().sample(frac=1, random_state=0)), clustered)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda events: quaketree.cluster(events, min_mag=2), TypeError, "'min_magnitude'"),
        (lambda events: quaketree.find_parents(events, eta0=1), TypeError, "'eta0'"),
        (lambda events: quaketree.cluster(events, csv=True), ValueError, "give output"),
        (lambda events: quaketree.cluster(42), quaketree.CatalogError, "got int"),
        (lambda events: quaketree.cluster([]), quaketree.CatalogError, "empty"),
    ],
)
def test_a_wrong_call_is_explained(etas, call, error, message):
    with pytest.raises(error, match=message):
        call(etas)

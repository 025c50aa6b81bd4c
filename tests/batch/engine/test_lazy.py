import dask
import dask.dataframe as dd
import pandas as pd
import pytest

import quaketree
from tests.support.comparing import assert_same, assert_same_folder


@pytest.fixture
def frame(etas):
    return dd.from_pandas(etas.to_pandas().sample(frac=1, random_state=1), 5, sort=False)


def assert_computes_to(lazy, table):
    assert isinstance(lazy, dd.DataFrame)
    computed = lazy.compute().reset_index(drop=True)
    pd.testing.assert_frame_equal(computed, table.to_pandas(), check_exact=True)
    assert list(lazy.dtypes) == list(computed.dtypes)


def test_building_the_graph_computes_nothing(frame):
    def refuse(*_, **__):
        raise AssertionError("computed")

    poisoned = frame.map_partitions(refuse, meta=frame.head(0))
    with dask.config.set(scheduler=refuse):
        result = quaketree.cluster(poisoned)
        views = [quaketree.read_catalog(poisoned), quaketree.find_parents(poisoned)]
        views += [result.events, result.clusters]
        assert "lazy" in repr(result)
    for view in views:
        with pytest.raises(AssertionError, match="computed"):
            view.compute()


def test_lazy_results_equal_eager_ones(etas, frame, clustered):
    assert_computes_to(quaketree.read_catalog(frame), quaketree.read_catalog(etas))
    assert_computes_to(
        quaketree.find_parents(frame, t0="1y"), quaketree.find_parents(etas, t0="1y")
    )
    result = quaketree.cluster(frame)
    assert_computes_to(result.events, clustered.events)
    assert_computes_to(result.clusters, clustered.clusters)
    assert_same(result, clustered)


def test_users_go_on_with_their_own_analysis(frame, clustered):
    events = quaketree.cluster(frame).events
    assert events.groupby("role").size().compute().to_dict() == clustered.summary["roles"]


def test_empty_partitions_and_an_empty_selection_are_fine(etas, frame):
    few = frame[frame["id"].isin(etas["id"].to_pylist()[:2])]
    assert_computes_to(quaketree.find_parents(few), quaketree.find_parents(etas.slice(0, 2)))
    assert len(quaketree.cluster(frame, min_magnitude=12).events.compute()) == 0


def test_a_frame_can_be_written_as_a_result_folder(frame, clustered, tmp_path):
    clustered.save(tmp_path / "expected")
    quaketree.cluster(frame).save(tmp_path / "saved")
    written = quaketree.cluster(frame, output=tmp_path / "written")
    assert_same_folder(tmp_path / "saved", tmp_path / "expected")
    assert_same_folder(tmp_path / "written", tmp_path / "expected")
    assert_computes_to(written.events, clustered.events)


def test_rows_left_out_are_reported_when_the_graph_runs(frame):
    holed = frame.assign(magnitude=frame["magnitude"].where(frame["latitude"] > 0))
    with pytest.warns(quaketree.QuaketreeWarning, match="rows cannot be used"):
        quaketree.find_parents(holed).compute()
    with pytest.warns(quaketree.QuaketreeWarning, match="rows cannot be used"):
        quaketree.cluster(holed).events.compute()


def test_a_missing_column_is_named_before_anything_runs(frame):
    with pytest.raises(quaketree.CatalogError, match="latitude"):
        quaketree.find_parents(frame.drop(columns="latitude"))


def test_a_cluster_that_would_be_gone_by_compute_time_is_refused(frame):
    with pytest.raises(quaketree.ParameterError, match="lazy"):
        quaketree.cluster(frame, workers=2)

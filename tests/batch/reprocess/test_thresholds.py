"""Keeping a threshold from one run to the next."""

import json

import pyarrow.parquet as pq
import pytest

from quaketree.catalog.storage.catalog_file import write_events

pytestmark = pytest.mark.filterwarnings("ignore::quaketree.QuaketreeWarning")


@pytest.fixture
def night(run, site, tmp_path, events):
    """Runs on the first so many events, and gives the summaries of `cluster` and `decluster`."""

    def summaries(count, tables, decluster=""):
        write_events([events[:count]], tmp_path / "catalog.parquet")
        status, _, errors = run(site(f"{tables}\n[decluster]\n{decluster}"))
        assert status == 0, errors
        folders = (tmp_path / "out" / "latest" / name for name in ("cluster", "decluster"))
        return [json.loads((folder / "summary.json").read_text()) for folder in folders]

    return summaries


@pytest.mark.parametrize("eta0", ["auto", "local"])
def test_the_first_fitted_threshold_is_kept(night, tmp_path, eta0):
    tables = f'[cluster]\neta0 = "{eta0}"\nreach = 2\neta0_from = "latest"'
    # The first night has too few events to fit one, so its value must not be kept.
    nights = [night(count, tables) for count in (20, 300, 350, 400)]
    tiny, first, *later = ({summary["log10_eta0"] for summary in each} for each in nights)
    assert tiny == {-5} != first
    assert later == [first, first]
    assert len(first) == 1
    columns = pq.read_schema(tmp_path / "out" / "latest" / "cluster" / "events.parquet").names
    assert ("log10_eta0" in columns) == (eta0 == "local")


@pytest.mark.parametrize(
    "change",
    [
        "[cluster]\nd = 1.3",
        "[cluster]\nreach = 2",
        "min_magnitude = 4.7\n[cluster]",
        '[cluster]\neta0 = "local"',
    ],
)
def test_with_other_settings_it_is_fitted_anew(night, change):
    night(300, '[cluster]\neta0_from = "latest"')
    cluster, decluster = night(400, f'{change}\neta0_from = "latest"')
    assert "eta0_from" not in cluster
    assert cluster["eta0_source"] in ("fitted", "local")
    assert decluster["log10_eta0"] == cluster["log10_eta0"]


def test_a_narrower_declustering_has_the_kept_threshold_too(night):
    for count in (300, 400):
        cluster, decluster = night(count, '[cluster]\neta0_from = "latest"', "min_magnitude = 5")
        assert decluster["events"] < cluster["events"]
        assert (decluster["log10_eta0"], decluster["eta0_from"]) == (
            cluster["log10_eta0"],
            "cluster",
        )


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ('[cluster]\nb = "auto"', "needs numbers for b and d"),
        ("[decluster]", "belongs in [cluster]"),
    ],
)
def test_latest_is_refused_where_it_could_keep_nothing(run, site, tables, message):
    status, _, errors = run(site(f'{tables}\neta0_from = "latest"'), "--check")
    assert (status, message in errors) == (2, True)


def test_a_folder_is_found_beside_the_configuration(night, run, site, tmp_path):
    first, _ = night(300, "[cluster]")
    kept = (tmp_path / "out" / "latest").resolve().relative_to(tmp_path)
    for summary in night(400, f'[cluster]\neta0_from = "{kept}"'):
        assert summary["log10_eta0"] == first["log10_eta0"]
    status, _, errors = run(site('[cluster]\neta0_from = "nowhere"'), "--check")
    assert (status, "nowhere" in errors) == (2, True)

import json
import re
import shutil

import dask.dataframe as dd
import fsspec
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import quaketree
from tests.support.commands import figures_of, runner_of
from tests.support.comparing import assert_same_folder
from tests.support.drawing import unpainted
from tests.support.timing_loops import MINUTE_US, catalog_of

run = runner_of("timing")


def test_the_folder_holds_the_librarys_answers_for_any_block_size(run, run_folder, tmp_path):
    one, many = tmp_path / "one", tmp_path / "many"
    flags = ["--min-cluster-size", 10, "--h-window", 300, "--box-range", "4,2d", "--csv"]
    status, said, errors = run(run_folder, "-o", one, *flags)
    assert (status, errors) == (0, "")
    h = quaketree.h_statistic(run_folder, min_cluster_size=10, h_window=300)
    boxes = quaketree.box_count(run_folder, box_range=(4, 2880))
    summary = json.loads((one / "summary.json").read_text())
    assert (summary["kind"], summary["format_version"]) == ("timing", 1)
    assert (summary["h"], summary["boxes"]) == (h.summary["h"], boxes.summary["boxes"])
    assert pq.read_table(one / "h.parquet").equals(h.events)
    for name, table in {
        "h": h.events,
        "h_windows": h.windows,
        "h_clusters": h.clusters,
        "boxes": boxes.boxes,
        "box_windows": boxes.windows,
    }.items():
        types = pyarrow.csv.ConvertOptions(column_types=table.schema)
        assert pyarrow.csv.read_csv(one / f"{name}.csv", convert_options=types).equals(table)
    assert f"mean {h.mean:.4f}" in said
    assert f"D = {boxes.dimension:.3f}" in said
    assert figures_of(one) == [
        *("h-density", "h-survival", "h-clusters", "boxes", "local-dimension", "windows")
    ]

    on_disk = ["--block-size", 250, "--scratch", tmp_path / "scratch", "--quiet"]
    assert run(run_folder, "-o", many, *flags, *on_disk) == (0, "", "")
    assert_same_folder(many, one)


@unpainted()
def test_a_dask_frame_can_be_written_to_a_url(etas):
    summary = quaketree.timing(dd.from_pandas(etas.to_pandas(), 3), output="memory://timing")
    files = fsspec.filesystem("memory")
    assert json.loads(files.cat_file("timing/summary.json")) == summary
    assert summary["h"] == quaketree.h_statistic(etas).summary["h"]
    files.rm("timing", recursive=True)


@pytest.mark.parametrize(
    ("minutes", "figures"),
    [
        ([], []),
        ([0], []),
        ([7] * 6, []),
        ([0, 1, 1.5], ["windows"]),
        ([0, 10, 20, 30, 40], ["h-density", "h-survival", "boxes", "local-dimension", "windows"]),
    ],
)
def test_a_catalog_too_small_for_an_answer_says_so(run, tmp_path, minutes, figures):
    pq.write_table(catalog_of([m * MINUTE_US for m in minutes]), tmp_path / "few.parquet")
    status, said, errors = run(tmp_path / "few.parquet", "-o", tmp_path / "out")
    assert (status, figures_of(tmp_path / "out")) == (0, figures)
    assert "no fit" in said
    assert "D cannot be fitted" in errors


def test_a_newer_cluster_result_is_refused(run, run_folder, tmp_path):
    newer = shutil.copytree(run_folder, tmp_path / "newer")
    summary = json.loads((newer / "summary.json").read_text())
    summary |= {"format_version": 99, "quaketree_version": "9.0"}
    (newer / "summary.json").write_text(json.dumps(summary))
    status, _, errors = run(newer, "-o", tmp_path / "out")
    assert (status, (tmp_path / "out").exists()) == (2, False)
    assert re.search("Quaketree 9.0 in format 99.*Upgrade", errors)
    (newer / "summary.json").write_text(json.dumps(summary | {"kind": "timing"}))
    with pytest.raises(quaketree.InputError, match="is a result of `quaketree timing`"):
        quaketree.box_count(newer)


def test_the_result_that_is_read_is_not_replaced(run, run_folder, tmp_path):
    folder = shutil.copytree(run_folder, tmp_path / "run")
    for catalog in (f"{folder}/", folder / "events.parquet"):
        status, _, errors = run(catalog, "-o", folder)
        assert (status, "holds a result of `quaketree cluster`" in errors) == (2, True)
    assert_same_folder(folder, run_folder)


def test_a_selection_that_leaves_nothing_is_an_error(run, run_folder, tmp_path):
    status, _, errors = run(run_folder, "-o", tmp_path / "out", "--min-magnitude", 11)
    assert (status, "no events are left" in errors) == (2, True)


@pytest.mark.filterwarnings("ignore::quaketree.QuaketreeWarning")
@unpainted()
def test_ids_stay_text_in_the_page_and_in_spreadsheets(tmp_path):
    catalog = catalog_of([k * k * MINUTE_US for k in range(8)]).to_pydict()
    catalog |= {"latitude": [1.0] * 8, "longitude": [1.0] * 8, "magnitude": [5.0] + [2.0] * 7}
    catalog["id"][0] = "=<b>x"
    clustering = quaketree.cluster(pyarrow.table(catalog), eta0=1)
    quaketree.timing(clustering, output=tmp_path / "out", min_cluster_size=5)
    assert "=&lt;b&gt;x" in (tmp_path / "out" / "report.html").read_text()
    row = (tmp_path / "out" / "h_clusters.csv").read_text().splitlines()[1]
    assert "<b>x" in row
    assert not row.lstrip('"').startswith("=")

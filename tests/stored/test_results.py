"""Result folders that earlier releases wrote, and those that later ones will."""

import json
import shutil

import pandas as pd
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import quaketree
from quaketree.catalog.storage.staging import staging_folder
from quaketree.catalog.storage.summary import read_summary, write_summary
from tests.stored.samples import CATALOG, HERE, KINDS, run
from tests.stored.test_tagger_state import assert_same

SAMPLES = sorted(summary.parent for summary in HERE.glob("*/summary.json"))


def name_of(sample):
    return sample.name.rpartition("-")[0]


def over(samples):
    return pytest.mark.parametrize("sample", samples, ids=lambda sample: sample.name)


every_sample = over(SAMPLES)
every_clustering = over([sample for sample in SAMPLES if KINDS[name_of(sample)] == "cluster"])
pytestmark = pytest.mark.filterwarnings("ignore::quaketree.QuaketreeWarning")


def summary_of(folder):
    return json.loads((folder / "summary.json").read_bytes())


def table_at(path):
    return pq.read_table(path) if path.suffix == ".parquet" else pyarrow.csv.read_csv(path)


def tables_of(folder):
    return {
        path.name: table_at(path)
        for path in folder.iterdir()
        if path.suffix in (".csv", ".parquet")
    }


def keys_of(value, path=""):
    """Every path into a JSON value, both alone and, unless it holds null, with its type."""
    yield path
    if value is not None:
        yield f"{path}: {type(value).__name__}"
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from keys_of(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from keys_of(inner, f"{path}[]")


def columns_of(folder):
    """Every file and column, both alone and, unless the column is empty, with its type."""
    for name, table in tables_of(folder).items():
        for field in table.schema:
            yield f"{name} {field.name}"
            if field.type != "null":
                yield f"{name} {field.name}: {field.type}"


def files_of(folder):
    return {path: path.read_bytes() for path in folder.parent.rglob("*") if path.is_file()}


def from_the_future(sample, folder):
    shutil.copytree(sample, folder)
    summary = summary_of(folder) | {"format_version": 99, "quaketree_version": "41.0"}
    (folder / "summary.json").write_text(json.dumps(summary))
    return folder


@pytest.mark.parametrize("name", KINDS)
def test_the_version_that_is_written_has_a_sample(name, today):
    assert HERE / f"{name}-{summary_of(today / name)['format_version']}" in SAMPLES


@every_sample
def test_every_stored_key_and_column_is_still_written_with_its_type(sample, today):
    fresh = today / name_of(sample)
    assert set(keys_of(summary_of(sample))) - set(keys_of(summary_of(fresh))) == set()
    assert set(columns_of(sample)) - set(columns_of(fresh)) == set()


@every_sample
def test_pandas_reads_every_row_and_column_of_a_sample(sample):
    assert read_summary(sample, KINDS[name_of(sample)]) == summary_of(sample)
    for name, table in tables_of(sample).items():
        read = pd.read_parquet if name.endswith(".parquet") else pd.read_csv
        assert read(sample / name).shape == table.shape
        assert len(table)


@every_clustering
def test_a_stored_clustering_is_a_catalog(sample):
    events = quaketree.read_catalog(sample)
    assert len(events) == summary_of(sample)["events"]
    assert events == table_at(sample / "events.parquet").select(events.column_names)


@every_clustering
def test_a_stored_clustering_is_a_history_to_carry_on_from(sample):
    stored, summary = tables_of(sample), summary_of(sample)
    events = stored["events.parquet"]
    largest = events.sort_by("magnitude").to_pylist()[-1]
    with quaketree.Tagger(history=sample) as tagger:
        tags = tagger.to_arrow()
        assert tags == events.select(tags.column_names)
        assert_same(tagger.to_arrow("clusters"), stored["clusters.parquet"])

        tagger.delete(largest["id"])
        rest = events.filter(pc.field("id") != largest["id"])
        method = {name: summary["parameters"].get(name) for name in ("b", "d", "reach")}
        method["eta0_from"] = sample
        assert_same(tagger.to_arrow(), quaketree.cluster(rest, t0="20y", r0=500, **method).events)


@every_clustering
def test_a_stored_clustering_is_diagnosed(sample):
    summary = summary_of(sample)
    (found,) = quaketree.diagnose(sample, resamples=100).runs
    assert (found["events"], found["log10_eta0"]) == (summary["events"], summary["log10_eta0"])
    share = 1 - summary["strong_links"] / summary["events"]
    assert found["background_share"] == pytest.approx(share)


@every_clustering
def test_the_clusters_of_a_stored_clustering_are_timed(sample):
    clusters = pd.read_parquet(sample / "clusters.parquet").query("size >= 10")
    timed = quaketree.h_statistic(sample, min_cluster_size=10).clusters.to_pandas()
    assert len(timed) > 1
    assert dict(zip(timed["cluster_id"], timed["size"], strict=True)) == dict(
        zip(clusters["cluster_id"], clusters["size"], strict=True)
    )


@every_clustering
@pytest.mark.parametrize(
    "command",
    [
        "stream --state tagger --input /dev/null --history",
        "diagnose -o out",
        "timing -o out",
        "convert -o out.csv",
        "cluster -o out",
    ],
)
def test_a_newer_clustering_is_not_read(sample, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    newer = from_the_future(sample, tmp_path / "newer")
    with pytest.raises(quaketree.InputError, match=r"Quaketree 41\.0 in format 99.* Upgrade"):
        run(*command.split(), newer)


def rewrite(name, today, output):
    kind = KINDS[name]
    if name == "export":
        run("export", "--state", today / "tagger", "-o", output)
    else:
        run(kind, today / "cluster" if kind == "diagnose" else CATALOG, "-o", output)


@every_sample
def test_a_newer_result_is_not_overwritten(sample, today, tmp_path):
    newer = from_the_future(sample, tmp_path / "newer")
    before = files_of(newer)
    with pytest.raises(quaketree.OutputError, match=r"Quaketree 41\.0 in format 99.* Upgrade"):
        rewrite(name_of(sample), today, newer)
    assert files_of(newer) == before


def test_a_newer_result_is_not_overwritten_by_the_library(tmp_path):
    newer = from_the_future(HERE / "cluster-1", tmp_path / "newer")
    with pytest.raises(quaketree.OutputError, match="format 99"):
        quaketree.cluster(CATALOG).save(newer)
    assert summary_of(newer)["format_version"] == 99


@every_sample
def test_a_stored_result_is_replaced_with_no_old_file_left(sample, tmp_path):
    old = shutil.copytree(sample, tmp_path / "old")
    with staging_folder(old, KINDS[name_of(sample)]) as draft:
        write_summary(draft.folder, summary_of(sample))
    assert [path.name for path in old.iterdir()] == ["summary.json"]

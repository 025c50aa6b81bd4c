import csv
import random
from collections import Counter
from datetime import timedelta

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import quaketree
from quaketree.batch.reprocess import changes
from quaketree.batch.reprocess.changes import DamagedRunError, RunEvents, write_changes
from quaketree.catalog.agencies.mirror.snapshots import RENAMES
from quaketree.schemas.monitor import Monitor
from quaketree.schemas.options.execution import Execution
from quaketree.schemas.tables import EVENTS, TAGS
from tests.support.changes_loop import obvious_changes, rows_of


@pytest.fixture(scope="module")
def tagged(events):
    return quaketree.cluster(events, eta0=1e-5).to_arrow().to_pylist()


def stored(path, rows, parts):
    table = pa.Table.from_pylist(rows, TAGS if "role" in rows[0] else EVENTS)
    if parts == 1:
        pq.write_table(table, path, row_group_size=150)
    else:
        path.mkdir()
        for k, batch in enumerate(table.to_batches(len(rows) // parts)):
            pq.write_table(pa.table(batch), path / f"part-{k:06d}.parquet")
    return RunEvents(path, len(rows))


def compare(folder, before, after, renames=None, **execution):
    renames = renames or {}
    (folder / "scratch").mkdir()
    counts = write_changes(
        stored(folder / "before", before, 3),
        stored(folder / "after", after, 1),
        pa.table([list(renames), list(renames.values())], schema=RENAMES),
        folder,
        folder / "scratch",
        Execution(**execution),
        Monitor(),
    )
    found = rows_of(folder / "changes.parquet")
    assert found == obvious_changes(before, after, renames)
    assert +Counter(counts) == Counter(row["change"] for row in found)
    return counts


def disturbed(rows, seed):
    """Two nights of a catalog, and renames of which some are stale and some are mergers."""
    draw = random.Random(seed)
    edits = [
        lambda row: {"magnitude": row["magnitude"] + 1e-12},
        lambda row: {"time": row["time"] + timedelta(days=draw.uniform(-900, 900))},
        lambda row: {"latitude": -row["latitude"]},
        lambda row: {"longitude": -row["longitude"]},
        lambda row: {"depth": None},
        lambda row: {"parent_id": None},
        lambda row: {"clustered": not row["clustered"]},
        lambda row: {"cluster_id": "other"},
        lambda row: {"generation": 99},
        lambda row: {"role": "foreshock"},
        lambda row: {"mainshock_id": "other"},
        lambda row: {"log10_eta": 0.0},
        lambda row: {"id": row["id"].upper()},
    ]

    def night():
        edited = (
            row | {k: v for edit in edits if draw.random() < 0.04 for k, v in edit(row).items()}
            for row in rows
        )
        return [row for row in edited if draw.random() < 0.85]

    before, after = night(), night()
    heirs = [row["id"] for row in draw.sample(after, 60)]
    return before, after, {row["id"]: draw.choice(heirs) for row in draw.sample(before, 250)}


@pytest.mark.parametrize(("seed", "block_size"), [(1, None), (2, 400), (3, 70)])
def test_changes_equal_the_obvious_ones_in_any_blocks(tagged, tmp_path, seed, block_size):
    scratch = block_size and tmp_path  # which sends the blocks through files
    counts = compare(tmp_path, *disturbed(tagged, seed), block_size=block_size, scratch=scratch)
    assert min(counts.values()) > 0
    assert (tmp_path / "changes.parquet").is_dir() == (block_size == 70)
    with (tmp_path / "changes.csv").open() as file:
        ids = [row["id"] for row in csv.DictReader(file)]
    assert ids == [row["id"] for row in rows_of(tmp_path / "changes.parquet")]


def test_of_events_that_merge_one_is_renamed_at_most(tagged, tmp_path):
    a, b, c, d = (row | {"id": id} for row, id in zip(tagged, "abcd", strict=False))
    renames = {"b": "z", "a": "z", "c": "d"}
    compare(tmp_path, [b, a, c, d], [b | {"id": "z"}, d], renames, block_size=1)
    found = [(r["change"], r["former_id"], r["id"]) for r in rows_of(tmp_path / "changes.parquet")]
    assert found == [("removed", None, "b"), ("renamed", "a", "z"), ("removed", None, "c")]


def test_an_unchanged_catalog_gives_an_empty_table(tagged, tmp_path):
    assert not any(compare(tmp_path, tagged, tagged, block_size=300).values())
    assert (tmp_path / "changes.csv").read_text().startswith("change,id,former_id,time_before,")


def test_no_event_is_retagged_against_a_run_without_clusters(tagged, events, tmp_path):
    counts = compare(tmp_path, events.to_pylist()[1:], tagged)
    assert +Counter(counts) == {"new": 1}


def test_an_id_is_no_formula_in_the_csv(tagged, tmp_path):
    compare(tmp_path, tagged[:5], [*tagged[:5], tagged[5] | {"id": "=1+1"}])
    assert "\nnew,'=1+1," in (tmp_path / "changes.csv").read_text().replace('"', "")


def test_more_changes_than_a_spreadsheet_holds_get_no_csv(tagged, tmp_path, monkeypatch):
    monkeypatch.setattr(changes, "MOST_CSV_ROWS", 2)
    compare(tmp_path, tagged[:5], tagged[:8])
    assert not (tmp_path / "changes.csv").exists()


def test_a_missing_part_is_not_taken_for_new_events(tagged, tmp_path):
    table = stored(tmp_path / "before", tagged, 4)
    (table.table / "part-000001.parquet").unlink()
    with pytest.raises(DamagedRunError, match="has 300 of its 400 events"):
        table.row_groups()

"""Finding files, and cutting them into pieces."""

import gzip
import io
import pickle
import sys
import zipfile

import fsspec
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from quaketree.catalog.files import encodings
from quaketree.catalog.formats import base
from quaketree.catalog.sources import pieces
from quaketree.catalog.sources.pieces import plan_pieces
from quaketree.schemas.errors import CatalogError
from quaketree.schemas.options.reading import ReadOptions
from tests.support.catalog_files import CLEAN, CSV, HEADER, SCSN, saved
from tests.support.reading import read

PARTS = [f"{HEADER}\n{line}\n" for line in CSV.splitlines()[1:]]


def test_a_folder_is_read_without_its_bystanders(tmp_path):
    for name, part in zip(["a.csv", "b", "deeper/c.txt"], PARTS, strict=True):
        saved(tmp_path, part, name)
    for name in ["README.txt", ".DS_Store", "_SUCCESS", "map.png", "b.rejected.csv", ".git/config"]:
        saved(tmp_path, "not a catalog", name)
    assert read(tmp_path).events == CLEAN


def test_a_glob_and_a_name_give_each_file_once(tmp_path):
    paths = [saved(tmp_path, part, f"{n}[x].csv") for n, part in enumerate(PARTS)]
    result = read(f"{tmp_path}/*.csv", paths[0])
    assert (result.events, result.statistics.rows_read) == (CLEAN, 3)


def test_a_result_folder_is_read_as_its_events(tmp_path):
    saved(tmp_path, "{}", "summary.json")
    saved(tmp_path, "file,line,reason", "rejected.csv")
    (tmp_path / "events.parquet").mkdir()
    for start in range(3):
        pq.write_table(CLEAN.slice(start, 1), tmp_path / "events.parquet" / f"{start}.parquet")
    assert read(tmp_path).events == CLEAN


def test_an_archive_may_hold_several_files_packed_or_not(tmp_path):
    pq.write_table(CLEAN.slice(2), parquet := io.BytesIO())
    with zipfile.ZipFile(tmp_path / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", PARTS[0] + "x,1,2,3,4,5")
        archive.writestr("in/b.gz", gzip.compress(PARTS[1].encode()))
        archive.writestr("c", parquet.getvalue())
        archive.writestr("__MACOSX/._a.csv", b"\0\5")
    result = read(tmp_path / "all.zip")
    assert result.events == CLEAN
    assert result.warns("all.zip/a.csv, line 3")
    assert read(f"zip://in/b.gz::file://{tmp_path}/all.zip").events == CLEAN.slice(1, 1)


def test_a_url_may_name_a_file_a_folder_or_a_glob(tmp_path):
    folder = f"memory://{tmp_path.name}"
    fsspec.filesystem("memory").pipe(f"{folder}/a.gz", gzip.compress(SCSN.encode()))
    for source in (folder, f"{folder}/*.gz", f"{folder}/a.gz", saved(tmp_path, CSV).as_uri()):
        assert read(source).events == CLEAN


def test_a_dash_is_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CSV.encode()))))
    result = read("-")
    assert (result.events, result.statistics.files) == (CLEAN, {"standard input": 3})


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("{}/gone.csv", "no such file or folder"),
        ("{}/*.csv", "no file matches"),
        ("{}", "holds no catalog files"),
        ("nowhere://x", "cannot be opened"),
        ("", "no such file or folder"),
    ],
)
def test_a_source_without_files_says_why(tmp_path, source, words):
    with pytest.raises(CatalogError, match=words):
        read(source.format(tmp_path))


def test_an_empty_file_is_an_error_alone_and_a_warning_among_others(tmp_path):
    with pytest.raises(CatalogError, match="nothing is empty"):
        read(saved(tmp_path, "\n", "nothing"))
    saved(tmp_path, CSV)
    assert read(tmp_path).warns("Empty files: 1")


def test_a_piece_is_read_from_any_folder_and_says_when_its_file_is_gone(tmp_path, monkeypatch):
    path = saved(tmp_path, CSV)
    monkeypatch.chdir(tmp_path)
    (piece,) = pickle.loads(pickle.dumps(plan_pieces(["catalog"], ReadOptions())))
    monkeypatch.chdir("/")
    assert [len(batch.rows) for batch in piece.read()] == [3]
    path.unlink()
    with pytest.raises(CatalogError, match="where every worker sees it"):
        list(piece.read())


def test_a_gzip_file_cut_short_is_an_error(tmp_path):
    with pytest.raises(CatalogError, match="damaged or cut short"):
        read(saved(tmp_path, gzip.compress(CSV.encode())[:-12]))


@pytest.fixture
def small_batches(monkeypatch):
    def shrink():
        monkeypatch.setattr(encodings, "BLOCK_BYTES", 1000)
        monkeypatch.setattr(base, "BATCH_ROWS", 50)
        monkeypatch.setattr(pieces, "BATCH_ROWS", 50)

    return shrink


def long_table():
    """Every note holds what looks like a row. Every seventh row has no latitude."""
    note = '"é\r\n0,2000-01-01,1,2,3,4,""x""\r\n"'
    rows = (f"{n},{10**9 + 60 * n},{n % 7 or ''},2,3,4,{note}\r\n" for n in range(1, 400))
    return f"\ufeffTitle\r\n{HEADER},note\r\n{''.join(rows)}The end".encode()


def test_a_large_table_is_cut_into_pieces_that_read_as_the_whole(tmp_path, small_batches):
    path = saved(tmp_path, long_table())
    whole = read(path, carry=["note"])
    assert whole.rejected == [(3 * n, "no latitude") for n in range(7, 400, 7)]
    small_batches()
    plan = plan_pieces([path], ReadOptions())
    assert len(plan) > 7
    assert read(path, carry=["note"]) == whole


def test_a_large_packed_table_is_one_piece_of_bounded_batches(tmp_path, small_batches):
    small_batches()
    (piece,) = plan_pieces([saved(tmp_path, gzip.compress(long_table()))], ReadOptions())
    counts = [batch.statistics.rows_read for batch in piece.read()]
    assert (sum(counts), max(counts) <= 50) == (399, True)


def test_parquet_is_cut_by_row_groups_and_keeps_its_row_numbers(tmp_path, small_batches):
    small_batches()
    columns = {"time": range(10**9, 10**9 + 12000, 60), "lat": [1] * 199 + [None], "lon": [2] * 200}
    pq.write_table(pa.table(columns), tmp_path / "a", row_group_size=25)
    assert [p.estimated_rows for p in plan_pieces([tmp_path / "a"], ReadOptions())] == [50] * 4
    assert read(tmp_path / "a").rejected == [(200, "no latitude")]

import csv
import io
import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quaketree.catalog.formats.writers import csv_bytes
from quaketree.catalog.storage.catalog_file import check_destination, write_events
from quaketree.schemas.errors import OutputError
from quaketree.schemas.tables import EVENTS
from tests.support.catalog_files import CLEAN, ROWS
from tests.support.reading import read

EXTENSIONS = ["parquet", "csv", "csv.gz", "jsonl", "geojson"]
TEXT = st.text(st.sampled_from("'\"=+-@#,;\\ \t\r\n1aé\x00{["), min_size=1, max_size=6)
EVENT = st.tuples(
    TEXT,
    st.integers(-6 * 10**16, 10**17),
    st.floats(-90, 90),
    st.floats(-180, 180),
    st.none() | st.floats(-10, 800),
    st.none() | st.floats(-3, 9),
    st.none() | TEXT,
)


@pytest.mark.parametrize("extension", EXTENSIONS)
@settings(max_examples=40)
@given(rows=st.lists(EVENT, min_size=1, max_size=5, unique_by=lambda row: row[1]))
def test_what_is_written_reads_back_the_same(tmp_path, extension, rows):
    rows = [
        (f"{row[0].strip(chr(0)).strip()}x{n}".lstrip(" \t\r\n\0"), *row[1:])
        for n, row in enumerate(rows)
    ]
    schema = EVENTS.append(pa.field("place", pa.string()))
    events = pa.table(list(zip(*rows, strict=True)), schema=schema).sort_by("time")
    path = tmp_path / f"events.{extension}"
    assert write_events([events[:0], events[:1], events[1:]], path) == len(events)
    assert read(path, carry=["place"], strict=True).events == events


@pytest.mark.parametrize("extension", ["parquet", "csv", "csv.gz", "geojson"])
def test_no_events_make_a_file_that_can_be_read(tmp_path, extension):
    assert write_events([], tmp_path / f"a.{extension}") == 0
    assert read(tmp_path / f"a.{extension}").events == CLEAN[:0]


def test_carried_columns_do_not_compete_when_read_back(tmp_path):
    events = CLEAN.append_column("mag", [["1"] * 3]).append_column("Date", [["01/02/2003"] * 3])
    write_events([events], tmp_path / "a.csv")
    assert read(tmp_path / "a.csv").events == CLEAN


def test_json_is_what_other_programs_expect(tmp_path):
    for name in ("a.jsonl", "a.geojson"):
        write_events([CLEAN.append_column("known", [[True, None, False]])], tmp_path / name)
    first = dict(zip(EVENTS.names, ROWS[0], strict=True), known=True)
    first["time"] = "1992-06-28T11:57:34.250000Z"
    assert json.loads((tmp_path / "a.jsonl").read_text().splitlines()[0]) == first
    feature = json.loads((tmp_path / "a.geojson").read_text())["features"][0]
    assert (feature["id"], feature["geometry"]["coordinates"]) == ("101", [-116.5, 34.25, 1.5])


def test_pycsep_has_its_own_columns_and_needs_every_value(tmp_path):
    write_events([CLEAN], tmp_path / "a.csv", format="pycsep")
    assert (tmp_path / "a.csv").read_text().splitlines()[:2] == [
        "lon,lat,mag,time_string,depth,catalog_id,event_id",
        "-116.5,34.25,7.3,1992-06-28T11:57:34.250000,1.5,0,101",
    ]
    shallow = CLEAN.set_column(4, "depth", [[1.0, None, 2.0]])
    with pytest.raises(OutputError, match="needs a depth for every event, and '102'"):
        write_events([shallow], tmp_path / "a.csv", format="pycsep")
    assert read(tmp_path / "a.csv").events == CLEAN


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "  =1", "\r=1"])
def test_text_cannot_become_a_formula(text):
    written = csv_bytes(pa.table({text: [text], "n": [-1.5]}), header=True).decode()
    assert list(csv.reader(io.StringIO(written, newline=""))) == [
        ["'" + text, "n"],
        ["'" + text, "-1.5"],
    ]


def test_a_failure_leaves_the_previous_file_and_nothing_else(tmp_path):
    def parts():
        yield CLEAN[:1]
        raise KeyboardInterrupt

    write_events([CLEAN], tmp_path / "a.csv")
    with pytest.raises(KeyboardInterrupt):
        write_events(parts(), tmp_path / "a.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]
    assert read(tmp_path / "a.csv").events == CLEAN


def test_a_url_or_a_new_folder_can_be_written(tmp_path):
    for place in (f"memory://{tmp_path.name}/a.parquet", tmp_path / "new" / "a.parquet"):
        write_events([CLEAN], place)
        assert read(place).events == CLEAN


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("{}/a.xls", "does not say what to write"),
        ("{}/a.parquet.gz", "compressed already"),
        ("{}/folder.csv", "is a folder"),
        ("{}/file/a.csv", "file is not a folder"),
        ("nowhere://a.csv", "cannot be written"),
    ],
)
def test_a_bad_destination_is_refused_before_any_work(tmp_path, name, words):
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(OutputError, match=words):
        check_destination(name.format(tmp_path))


def test_parquet_has_a_dictionary_only_where_values_repeat(tmp_path):
    events = CLEAN.take([0] * 100).set_column(0, "id", pa.array(map(str, range(100))))
    write_events([events], tmp_path / "a.parquet")
    group = pq.read_metadata(tmp_path / "a.parquet").row_group(0)
    assert [group.column(at).has_dictionary_page for at in (0, 5)] == [False, True]

"""Properties of the parsers."""

import csv
import gzip
import io
import json
import zipfile
from contextlib import suppress

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quaketree.catalog.formats.splitting import FIELDS, LINE, field_bytes, split_rows
from quaketree.catalog.parse.values import read_numbers
from quaketree.schemas.errors import CatalogError
from quaketree.schemas.formats import FORMAT_NAMES
from tests.support.catalog_files import CLEAN, CSV, FEATURES, JSONL, TEXTS, saved
from tests.support.reading import read

CELL = st.text('a1,;"\r\n é', max_size=5).map(lambda text: f"<{text}>") | st.sampled_from(["", '"'])


@given(
    st.lists(st.lists(CELL, min_size=3, max_size=3).filter(any), max_size=6),
    st.sampled_from(",;\t| "),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_splitting_undoes_what_the_csv_module_writes(rows, delimiter, quoting):
    quoting = csv.QUOTE_ALL if delimiter == " " else quoting
    written, lines = io.StringIO(newline=""), []
    for row in rows:
        lines.append(len(written.getvalue().splitlines()))
        csv.writer(written, delimiter=delimiter, quoting=quoting).writerow(row)
    text = written.getvalue().encode()
    split = split_rows(text, delimiter, [0, 1, 2], is_last=True, most=99)
    columns = [field_bytes(text, spans).to_pylist() for spans in split.spans]
    assert [[(cell or b"").decode() for cell in row] for row in zip(*columns, strict=True)] == rows
    assert split.shapes[:, LINE].tolist() == lines
    assert set(split.shapes[:, FIELDS]) <= {3}


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_number_is_the_same_beside_a_dirty_one(number):
    for column in ([repr(number)], [repr(number), "?!"], [f" {number!r}".replace(".", ",")]):
        assert read_numbers(pa.array(column)).values[0] == number


def originals():
    pq.write_table(CLEAN, parquet := io.BytesIO())
    workbook = openpyxl.Workbook()
    for line in CSV.splitlines():
        workbook.active.append(line.split(","))
    workbook.save(xlsx := io.BytesIO())
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("a.csv"), CSV, zipfile.ZIP_DEFLATED)
    return {name: text.encode() for name, text in TEXTS.items()} | {
        "dates": b"Date;Time;lat;lon;mag\n28/06/1992;115734,2;34,2N;116W;7\n1/7/94;2:03;1;2;3\n",
        "parquet": parquet.getvalue(),
        "xlsx": xlsx.getvalue(),
        "zip": packed.getvalue(),
        "gzip": gzip.compress(CSV.encode(), mtime=0),
    }


ORIGINALS = originals()
JUNK = st.binary(max_size=4) | st.sampled_from(
    [b'"', b"\n", b"\r", b",", b" ", b"#", b"-", b"{", b"[", b"<", b"9" * 30, b"e999", b"\xc3\xa9"]
)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 4, 40, 9999]), JUNK), max_size=4)


def check_result_or_clear_error(path, **options):
    with suppress(CatalogError):
        events = read(path, **options).events
        events.validate(full=True)
        for event in events.to_pylist():
            assert event["id"]
            assert event["time"]
            assert abs(event["latitude"]) <= 90
            assert abs(event["longitude"]) <= 180


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ORIGINALS)
@settings(max_examples=60)
@given(edits=EDITS)
def test_a_damaged_file_gives_a_result_or_a_clear_error(tmp_path, name, edits):
    content = ORIGINALS[name]
    for share, length, junk in edits:
        at = int(share * len(content))
        content = content[:at] + junk + content[at + length :]
    check_result_or_clear_error(saved(tmp_path, content))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("format", FORMAT_NAMES)
def test_the_wrong_format_gives_a_result_or_a_clear_error(tmp_path, format):
    for content in ORIGINALS.values():
        check_result_or_clear_error(saved(tmp_path, content), format=format)


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("coordinates"), inner),
    max_leaves=4,
)
KEYS = [*CLEAN.column_names, "geometry", "properties", "aliases", "deleted", "updated", "type"]


@pytest.mark.filterwarnings("error")
@given(st.dictionaries(st.sampled_from(KEYS), JSON, max_size=3), st.booleans(), st.booleans())
def test_json_of_any_types_gives_a_result_or_a_clear_error(tmp_path, changes, is_flat, in_all):
    objects = list(map(json.loads, JSONL.splitlines())) if is_flat else FEATURES
    objects = [each | changes if in_all or not n else each for n, each in enumerate(objects)]
    check_result_or_clear_error(saved(tmp_path, "\n".join(map(json.dumps, objects))))

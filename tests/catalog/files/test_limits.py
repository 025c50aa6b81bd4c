import gzip
import zipfile

import pytest

from quaketree.catalog.files import limits
from quaketree.schemas.errors import CatalogError
from tests.support.catalog_files import CLEAN, CSV, GEOJSON, JSONL, PLACES, QUAKEML, SCSN, saved
from tests.support.reading import read

LONG = "9" * (limits.LINE_BYTES + 1)


@pytest.mark.parametrize(
    ("start", "line"),
    [("", 1), (CSV, 5), (SCSN, 7), (JSONL, 4)],
    ids=["alone", "csv", "scsn", "jsonl"],
)
def test_a_line_beyond_the_limit_is_refused(tmp_path, start, line):
    with pytest.raises(CatalogError, match=f"line {line}: longer than the limit"):
        read(saved(tmp_path, f"{start}{LONG}\n"))


def test_a_long_line_within_the_limit_is_read(tmp_path):
    assert read(saved(tmp_path, PLACES.replace("Cañon", "x" * 900_000, 1))).events == CLEAN


@pytest.mark.parametrize("levels", [limits.NESTING + 1, 200_000])
@pytest.mark.parametrize("content", [GEOJSON, JSONL], ids=["geojson", "jsonl"])
def test_json_nested_beyond_the_limit_is_refused(tmp_path, content, levels):
    deep = content.replace('"id"', f'"x": {"[" * levels}{"]" * levels}, "id"', 1)
    with pytest.raises(CatalogError, match="nested more deeply"):
        read(saved(tmp_path, deep), format="jsonl" if content == JSONL else None)


def test_brackets_in_a_string_are_not_nesting(tmp_path):
    assert read(saved(tmp_path, GEOJSON.replace("Point", "[" * 999))).events == CLEAN


def test_a_json_value_beyond_the_limit_is_refused(tmp_path):
    with pytest.raises(CatalogError, match="larger than the limit"):
        read(saved(tmp_path, '{"x": "' + "a" * 2 * limits.OBJECT_BYTES))


def test_xml_nested_beyond_the_limit_is_refused(tmp_path):
    deep = QUAKEML.replace("<mag>", "<a>" * 300 + "</a>" * 300 + "<mag>")
    with pytest.raises(CatalogError, match="depth"):
        read(saved(tmp_path, deep))


def test_the_size_of_one_xml_event_is_limited_and_that_of_a_file_is_not(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ELEMENT_BYTES", 200_000)
    path = saved(tmp_path, QUAKEML.replace("</event>", "<pick/>" * 15_000 + "</event>"))
    assert read(path).events == CLEAN
    with pytest.raises(CatalogError, match="no event ends within the limit"):
        read(saved(tmp_path, QUAKEML.replace("</event>", "<pick/>" * 45_000 + "</event>")))


def test_xml_entities_are_refused(tmp_path):
    content = QUAKEML.replace("?>", '?><!DOCTYPE q [<!ENTITY m "7.3">]>').replace(">7.3", ">&m;")
    with pytest.raises(CatalogError, match="declares XML entities"):
        read(saved(tmp_path, content))


def test_a_file_that_unpacks_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    content = CSV.encode() + b"\n" * 2 * limits.MEGABYTE
    saved(tmp_path, gzip.compress(content), "a.gz")
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a", content)
    assert read(tmp_path).events == CLEAN
    monkeypatch.setattr(limits, "UNPACKED_BYTES", limits.MEGABYTE)
    for name in ("a.gz", "a.zip"):
        with pytest.raises(CatalogError, match="unpacks to more than the limit"):
            read(tmp_path / name)

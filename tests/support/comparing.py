"""Comparing results bit for bit."""

import json

import pyarrow.parquet as pq


def _settled(summary):
    return {name: value for name, value in summary.items() if name not in ("blocks", "inputs")}


def assert_same(found, expected):
    assert found.to_arrow().equals(expected.to_arrow())
    assert found.to_arrow("clusters").equals(expected.to_arrow("clusters"))
    assert _settled(found.summary) == _settled(expected.summary)


def assert_same_folder(found, expected):
    names = sorted(entry.name for entry in expected.iterdir())
    assert sorted(entry.name for entry in found.iterdir()) == names
    for name in names:
        a, b = found / name, expected / name
        if a.suffix == ".parquet":
            assert pq.read_table(a).equals(pq.read_table(b))
        elif a.suffix == ".json":
            assert _settled(json.loads(a.read_text())) == _settled(json.loads(b.read_text()))
        else:
            assert a.read_bytes() == b.read_bytes()

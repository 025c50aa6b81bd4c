"""States of `quaketree feed` that earlier releases wrote, and those that later ones will."""

import contextlib
import gzip
import io
import json
import sqlite3

import pytest

from quaketree import InputError
from quaketree.stream.feeds.checkpoint import FORMAT_VERSION, open_checkpoint
from tests.stored.samples import HERE, MESSAGES, POSITION, relay, write_feed
from tests.stored.test_results import keys_of

SAMPLES = sorted(HERE.glob("feed-*.sqlite.gz"))


@pytest.fixture(params=SAMPLES, ids=lambda sample: sample.name)
def stored(request, tmp_path):
    path = tmp_path / "feed-usgs.sqlite"
    path.write_bytes(gzip.decompress(request.param.read_bytes()))
    return path


def layout_of(path):
    columns = """SELECT tables.name, columns.name, columns.type
        FROM sqlite_schema AS tables, pragma_table_info(tables.name) AS columns"""
    with contextlib.closing(sqlite3.connect(path)) as database:
        (position,) = database.execute("SELECT json FROM position").fetchone()
        return {*database.execute(columns), *keys_of(json.loads(position))}


def test_the_version_that_is_written_has_a_sample():
    assert HERE / f"feed-{FORMAT_VERSION}.sqlite.gz" in SAMPLES


def test_a_stored_feed_resumes_in_its_place_and_sends_only_news(stored):
    known = MESSAGES.read_bytes().splitlines()
    revision = json.dumps(json.loads(known[0]) | {"magnitude": 6.5}).encode()
    with open_checkpoint(stored.parent, "usgs") as book:
        resumed = relay(book, sent := io.BytesIO())
        assert resumed.position == POSITION
        resumed.forward([*known, revision])
    assert json.loads(sent.getvalue()) == json.loads(revision)


def test_every_stored_column_and_key_is_still_written_with_its_type(stored, tmp_path):
    assert layout_of(stored) - layout_of(write_feed(tmp_path / "today")) == set()


def test_a_newer_state_is_refused_and_left_as_it_is(stored):
    with contextlib.closing(sqlite3.connect(stored)) as database:
        database.execute("PRAGMA user_version = 99")
    before = stored.read_bytes()
    with (
        pytest.raises(InputError, match=r"format 99.* Upgrade"),
        open_checkpoint(stored.parent, "usgs"),
    ):
        pass
    assert stored.read_bytes() == before

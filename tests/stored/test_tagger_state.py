"""Every release must read what earlier ones wrote. Never make the files in `stream-1` anew.

They come from 60 simulated events: the first 20 as a history, with t0 = 5y, and `input.jsonl` as
the feed. `output.jsonl` is all that the tagger sent, and its last batch is still in the outbox.
"""

import contextlib
import gzip
import json
from pathlib import Path

import pyarrow as pa
import pytest

from quaketree import Tagger
from quaketree.schemas.messages import decode_output, encode
from quaketree.stream.kafka.offsets import Offsets
from quaketree.stream.state.database import State
from quaketree.stream.state.outbox import Outbox
from tests.support.histories import batch_of, dated, final_catalog, quake

FOLDER = Path(__file__).with_name("stream-1")
PAST, INPUT, OUTPUT = (
    (FOLDER / f"{name}.jsonl").read_bytes().splitlines() for name in ("history", "input", "output")
)
FEED = [message for message in map(json.loads, PAST + INPUT) if "id" in message]

pytestmark = pytest.mark.filterwarnings("ignore::quaketree.QuaketreeWarning")


@pytest.fixture
def state(tmp_path):
    packed = (FOLDER / "state.sqlite.gz").read_bytes()
    (tmp_path / "state.sqlite").write_bytes(gzip.decompress(packed))
    return tmp_path


def assert_same(ours, theirs):
    """Stored figures may come from a machine whose logarithms differ in the last bit."""
    assert ours.schema == theirs.schema
    for name in ours.column_names:
        expected, is_float = theirs[name].to_pylist(), pa.types.is_floating(ours[name].type)
        assert ours[name].to_pylist() == (pytest.approx(expected) if is_float else expected)


def test_a_state_of_format_1_remembers_its_feed_and_carries_on(state):
    late = quake("late", magnitude=7.0, updated=dated(0)) | {
        name: FEED[30][name] for name in ("time", "latitude", "longitude")
    }
    deletion = {"id": FEED[5]["id"], "deleted": True, "updated": dated(99)}
    with Tagger(state, t0="5y", h_min_events=5) as tagger:
        assert_same(tagger.to_arrow(), batch_of(final_catalog(FEED), t0="5y").events)
        assert tagger.apply(FEED[len(PAST) :]) == []
        assert tagger.apply([late, deletion])[0]["seq"] == len(OUTPUT) + 1
        batch = batch_of(final_catalog([*FEED, late, deletion]), t0="5y")
        assert_same(tagger.to_arrow(), batch.events)
        assert_same(tagger.to_arrow("clusters"), batch.clusters)


def test_a_state_of_format_1_keeps_its_offsets_and_unsent_messages(state):
    with contextlib.closing(State.open(state, is_writer=False)) as reader:
        assert Offsets.stored(reader) == Offsets("quaketree.events", "topic", {0: len(INPUT)})
        unsent = Outbox(reader).unsent().lines
    assert unsent
    assert unsent == OUTPUT[-len(unsent) :]


def test_messages_of_version_1_keep_every_field():
    messages = [decode_output(line) for line in OUTPUT]
    assert {each.kind for each in messages} == {"tag", "retraction", "cluster", "h", "rejected"}
    for message, line in zip(messages, OUTPUT, strict=True):
        assert json.loads(encode(message)).items() >= json.loads(line).items()

import contextlib
import json
import queue
import sqlite3
import threading
from dataclasses import replace

import pytest

from quaketree.catalog.agencies import http
from quaketree.catalog.agencies.fdsn.services import PRESETS
from quaketree.catalog.agencies.http import ServiceError, ServiceUnavailableError, WebClient
from quaketree.schemas.errors import InputError
from quaketree.schemas.monitor import Monitor
from quaketree.stream.decoding import decode
from quaketree.stream.feeds import emsc, usgs
from quaketree.stream.feeds.checkpoint import open_checkpoint
from quaketree.stream.feeds.relay import Relay
from quaketree.stream.feeds.sources import FeedSource
from tests.support.clock import Clock
from tests.support.feed_servers import DAY_S, PATIENCE_S, Emsc, Usgs, seconds

START_US = seconds("2020-01-01") * 10**6


class StopError(Exception):
    pass


class Receiver(Monitor):
    """An outlet, and a monitor too. An event whose id is "stop" stops the feed."""

    name = identity = "receiver"

    def __init__(self):
        self.lines, self.warnings, self.arrivals = [], [], queue.Queue()

    def send(self, messages):
        if any(id == "stop" for id, _ in messages):
            raise StopError
        for _, line in messages:
            assert b"\n" not in line
            self.lines.append(line)
            self.arrivals.put(line)

    def warn(self, message):
        self.warnings.append(message)

    def next(self, count):
        events = [decode(self.arrivals.get(timeout=PATIENCE_S)) for _ in range(count)]
        return [(event.id, "deleted" if event.deleted else event.magnitude) for event in events]

    def news(self):
        return self.next(self.arrivals.qsize())


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    clock = Clock()
    for module in (http, usgs, emsc):
        monkeypatch.setattr(module, "time", clock)
    return clock


@pytest.fixture
def receiver():
    return Receiver()


@pytest.fixture
def run(tmp_path, receiver):
    """Runs a feed as a new process would, on the state of the runs before."""

    def run(agency, once=True, start_us=START_US, updated_after_us=None, **source):
        name, module = ("usgs", usgs) if isinstance(agency, Usgs) else ("emsc", emsc)
        with open_checkpoint(tmp_path, name) as checkpoint, WebClient(receiver) as client:
            relay = Relay(checkpoint, receiver, receiver, start_us, updated_after_us)
            module.follow(
                FeedSource.from_options(name, agency.url, **source), client, relay, receiver, once
            )
        return None if not once else receiver.news()

    return run


@pytest.fixture
def comcat():
    with Usgs() as agency:
        yield agency


@pytest.fixture
def portal():
    with Emsc() as agency:
        yield agency


def test_revisions_new_ids_and_deletions_of_old_events_are_sent_once(comcat, run, receiver):
    for id, age_s in [("old", 90 * DAY_S), ("doomed", 60 * DAY_S), ("us1", 500), ("calm", 100)]:
        comcat.report(id, age_s)
    comcat.report("too-old", 400 * DAY_S)
    assert run(comcat) == [("old", 3), ("doomed", 3), ("us1", 3), ("calm", 3)]
    assert run(comcat) == []

    comcat.now_s += 3600
    comcat.report("old", 90 * DAY_S, mag=1.2)
    comcat.report("doomed", 60 * DAY_S, status="deleted")
    comcat.report("ci1", 499, was="us1")
    comcat.now_s += 9 * DAY_S  # the summary shows none of these
    assert run(comcat, start_us=None) == [("old", 1.2), ("doomed", "deleted"), ("ci1", 3)]
    assert decode(receiver.lines[-1]).aliases == ("us1",)
    assert comcat.asked("query")[-1]["updatedafter"] == "2020-05-31T23:50:00"


def test_a_version_that_reaches_the_service_late_is_still_found(comcat, run):
    run(comcat)
    comcat.now_s -= 180
    comcat.report("late", 50 * DAY_S)
    comcat.now_s += 480
    assert run(comcat) == [("late", 3)]


def test_updated_after_leaves_out_what_the_history_has(comcat, run):
    comcat.report("known", 50 * DAY_S)
    comcat.now_s += DAY_S
    comcat.report("revised", 60 * DAY_S)
    assert run(comcat, updated_after_us=(comcat.now_s - 3600) * 10**6) == [("revised", 3)]
    assert run(comcat) == []


@pytest.mark.parametrize("kind", [Usgs, Emsc])
def test_a_catch_up_over_the_limit_loses_and_repeats_nothing(kind, run, monkeypatch):
    monkeypatch.setitem(PRESETS, "emsc", replace(PRESETS["emsc"], limit=5))
    with kind() as agency:
        agency.limit = 4
        # So close together that windows end on events, and within their last second.
        for i in range(40):
            agency.report(f"e{i}", 2 * DAY_S - i / 2)
        assert run(agency) == [(f"e{i}", 3) for i in range(40)]


def test_a_broken_catch_up_resumes_and_misses_no_change_made_meanwhile(comcat, run, receiver):
    comcat.limit = 2
    for i in range(9):
        comcat.report("stop" if i == 6 else f"e{i}", (100 - 10 * i) * DAY_S)
    with pytest.raises(StopError):
        run(comcat)
    first = receiver.news()
    comcat.requests.clear()
    comcat.now_s += 3600
    del comcat.events["stop"]
    comcat.report("e0", 100 * DAY_S, mag=5)
    comcat.now_s += 3600
    assert first + run(comcat) == [(f"e{i}", 3) for i in range(9) if i != 6] + [("e0", 5)]
    assert comcat.asked("query")[0]["starttime"] > "2020-03"


def test_replies_that_fail_or_are_cut_short_are_fetched_again(comcat, run, receiver):
    comcat.report("a", 5 * DAY_S)
    short = '{"metadata": {"count": 1}, "features": []}'
    comcat.faults["query"] = [503, lambda body: body[:-9], lambda _: short, lambda _: "<html>"]
    assert run(comcat) == [("a", 3)]
    assert len(receiver.warnings) == 4


def test_a_long_window_that_keeps_failing_is_halved(comcat, run):
    comcat.report("a", 5 * DAY_S)
    comcat.faults["query"] = [503] * 5
    assert run(comcat) == [("a", 3)]
    assert "endtime" in comcat.asked("query")[5]


def test_a_failed_query_does_not_move_the_feeds_place(comcat, run):
    run(comcat)
    comcat.report("a", 5 * DAY_S)
    comcat.now_s += DAY_S
    comcat.faults["query"] = [500] * 5
    with pytest.raises(ServiceUnavailableError):
        run(comcat)
    assert run(comcat) == [("a", 3)]


def test_the_summary_goes_on_while_the_query_is_down(comcat, run, receiver):
    comcat.report("old", 5 * DAY_S)
    comcat.report("new", 60)

    def stop(body):
        comcat.report("stop", 0)
        return body

    comcat.faults = {"query": [500] * 5, "summary": [None, 404, None, None, None, None, stop]}
    with pytest.raises(StopError):
        run(comcat, once=False)
    assert receiver.news() == [("new", 3), ("old", 3)]
    assert (len(comcat.asked("summary")), len(comcat.asked("query"))) == (8, 6)


@pytest.mark.parametrize(
    ("kind", "word", "flag"),
    [(Usgs, "summary", "--url"), (Usgs, "query", "--query-url"), (Emsc, "websocket", "--url")],
)
def test_a_url_that_never_worked_stops_the_feed(run, kind, word, flag):
    with kind() as agency:
        agency.faults[word] = [404]
        with pytest.raises(ServiceError, match=f"answered 404.*Check {flag}"):
            run(agency, once=False)


def test_an_odd_feature_holds_up_no_other(comcat, run, receiver):
    comcat.report("good", 60)
    good = comcat.events["good"][2] | {"place": "Z?rich"}
    features = [good, {"id": "huge", "text": "x" * 2**20}, {"id": "nowhere"}]
    comcat.snapshot = json.dumps({"features": features}).encode().replace(b"?", b"\xfc")
    receiver.news = list
    run(comcat, query_url="none")
    assert [json.loads(line)["id"] for line in receiver.lines] == ["nowhere", "good"]
    assert "Skipped a message" in receiver.warnings[0]


def test_real_snapshots_send_every_version_once(comcat, run, receiver, catalogs):
    versions = set()
    for path in sorted((catalogs / "usgs-feed").iterdir()):
        comcat.snapshot = path.read_bytes()
        run(comcat, query_url="none")
        features = json.loads(comcat.snapshot)["features"]
        versions |= {repr(decode(json.dumps(feature).encode())) for feature in features}
    assert len(versions) > 100
    assert sorted(repr(decode(line)) for line in receiver.lines) == sorted(versions)


def test_the_websocket_is_back_filled_after_each_reconnect(portal, run, receiver, clock):
    def follow():
        with contextlib.suppress(StopError):
            run(portal, once=False)

    portal.report("before", 900)
    feed = threading.Thread(target=follow, daemon=True)
    feed.start()
    assert receiver.next(1) == [("before", 3)]

    portal.report("live", 60, action="create")
    portal.push("{not JSON")
    portal.push('{"action": "greet"}')
    portal.report("before", 900, mag=3.4, action="update")
    assert receiver.next(2) == [("live", 3), ("before", 3.4)]
    assert sum("Skipped" in warning for warning in receiver.warnings) == 2

    portal.now_s += 7200
    portal.report("missed", -3600)
    portal.report("live", 60, mag=2.5)
    portal.faults["websocket"] = [503, 503]
    portal.hang_up()
    assert receiver.next(2) == [("live", 2.5), ("missed", 3)]
    assert [word for word, _ in portal.requests[2:]] == ["websocket"] * 3 + ["query"]
    assert clock.sleeps == sorted(set(clock.sleeps))
    assert len(clock.sleeps) == 3

    portal.report("missed", -3600, action="delete")
    portal.report("stop", 0, action="create")
    feed.join(PATIENCE_S)
    assert receiver.news() == [("missed", "deleted")]
    assert decode(receiver.lines[0]).depth == decode(receiver.lines[1]).depth == 7


def test_a_quiet_socket_moves_the_feeds_place_only_once_the_gap_is_filled(portal, run, monkeypatch):
    def listen_in_silence(times):
        def recv(socket, timeout, **_):
            emsc.time.sleep(timeout)
            raise TimeoutError if next(silences, False) else StopError

        silences = iter([True] * times)
        monkeypatch.setattr(emsc.ClientConnection, "recv", recv)
        with pytest.raises(StopError):
            run(portal, once=False)

    listen_in_silence(81)  # an hour, before the last of them began
    portal.now_s += DAY_S
    portal.faults["query"] = [500] * 5
    listen_in_silence(3)
    run(portal)
    assert {asked["updatedafter"] for asked in portal.asked("query")[1:]} == {"2020-06-01T00:50:00"}


def test_another_destination_or_start_sends_everything_again(comcat, run, receiver):
    comcat.report("a", 5 * DAY_S)
    comcat.report("b", 400 * DAY_S)
    assert run(comcat) == [("a", 3)]
    receiver.identity = "elsewhere"
    assert run(comcat, start_us=None) == [("a", 3)]
    assert run(comcat, start_us=0) == [("b", 3), ("a", 3)]


def test_a_state_that_is_in_use_newer_or_damaged_is_refused(comcat, run, tmp_path):
    with open_checkpoint(tmp_path, "usgs"), pytest.raises(InputError, match="another feed"):
        run(comcat)
    path = tmp_path / "feed-usgs.sqlite"
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="has format 2"):
        run(comcat)
    path.write_text("not a database, though long enough to be taken for one" * 20)
    with pytest.raises(InputError, match="damaged"):
        run(comcat)
    assert not comcat.requests


def test_the_fdsn_service_is_sought_on_the_live_ones_host():
    source = FeedSource.from_options("EMSC", "wss://localhost:8443/live?key=1")
    assert source.query_url == "https://localhost:8443/fdsnws/event/1/query"

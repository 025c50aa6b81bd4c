import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest

from quaketree.catalog.agencies import http
from quaketree.catalog.agencies.http import (
    BadReplyError,
    ServiceError,
    ServiceUnavailableError,
    WebClient,
)
from quaketree.schemas.errors import ParameterError
from tests.support.clock import Clock

NOON = "Mon, 01 Jun 2020 12:00:00 GMT"


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(http, "time", clock := Clock())
    return clock


@pytest.fixture
def server():
    """Gives its `replies` in turn, each a status and headers, and then "ok"."""

    class Scripted(BaseHTTPRequestHandler):
        def do_GET(self):
            server.paths.append(self.path)
            status, headers = server.replies.pop(0) if server.replies else (200, {})
            if status is not None:
                self.send_response_only(status)
                for name, value in {"Content-Length": "2", "Date": NOON, **headers}.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(b"ok")

    with HTTPServer(("127.0.0.1", 0), Scripted) as server:
        server.replies, server.paths = [], []
        server.url = f"http://127.0.0.1:{server.server_port}/query"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def text(reply):
    return reply.text


def test_passing_failures_are_retried_after_waits_that_double(server, clock):
    hang_up, cut_short = (None, {}), (200, {"Content-Length": "99"})
    server.replies = [(503, {}), hang_up, cut_short, (429, {})]
    with WebClient(spacing_s=0) as client:
        assert client.get(server.url, text) == "ok"
    for slept_s, most_s in zip(clock.sleeps, [1, 2, 4, 8], strict=True):
        assert 0.75 * most_s <= slept_s <= most_s


@pytest.mark.parametrize(
    ("asked", "wait_s"),
    [
        ("120", 120),
        ("Mon, 01 Jun 2020 12:05:00 GMT", 300),  # by the server's clock, which is not ours
        ("9" * 400, 6 * 3600),
        ("soon", 1),
        ("-5", 1),
        ("Mon, 01 Jun 2020 11:00:00 GMT", 1),
    ],
    ids=lambda value: str(value)[:30],
)
def test_retry_after_is_honoured(server, clock, asked, wait_s):
    server.replies = [(429, {"Retry-After": asked})]
    with WebClient() as client:
        assert client.get(server.url, text) == "ok"
    assert clock.sleeps == [wait_s]


def test_retry_after_outlives_the_request_that_gave_up(server, clock):
    server.replies = [(503, {}), (503, {"Retry-After": "500"})]
    with WebClient(attempts=2) as client:
        with pytest.raises(ServiceUnavailableError, match="answered 503"):
            client.get(server.url, text)
        client.get(server.url + "/other", text)
    assert clock.sleeps == [1, 500]


@pytest.mark.parametrize("status", [400, 404, 413, 501])
def test_a_refusal_is_not_retried_and_its_message_hides_secrets(server, clock, status):
    server.replies = [(status, {"Content-Type": "text/plain"})]
    url = server.url.replace("//", "//me:hunter2@") + "?key=hunter2"
    with WebClient() as client, pytest.raises(ServiceError) as caught:
        client.get(url, text, {"format": "text"})
    assert str(caught.value) == f"{server.url} answered {status} (ok)"
    assert (caught.value.status, caught.value.body) == (status, "ok")
    assert server.paths == ["/query?key=hunter2&format=text"]


def test_a_reply_that_its_reader_doubts_is_fetched_again(server, clock):
    def read(reply):
        if len(server.paths) < 3:
            raise BadReplyError("half a table")
        return reply.text

    with WebClient() as client:
        assert client.get(server.url, read) == "ok"
    assert len(server.paths) == 3


def test_requests_are_spaced_and_redirects_followed(server, clock):
    server.replies = [(301, {"Location": "/moved"})]
    with WebClient(spacing_s=0.6) as client:
        for _ in range(3):
            client.get(server.url, text)
    assert clock.sleeps == pytest.approx([0.6, 0.6])
    assert server.paths == ["/query", "/moved", "/query", "/query"]


def test_backoff_stops_growing_and_can_start_again():
    backoff = http.Backoff(1, 10)
    assert 7.5 <= [backoff.next_wait_s() for _ in range(2000)][-1] <= 10
    backoff.reset()
    assert backoff.next_wait_s() <= 1


def test_the_time_of_a_reply_is_the_servers():
    assert http.server_time_us(httpx.Headers({"Date": NOON})) == 1_591_012_800_000_000


@pytest.mark.parametrize("url", ["", "localhost/q", "ftp://localhost", "http://", "http://[::1"])
def test_a_url_must_be_whole(url):
    with pytest.raises(ParameterError, match="url must be a URL"):
        http.checked_url(url, "url")

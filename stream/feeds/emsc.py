"""Following the EMSC.

Its websocket never repeats a message, so each new connection is followed by a query for what was
missed. The socket opens first: then every version is either in the answer or on the socket.
"""

import logging
import time
from dataclasses import replace

import httpx
import msgspec
from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.sync.client import ClientConnection, connect

from quaketree.catalog.agencies.fdsn.services import PRESETS
from quaketree.catalog.agencies.http import (
    USER_AGENT,
    Backoff,
    ServiceError,
    ServiceUnavailableError,
    WebClient,
    is_transient,
    redacted_url,
    retry_after_s,
)
from quaketree.schemas.monitor import Monitor
from quaketree.schemas.units import SECOND_US

from .query import catch_up
from .relay import Relay
from .retries import QUERY_ADVICE, RetryPolicy
from .sources import FeedSource

_PING_S = 15
#: Longer than pings take to expose a dead connection, so such a silence means "no news".
_SILENCE_S = 3 * _PING_S

# A lost connection gets our one line. With no handler, websockets would add a traceback.
logging.getLogger("websockets").addHandler(logging.NullHandler())


class _Notice(msgspec.Struct):
    action: str


def follow(source: FeedSource, web: WebClient, relay: Relay, monitor: Monitor, once: bool) -> None:
    follower = _Listener(source, web, relay, monitor, once)
    if once:
        follower.back_fill()
        return
    sockets, backoff = RetryPolicy(monitor, once, "Check --url"), Backoff()
    while True:
        socket = None
        with sockets.attempt():
            socket = follower.open()
        if socket is not None:
            opened = time.monotonic()
            with socket:
                follower.listen(socket)
            # A server that accepts and at once hangs up must still be backed away from.
            if time.monotonic() - opened > _SILENCE_S:
                backoff.reset()
        time.sleep(max(backoff.next_wait_s(), follower.asked_wait_s))


class _Listener:
    def __init__(
        self, source: FeedSource, web: WebClient, relay: Relay, monitor: Monitor, once: bool
    ) -> None:
        self._source, self._web, self._relay, self._monitor = source, web, relay, monitor
        self._queries = RetryPolicy(monitor, once, QUERY_ADVICE)
        #: The Retry-After of the last attempt to connect.
        self.asked_wait_s = 0.0

    def open(self) -> ClientConnection:
        name, self.asked_wait_s = redacted_url(self._source.url), 0
        try:
            return connect(
                self._source.url,
                user_agent_header=USER_AGENT,
                ping_interval=_PING_S,
                ping_timeout=_PING_S,
                close_timeout=1,
                max_queue=None,  # or pongs would go unread during a long back-fill
            )
        except InvalidStatus as error:
            status = error.response.status_code
            self.asked_wait_s = retry_after_s(
                httpx.Headers(list(error.response.headers.raw_items()))
            )
            kind = ServiceUnavailableError if is_transient(status) else ServiceError
            raise kind(f"{name} answered {status} in place of opening a websocket") from None
        except (OSError, WebSocketException) as error:
            raise ServiceUnavailableError(f"no answer from {name} ({error})") from None

    def listen(self, socket: ClientConnection) -> None:
        """Forward messages until the connection ends."""
        # The service's clock less our monotonic one. None while there is a gap to fill.
        offset_us: int | None = None
        fill_due = time.monotonic()
        while True:
            if offset_us is None and time.monotonic() >= fill_due:
                offset_us = self.back_fill()
                fill_due = time.monotonic() + self._source.query_interval_s
            listening_us = _monotonic_us()
            try:
                message = socket.recv(_SILENCE_S, decode=False)
            except TimeoutError:
                if offset_us is not None:
                    self._relay.move_to(listening_us + offset_us)
            except WebSocketException as error:
                self._monitor.warn(f"Lost {redacted_url(self._source.url)} ({error}). Reconnecting")
                return
            else:
                self._forward(message)

    def back_fill(self) -> int | None:
        if (url := self._source.query_url) is not None:
            service = replace(PRESETS["emsc"], url=url)
            with self._queries.attempt():
                return catch_up(self._web, service, self._relay, _as_update) - _monotonic_us()
        return None

    def _forward(self, message: bytes) -> None:
        text = message.decode(errors="replace")
        try:
            action = msgspec.json.decode(text, type=_Notice).action
        except (msgspec.DecodeError, RecursionError):
            action = None
        if action in ("create", "update", "delete"):
            self._relay.forward([text.encode()])
        else:
            self._monitor.warn(f"Skipped a message that is not about an event: {text[:200]}")


def _as_update(feature: bytes) -> bytes:
    return b'{"action":"update","data":%b}' % feature


def _monotonic_us() -> int:
    return round(time.monotonic() * SECOND_US)

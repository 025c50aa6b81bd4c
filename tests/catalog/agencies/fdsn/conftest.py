import contextlib
import functools

import httpx
import pytest

from quaketree.catalog.agencies import http
from tests.support.clock import Clock
from tests.support.fdsn_server import FdsnServer


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    monkeypatch.setattr(http, "time", clock := Clock())
    # Loading certificates would take longer than most of these tests, and loopback has no TLS.
    monkeypatch.setattr(httpx, "Client", functools.partial(httpx.Client, verify=False))
    return clock


@pytest.fixture
def serve():
    with contextlib.ExitStack() as stack:
        yield lambda *agency, **habits: stack.enter_context(FdsnServer(*agency, **habits))

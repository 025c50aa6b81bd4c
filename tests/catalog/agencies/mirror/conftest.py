import contextlib
import os
import ssl

import httpx
import pytest

from quaketree.catalog.agencies import http
from quaketree.catalog.agencies.mirror import next_snapshot
from tests.support.clock import Clock
from tests.support.fdsn_server import FdsnServer
from tests.support.mirror_site import Site


@pytest.fixture(autouse=True)
def _small_and_quick(monkeypatch):
    monkeypatch.setattr(next_snapshot, "PART_EVENTS", 10)
    monkeypatch.setattr(http, "time", Clock())
    monkeypatch.setattr(os, "fsync", lambda _: None)
    # Loading the certificate authorities would take longer than each update.
    context, client = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), httpx.Client
    monkeypatch.setattr(httpx, "Client", lambda **options: client(**options, verify=context))


@pytest.fixture
def site(tmp_path):
    """Makes a server with an event every ten days, and a place for a copy of its catalog."""
    with contextlib.ExitStack() as stack:

        def made(agency="usgs", events=24, limit=None, habits=(), **settings):
            habits = dict(habits) | ({} if limit is None else {"limit": limit})
            server = stack.enter_context(FdsnServer(agency, **habits))
            return Site(server, tmp_path / "copy", events, settings)

        yield made

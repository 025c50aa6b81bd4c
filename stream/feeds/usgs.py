"""Following the USGS.

Its summary feed is cheap to poll, but it shows no deletions and only events of a recent origin.
A less frequent query finds those, and whatever happened while the feed was not running.
"""

import time
from dataclasses import replace

from quaketree.catalog.agencies.fdsn.feature_collection import read_collection
from quaketree.catalog.agencies.fdsn.services import PRESETS
from quaketree.catalog.agencies.http import WebClient
from quaketree.schemas.monitor import Monitor

from .query import catch_up
from .relay import Relay
from .retries import QUERY_ADVICE, RetryPolicy
from .sources import FeedSource


def follow(source: FeedSource, web: WebClient, relay: Relay, monitor: Monitor, once: bool) -> None:
    summaries = RetryPolicy(monitor, once, "Check --url")
    queries = RetryPolicy(monitor, once, QUERY_ADVICE)
    summary_due = query_due = time.monotonic()
    while True:
        # The query goes first because it is in time order, which spares the tagger corrections.
        if source.query_url is not None and time.monotonic() >= query_due:
            # With no limit, too large a request costs a refusal that counts its events, not a page.
            service = replace(PRESETS["usgs"], url=source.query_url, takes_limit=False)
            with queries.attempt():
                catch_up(web, service, relay)
            query_due = time.monotonic() + source.query_interval_s
        with summaries.attempt():
            relay.forward(reversed(web.get(source.url, read_collection).features))
        if once:
            return
        summary_due = max(summary_due + source.interval_s, time.monotonic())
        time.sleep(max(0, summary_due - time.monotonic()))

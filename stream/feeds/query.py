"""Catching up through an FDSN event service: every version made since the feed last looked."""

from collections.abc import Callable

import msgspec

from quaketree.catalog.agencies.fdsn.feature_collection import Collection, read_collection
from quaketree.catalog.agencies.fdsn.services import FdsnService
from quaketree.catalog.agencies.fdsn.spans import PUBLICATION_LAG_US, Page, spans, whole_seconds
from quaketree.catalog.agencies.http import WebClient

from .relay import Relay


def catch_up(
    web: WebClient, service: FdsnService, relay: Relay, as_message: Callable[[bytes], bytes] = bytes
) -> int:
    """Forward all that has changed, and return the service's time up to which that holds.

    `as_message` makes the tagger's message of a GeoJSON feature.
    """
    plan, complete_us, unfinished = msgspec.structs.astuple(relay.position)
    after_us = complete_us or plan.updated_after_us
    parameters = {"format": service.formats[0]}
    if service.reports_deletions:
        parameters["includedeleted"] = "true"
    if after_us is not None:
        parameters["updatedafter"] = whole_seconds(after_us - PUBLICATION_LAG_US)

    def ask(span: dict[str, str]) -> Page[Collection]:
        collection = web.get(service.url, read_collection, parameters | span)
        return Page(collection, len(collection.features))

    # Whatever changes while the spans are being read is newer than the first of them.
    began_us, start_us = unfinished or (None, plan.start_us)
    for collection, next_us in spans(ask, service, start_us):
        began_us = began_us or collection.made_us
        relay.forward(map(as_message, collection.features))
        if next_us is not None:
            relay.move_to(complete_us, (began_us, next_us))
    assert began_us is not None
    relay.move_to(began_us)
    # After a break, the spans read before it are old, so look once more.
    return catch_up(web, service, relay, as_message) if unfinished else began_us

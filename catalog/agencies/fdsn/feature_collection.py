"""Reading a GeoJSON reply, with a check that it is complete."""

import re
from typing import NamedTuple

import httpx
import msgspec

from quaketree.catalog.agencies.http import BadReplyError, server_time_us

#: JSON forbids these, but Python's writer lets them out.
_NOT_A_NUMBER = re.compile(r'(?P<string>"(?:[^"\\]++|\\.)*+"?)|NaN|-?Infinity')


class Collection(NamedTuple):
    #: The JSON of each feature.
    features: list[bytes]
    made_us: int


class _Metadata(msgspec.Struct):
    count: int | None = None


class _FeatureCollection(msgspec.Struct):
    features: list[msgspec.Raw]
    metadata: _Metadata | None = None


def read_collection(reply: httpx.Response) -> Collection:
    if reply.status_code == httpx.codes.NO_CONTENT:
        return Collection([], server_time_us(reply.headers))
    try:
        # One stray byte in a place name must not hold up all the other events.
        text = reply.content.decode("utf-8-sig", "replace")
        if "NaN" in text or "Infinity" in text:
            text = _NOT_A_NUMBER.sub(lambda match: match["string"] or "null", text)
        collection = msgspec.json.decode(text, type=_FeatureCollection, strict=False)
    except (msgspec.DecodeError, RecursionError) as error:
        raise BadReplyError(f"no whole GeoJSON FeatureCollection ({error})") from None
    features = [bytes(feature) for feature in collection.features]
    promised = collection.metadata and collection.metadata.count
    # A reply that reaches the limit may count all the matches, not only those that it holds.
    expected = min(promised or 0, int(reply.url.params.get("limit", promised or 0)))
    if len(features) < expected:
        raise BadReplyError(f"only {len(features):,} of {expected:,} events")
    return Collection(features, server_time_us(reply.headers))

"""The options of `feed` that say where an agency's live feed is, and how often to ask it."""

from dataclasses import dataclass

from quaketree.schemas.errors import ParameterError
from quaketree.schemas.units import DAY_US, parse_duration

from .base import Options, option


def _checked_interval(value: str, name: str) -> str:
    if not 0 < parse_duration(value, name) <= DAY_US:
        raise ParameterError(f"{name} must be above 0 and at most 1d; got {value!r}")
    return value


@dataclass(frozen=True, kw_only=True)
class FeedOptions(Options):
    url: str | None = option(
        None,
        "URL",
        "A USGS summary feed, or the EMSC's websocket.",
        shown="the agency's",
        heading="Source",
    )
    query_url: str | None = option(
        None,
        "URL|none",
        "The FDSN service that fills in what that misses.",
        shown="on the same host",
    )
    interval: str = option(
        "1min", "TIME", "The time between polls of the USGS's summary.", _checked_interval
    )
    query_interval: str = option(
        "5min", "TIME", "The time between queries for older changes.", _checked_interval
    )

"""The options of `feed` and `replay`, which send events to the tagger."""

from dataclasses import dataclass

from quaketree.schemas.errors import ParameterError
from quaketree.schemas.units import DAY_US, format_time, now_us, parse_duration, parse_time

from .base import Options, option
from .catalog import CatalogRequest
from .checks import positive_number
from .execution import Execution
from .kafka import ProducerOptions


def _checked_interval(value: str, name: str) -> str:
    if not 0 < parse_duration(value, name) <= DAY_US:
        raise ParameterError(f"{name} must be above 0 and at most 1d; got {value!r}")
    return value


def _checked_past(value: object, name: str) -> int:
    if (time_us := parse_time(value, name)) > now_us():
        raise ParameterError(f"{name} lies in the future: {format_time(time_us)}. Times are in UTC")
    return time_us


@dataclass(frozen=True, kw_only=True)
class FeedOptions(Options):
    state: str | None = option(None, "DIR", "Where to keep its place between runs.")
    #: This and `updated_after` are kept in microseconds.
    start: int | None = option(
        None,
        "TIME",
        "The first origin time to send.",
        _checked_past,
        shown="a day before the first run",
        accepts=str,
    )
    updated_after: int | None = option(
        None, "TIME", "Send only what has changed since this time.", _checked_past, accepts=str
    )
    once: bool = option(False, "", "Catch up, and then exit.")
    url: str | None = option(
        None, "URL", "A USGS summary or the EMSC's socket.", shown="the agency's", heading="Source"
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


@dataclass(frozen=True, kw_only=True)
class PaceOptions(Options):
    speed: str | None = option(
        None, "FACTOR|TIME", "Times real time, or the time to play a second: 1h.", shown="max"
    )
    rate: float | None = option(
        None, "N", "Events each second, in place of --speed.", positive_number
    )


@dataclass(frozen=True)
class ReplayRequest(CatalogRequest):
    pace: PaceOptions
    producer: ProducerOptions

    without = tuple(Execution.declared())

"""`quaketree feed`: an agency's live feed as the tagger's input."""

import contextlib
from typing import Annotated, Any

import typer

from quaketree.cli.flags import Quiet, with_flags
from quaketree.cli.kafka_flags import (
    DEFAULT_TOPIC_PREFIX,
    Bootstrap,
    KafkaConfig,
    Stdout,
    TopicPrefix,
    open_sink,
)
from quaketree.cli.progress import LineMonitor
from quaketree.schemas.errors import ParameterError
from quaketree.schemas.options.feed import FeedOptions
from quaketree.schemas.units import format_time, parse_time


@with_flags(FeedOptions.declared())
def feed(
    agency: Annotated[str, typer.Argument(metavar="usgs|emsc", help="Whose feed.")],
    state: Annotated[
        str | None, typer.Option(metavar="DIR", help="Where to keep its place between runs.")
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Send the events from this origin time on.",
            show_default="a day before the first run",
        ),
    ] = None,
    updated_after: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Of those, only what has changed since this time."),
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Catch up, and then exit.")] = False,
    stdout: Stdout = False,
    bootstrap: Bootstrap = None,
    kafka_config: KafkaConfig = None,
    topic_prefix: TopicPrefix = DEFAULT_TOPIC_PREFIX,
    quiet: Quiet = False,
    **flags: Any,
) -> None:
    """Send an agency's events, revisions and deletions to the tagger as they happen."""
    from quaketree.catalog.agencies.http import WebClient, redacted_url
    from quaketree.stream.feeds import emsc, usgs
    from quaketree.stream.feeds.checkpoint import open_checkpoint
    from quaketree.stream.feeds.relay import Relay, now_us
    from quaketree.stream.feeds.sources import FeedSource

    source = FeedSource.from_options(agency, **flags)
    start_us = _past_time(start, "start", now_us())
    updated_after_us = _past_time(updated_after, "updated_after", now_us())
    monitor = LineMonitor(quiet)
    if source.query_url is None:
        if once and source.agency == "emsc":
            raise ParameterError("--once reads the EMSC's FDSN service: drop --query-url none")
        monitor.warn("With no FDSN service, the feed will miss some revisions and deletions.")
    with (
        contextlib.nullcontext() if once else contextlib.suppress(KeyboardInterrupt),
        open_checkpoint(state, source.agency) as checkpoint,
        contextlib.closing(
            open_sink(stdout, bootstrap, kafka_config, topic_prefix, monitor)
        ) as sink,
        WebClient(monitor) as web,
    ):
        relay = Relay(checkpoint, sink, monitor, start_us, updated_after_us)
        monitor.note(
            f"Sending the events since {format_time(relay.plan.start_us):.19}Z "
            f"from {redacted_url(source.url)} to {sink.name}"
        )
        follow = emsc.follow if source.agency == "emsc" else usgs.follow
        follow(source, web, relay, monitor, once)


def _past_time(text: str | None, name: str, now_us: int) -> int | None:
    if text is None:
        return None
    if (time_us := parse_time(text, name)) > now_us:
        raise ParameterError(f"{name} lies in the future: {format_time(time_us)}. Times are in UTC")
    return time_us

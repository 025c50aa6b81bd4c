"""`quaketree feed`: an agency's live feed as the tagger's input."""

import contextlib
from typing import Annotated, Any

import typer

from quaketree.cli.flags import Quiet, with_flags
from quaketree.cli.progress import LineMonitor
from quaketree.schemas.errors import ParameterError
from quaketree.schemas.options.feed import FeedOptions
from quaketree.schemas.options.kafka import ProducerOptions
from quaketree.schemas.units import format_time


@with_flags(FeedOptions.declared() | ProducerOptions.declared())
def feed(
    agency: Annotated[str, typer.Argument(metavar="usgs|emsc", help="Whose feed.")],
    quiet: Quiet = False,
    **flags: Any,
) -> None:
    """Send an agency's events, revisions and deletions to the tagger as they happen."""
    from quaketree.catalog.agencies.http import WebClient, redacted_url
    from quaketree.stream.feeds import emsc, usgs
    from quaketree.stream.feeds.checkpoint import open_checkpoint
    from quaketree.stream.feeds.relay import Relay
    from quaketree.stream.feeds.sinks import open_sink
    from quaketree.stream.feeds.sources import FeedSource

    options, producer = FeedOptions.from_options(flags), ProducerOptions.from_options(flags)
    source, once = FeedSource.from_options(agency, **flags), options.once
    monitor = LineMonitor(quiet)
    if source.query_url is None:
        if once and source.agency == "emsc":
            raise ParameterError("--once reads the EMSC's FDSN service: drop --query-url none")
        monitor.warn("With no FDSN service, the feed will miss some revisions and deletions.")
    with (
        contextlib.nullcontext() if once else contextlib.suppress(KeyboardInterrupt),
        open_checkpoint(options.state, source.agency) as checkpoint,
        contextlib.closing(open_sink(producer, monitor)) as sink,
        WebClient(monitor) as web,
    ):
        relay = Relay(checkpoint, sink, monitor, options.start, options.updated_after)
        monitor.note(
            f"Sending the events since {format_time(relay.plan.start_us):.19}Z "
            f"from {redacted_url(source.url)} to {sink.name}"
        )
        follow = emsc.follow if source.agency == "emsc" else usgs.follow
        follow(source, web, relay, monitor, once)

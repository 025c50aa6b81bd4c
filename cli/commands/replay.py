"""`quaketree replay`: a catalog as the tagger's input."""

import contextlib
import warnings
from typing import Annotated, Any

import typer

from quaketree.cli.flags import Catalogs, Quiet, with_flags
from quaketree.cli.kafka_flags import (
    DEFAULT_TOPIC_PREFIX,
    Bootstrap,
    KafkaConfig,
    Stdout,
    TopicPrefix,
    open_sink,
)
from quaketree.cli.messages import counted
from quaketree.cli.progress import LineMonitor, progress_bar
from quaketree.schemas.errors import QuaketreeWarning
from quaketree.schemas.options.catalog import ReplayRequest


@with_flags(ReplayRequest.declared())
def replay(
    catalogs: Catalogs,
    speed: Annotated[
        str | None,
        typer.Option(
            metavar="FACTOR|TIME",
            help="Times real time, or the time to play each second: 3600 or 1h.",
            show_default="max",
        ),
    ] = None,
    rate: Annotated[
        float | None, typer.Option(metavar="N", help="Events each second, in place of --speed.")
    ] = None,
    stdout: Stdout = False,
    bootstrap: Bootstrap = None,
    kafka_config: KafkaConfig = None,
    topic_prefix: TopicPrefix = DEFAULT_TOPIC_PREFIX,
    quiet: Quiet = False,
    **flags: Any,
) -> None:
    """Send a catalog's events to the tagger, in time order."""
    ReplayRequest.from_options(flags)  # A wrong flag is named before Kafka is touched
    from quaketree.batch.convert import read_catalog
    from quaketree.stream.feeds import replay as replays

    pace = replays.Pace.from_options(speed, rate)
    monitor = LineMonitor(quiet)
    sink = open_sink(stdout, bootstrap, kafka_config, topic_prefix, monitor)
    with contextlib.closing(sink):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", QuaketreeWarning)
            events = read_catalog(catalogs, **flags)
        for warning in caught:
            monitor.warn(str(warning.message))
        if not len(events):
            monitor.warn("No events were selected.")
        # A bar would be torn by lines that reach the same terminal, from here or from the tagger.
        with progress_bar("Replaying", total=len(events), quiet=quiet or stdout) as advance:
            for count in replays.replay(events, sink, pace):
                advance(count)
    monitor.note(f"Sent {counted(len(events), 'event')} to {sink.name}")

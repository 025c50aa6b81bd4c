"""`quaketree stream`: the real-time tagger, between Kafka topics or on JSON lines."""

import contextlib
import gc
import sys
from collections.abc import Iterator
from io import FileIO
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quaketree.cli.flags import Quiet, with_flags
from quaketree.cli.kafka_flags import DEFAULT_TOPIC_PREFIX, Bootstrap, KafkaConfig, TopicPrefix
from quaketree.cli.messages import counted
from quaketree.cli.progress import LineMonitor
from quaketree.cli.signals import stop_on_signal
from quaketree.schemas.errors import CatalogError, OutputError, ParameterError
from quaketree.schemas.monitor import Monitor
from quaketree.schemas.options.checks import whole_number
from quaketree.schemas.options.stream import DEFAULT_BATCH_SIZE, DEFAULT_MAX_FUTURE, TaggerRequest

if TYPE_CHECKING:
    from quaketree.stream.status.counters import Counters


@with_flags(TaggerRequest.declared())
def stream(
    state: Annotated[
        str, typer.Option(metavar="DIR", help="Keeps events, tags and parameters between runs.")
    ],
    input: Annotated[
        str | None,
        typer.Option(metavar="FILE|-", help="Read and print JSON lines, in place of Kafka."),
    ] = None,
    history: Annotated[
        str | None,
        typer.Option(metavar="RUN_DIR", help="Start from a cluster result and its parameters."),
    ] = None,
    bootstrap: Bootstrap = None,
    kafka_config: KafkaConfig = None,
    topic_prefix: TopicPrefix = DEFAULT_TOPIC_PREFIX,
    group: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The consumer group that lag monitors see.",
            show_default="PREFIX.tagger",
            rich_help_panel="Kafka",
        ),
    ] = None,
    reset_offsets: Annotated[
        bool,
        typer.Option(
            "--reset-offsets",
            help="Read the topic from its start, on top of the state.",
            rich_help_panel="Kafka",
        ),
    ] = False,
    http: Annotated[
        int | None, typer.Option(metavar="PORT", help="Serve health, metrics and a live page.")
    ] = None,
    http_host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where --http listens.")
    ] = "127.0.0.1",
    max_future: Annotated[
        str, typer.Option(metavar="TIME|unlimited", help="Reject times further ahead than this.")
    ] = DEFAULT_MAX_FUTURE,
    batch_size: Annotated[
        int, typer.Option(metavar="N", help="Most messages of a backlog to take at once.")
    ] = DEFAULT_BATCH_SIZE,
    quiet: Quiet = False,
    **flags: Any,
) -> None:
    """Tag events as they come, and correct the tags as events are revised."""
    whole_number(batch_size, "batch_size", at_least=1)
    if input is not None and (bootstrap or kafka_config or group or reset_offsets):
        raise ParameterError("give --input or Kafka's flags, not both")
    if input is not None and sys.stdout is None:
        raise OutputError("standard output is closed. To discard the messages, use >/dev/null")
    monitor = LineMonitor(quiet)
    with contextlib.ExitStack() as stack:
        if input is None:
            from quaketree.stream.kafka.broker import BrokerSettings, Topics
            from quaketree.stream.kafka.service import KafkaService

            broker, topics = BrokerSettings.load(bootstrap, kafka_config), Topics(topic_prefix)
        else:
            source = stack.enter_context(_opened(input))
        from quaketree.stream.json_lines import tag_lines
        from quaketree.stream.processor import Processor
        from quaketree.stream.status.counters import Counters

        # A signal while a history loads ends the load, which leaves nothing behind.
        processor = Processor(state, history, flags, max_future, monitor)
        stack.callback(processor.close)
        stop, counters = stack.enter_context(stop_on_signal()), Counters()
        if http is not None:
            stack.enter_context(_status_server(state, counters, http, http_host, monitor))
        if input is None:
            group = group or f"{topic_prefix}.tagger"
            service = KafkaService(
                processor, broker, topics, group, batch_size, counters, monitor, stop
            )
            # A batch's objects die with it, so collecting after every 700 of them finds nothing.
            gc.set_threshold(20_000)
            service.run(reset_offsets=reset_offsets)
        else:
            sink = sys.stdout.buffer
            tag_lines(processor, source, sink, batch_size=batch_size, counters=counters, stop=stop)
        monitor.note(_format_counts(counters, processor.counts["events"]))
        if rejected := counters.sent["rejected"]:
            monitor.warn(f"{counted(rejected, 'message')} could not be used; see kind rejected.")


def _opened(name: str) -> FileIO:
    try:
        return FileIO(sys.stdin.fileno(), closefd=False) if name == "-" else FileIO(name)
    except OSError as error:
        raise CatalogError(f"cannot read {name}: {error.strerror}") from None


@contextlib.contextmanager
def _status_server(
    state: str, counters: "Counters", port: int, host: str, monitor: Monitor
) -> Iterator[None]:
    from quaketree.stream.state.database import State
    from quaketree.stream.status.server import serve
    from quaketree.stream.status.state_view import StateView

    with (
        contextlib.closing(State.open(state, is_writer=False)) as reader,
        serve(StateView(reader, counters), port, host) as address,
    ):
        monitor.note(f"Status at {address}")
        yield


def _format_counts(counters: "Counters", events: int) -> str:
    sent = ", ".join(f"{count:,} {kind}" for kind, count in counters.sent.items()) or "none"
    return (
        f"Read {counted(counters.received, 'message')} and sent {sent}. "
        f"The state holds {counted(events, 'tagged event')}."
    )

"""The flags of the commands that talk to Kafka."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from quaketree.schemas.errors import ParameterError
from quaketree.schemas.monitor import Monitor

if TYPE_CHECKING:
    from quaketree.stream.feeds.sinks import Sink

DEFAULT_TOPIC_PREFIX = "quaketree"

Bootstrap = Annotated[
    str | None,
    typer.Option(
        "--bootstrap",
        metavar="HOST:PORT",
        help="A Kafka broker, or several with commas between.",
        rich_help_panel="Kafka",
    ),
]
KafkaConfig = Annotated[
    str | None,
    typer.Option(
        "--kafka-config",
        metavar="FILE",
        help="SASL and TLS settings, as NAME=VALUE lines.",
        rich_help_panel="Kafka",
    ),
]
TopicPrefix = Annotated[
    str,
    typer.Option(
        "--topic-prefix",
        metavar="WORD",
        help="The first word of the topics' names.",
        rich_help_panel="Kafka",
    ),
]
Stdout = Annotated[
    bool,
    typer.Option("--stdout", help="Print JSON lines, for `stream --input -`, in place of Kafka."),
]


def open_sink(
    stdout: bool, bootstrap: str | None, config_file: str | None, prefix: str, monitor: Monitor
) -> "Sink":
    """Where these flags say that the tagger's input should go."""
    from quaketree.stream.feeds.sinks import LineSink, TopicSink
    from quaketree.stream.kafka.broker import BrokerSettings, NoBrokerError, Topics

    if stdout:
        if bootstrap or config_file:
            raise ParameterError("--stdout takes the place of Kafka: give one or the other")
        return LineSink(sys.stdout.buffer)
    try:
        broker = BrokerSettings.load(bootstrap, config_file)
    except NoBrokerError as error:
        raise ParameterError(f"{error}, or print JSON lines with --stdout") from None
    return TopicSink(broker, Topics(prefix), monitor)

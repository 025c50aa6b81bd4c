"""Where a feed or a replay puts the tagger's input: the input topic, or JSON lines."""

import contextlib
import sys
import time
from collections.abc import Sequence
from typing import BinaryIO, NamedTuple, Protocol

from kafka import KafkaProducer, errors

from quaketree.catalog.agencies.http import Backoff
from quaketree.catalog.storage.interrupts import uninterrupted
from quaketree.schemas.errors import ParameterError
from quaketree.schemas.monitor import Monitor
from quaketree.schemas.options.kafka import ProducerOptions
from quaketree.stream.kafka.broker import (
    BrokerSettings,
    BrokerUnreachableError,
    NoBrokerError,
    Topics,
)

_DELIVERY_TIMEOUT_MS = 15_000
_FLUSH_S = 0.2


class KeyedMessage(NamedTuple):
    id: str | None
    #: JSON, on one line.
    message: bytes


class Sink(Protocol):
    #: For people.
    name: str
    #: Changes if what was sent before is no longer there, as when a topic is made anew.
    identity: str

    def send(self, messages: Sequence[KeyedMessage]) -> None:
        """Return only once all are delivered. Some may be delivered twice."""

    def close(self) -> None: ...


class LineSink:
    name = identity = "standard output"

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def send(self, messages: Sequence[KeyedMessage]) -> None:
        self._file.writelines(message + b"\n" for _, message in messages)
        self._file.flush()

    def close(self) -> None:
        """The file is its owner's to close."""


class TopicSink:
    """The input topic. Kafka must be there at first; later, an outage is waited out."""

    def __init__(self, broker: BrokerSettings, topics: Topics, monitor: Monitor) -> None:
        self.name = topics.events
        self._broker, self._monitor = broker, monitor
        self._producer: KafkaProducer | None = None
        broker.ensure_topics(topics, only=self.name)
        with contextlib.closing(broker.admin()) as admin, broker.explained():
            (topic,) = admin.describe_topics([self.name])
        self.identity = f"{self.name} {topic.get('topic_id')}"

    def send(self, messages: Sequence[KeyedMessage]) -> None:
        backoff = Backoff(longest_s=15)
        while True:
            try:
                return self._deliver(messages)
            except BrokerUnreachableError as error:
                # A new producer, as one whose batches expired has gaps in its sequence numbers.
                self.close()
                wait_s = backoff.next_wait_s()
                self._monitor.warn(f"{error}. Trying again in {wait_s:.0f} s")
                time.sleep(wait_s)

    def close(self) -> None:
        if self._producer is not None:
            self._producer.close(timeout=0)  # whatever is unsent was never reported as sent
            self._producer = None

    def _deliver(self, messages: Sequence[KeyedMessage]) -> None:
        if self._producer is None:
            self._producer = self._broker.producer(
                linger_ms=5,
                batch_size=2**18,
                max_block_ms=_DELIVERY_TIMEOUT_MS,
                delivery_timeout_ms=_DELIVERY_TIMEOUT_MS,
                request_timeout_ms=_DELIVERY_TIMEOUT_MS // 2,
            )
        with self._broker.explained():
            self._producer.partitions_for(self.name)  # the one wait that `send` could have
            # An interrupt among the locks that kafka-python's threads share would corrupt them.
            with uninterrupted():
                receipts = [
                    self._producer.send(self.name, message, key=id.encode() if id else None)
                    for id, message in messages
                ]
            deadline = time.monotonic() + 2 * _DELIVERY_TIMEOUT_MS / 1000
            while not all(each.is_done for each in receipts) and time.monotonic() < deadline:
                with uninterrupted(), contextlib.suppress(errors.KafkaTimeoutError):
                    self._producer.flush(_FLUSH_S)
            with uninterrupted():
                for receipt in receipts:
                    receipt.get(0)


def open_sink(options: ProducerOptions, monitor: Monitor) -> Sink:
    if options.stdout:
        return LineSink(sys.stdout.buffer)
    try:
        broker = BrokerSettings.load(options.bootstrap, options.kafka_config)
    except NoBrokerError as error:
        raise ParameterError(f"{error}, or print JSON lines with --stdout") from None
    return TopicSink(broker, Topics(options.topic_prefix), monitor)

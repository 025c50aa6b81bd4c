"""The tagger between Kafka topics.

Each polled batch is one transaction, which stores its effects, its offsets and its messages. The
messages are sent afterwards. So after any failure it is enough to connect again, send what is left
and read on from the stored offsets.
"""

import contextlib
import functools
import gc
import threading
import time
from dataclasses import dataclass
from typing import Any

from kafka import TopicPartition, errors
from kafka.structs import OffsetAndMetadata

from quaketree.schemas.errors import StateError
from quaketree.schemas.monitor import Monitor
from quaketree.stream.processor import Input, Processor
from quaketree.stream.state.outbox import MessageBatch, Outbox
from quaketree.stream.status.counters import Counters

from .broker import BrokerError, BrokerSettings, BrokerUnreachableError, Topics
from .offsets import RESET, Offsets

#: Kafka is taken to be out of reach after this long without an answer.
_TIMEOUT_MS = 5000
_DELIVERY_MS = 60_000
_POLL_MS = 100
_HOUSEKEEPING_S = 0.5
#: In a burst, h is sent this often: it would be half the work, and hold up the tags.
_H_S = 0.25
_FIXED_BY_NEW_CLIENTS = (
    errors.InvalidProducerEpochError,
    errors.OffsetOutOfRangeError,
    errors.OutOfOrderSequenceNumberError,
    errors.UnknownProducerIdError,
)


@dataclass
class KafkaService:
    processor: Processor
    broker: BrokerSettings
    topics: Topics
    group: str
    batch_size: int
    counters: Counters
    monitor: Monitor
    stop: threading.Event

    def run(self, *, reset_offsets: bool = False) -> None:
        """Tag until `stop` is set. A broker that this state has reached before is waited for."""
        state = self.processor.state
        with state.transaction():
            if (offsets := Offsets.stored(state)) and reset_offsets:
                Offsets(self.topics.events, None).store(state)
            elif offsets:
                offsets.require_topic(self.topics.events, state)
        self.processor.warm_up()
        gc.freeze()  # or a collection would now and then stop to look through all of SciPy
        outbox = Outbox(state)
        while not self.stop.is_set():
            try:
                with contextlib.ExitStack() as clients:
                    _Connection(self, outbox, clients).run()
            except (errors.KafkaError, BrokerUnreachableError) as error:
                self._handle_failure(error)
        outbox.prune()

    def _handle_failure(self, error: Exception) -> None:
        """Raise what connecting again cannot fix. Of the rest, warn once."""
        address, state = self.broker.bootstrap, self.processor.state
        if isinstance(error, errors.LogTruncationError):
            raise StateError(f"Kafka has lost messages that {state.name} had read. {RESET}")
        if isinstance(error, errors.UnsupportedCodecError):
            raise BrokerError(
                f"cannot read {self.topics.events} ({error}). "
                "Run: pip install 'kafka-python[lz4,snappy,zstd]'"
            )
        if isinstance(error, BrokerUnreachableError):
            if Offsets.stored(state) is None:
                raise error  # more likely a wrong address than an outage
        elif not (getattr(error, "retriable", False) or isinstance(error, _FIXED_BY_NEW_CLIENTS)):
            raise BrokerError(f"Kafka at {address} refused: {error}")

        problem = f"cannot reach Kafka at {address}"
        is_new = self.counters.problem != problem and not self.stop.is_set()
        # Offsets out of range are no outage. Connecting again finds out why, and says so.
        if is_new and not isinstance(error, errors.OffsetOutOfRangeError):
            cause = error if isinstance(error, BrokerUnreachableError) else problem
            self.monitor.warn(f"{cause}. Nothing is lost; trying again until it answers.")
        self.counters.problem, self.counters.lag = problem, None
        self.stop.wait(0.5)


class _Connection:
    """One connection of the service to Kafka, until it is lost."""

    def __init__(
        self, service: KafkaService, outbox: Outbox, clients: contextlib.ExitStack
    ) -> None:
        self._service, self._outbox, self._state = service, outbox, service.processor.state
        broker, topics = service.broker, service.topics
        self._topic_of = {
            "tag": topics.tags,
            "retraction": topics.tags,
            "cluster": topics.clusters,
            "h": topics.h,
            "rejected": topics.rejected,
        }
        with contextlib.closing(broker.admin(bootstrap_timeout_ms=_TIMEOUT_MS)) as admin:
            for name in broker.ensure_topics(topics):
                service.monitor.note(f"Created the topic {name}")
            (described,) = admin.describe_topics([topics.events])
        self._consumer = broker.consumer(
            group_id=service.group,
            enable_auto_commit=False,
            auto_offset_reset="none",
            isolation_level="read_committed",
            fetch_max_wait_ms=_POLL_MS,
            metadata_max_age_ms=10_000,
            metrics_enabled=False,
        )
        clients.callback(self._consumer.close, autocommit=False, timeout_ms=500)
        self._producer = broker.producer(
            linger_ms=20,  # Each step is flushed, so this only lets batches fill.
            batch_size=1 << 18,
            max_block_ms=_TIMEOUT_MS,
            delivery_timeout_ms=_DELIVERY_MS,
            metrics_enabled=False,
        )
        clients.callback(self._producer.close, timeout=0.5)
        self._topic_id = str(described.get("topic_id") or "") or None
        self._offsets = Offsets.stored(self._state) or Offsets(topics.events, None)
        self._committed: dict[int, int] = {}
        self._h_at = 0.0
        self._assign(sorted(part["partition_index"] for part in described["partitions"]))

    def run(self) -> None:
        service = self._service
        self._send(self._outbox.unsent(), [])
        service.counters.problem = None
        service.monitor.note(
            f"Tagging {service.topics.events} at {service.broker.bootstrap}, "
            f"on top of {service.processor.counts['events']:,} events"
        )
        housekeeping_at, is_idle = 0.0, True
        while not service.stop.is_set():
            polled = self._consumer.poll(_POLL_MS, max_records=service.batch_size)
            if records := [record for some in polled.values() for record in some]:
                self._tag(records, with_h=time.monotonic() >= self._h_at)
                is_idle = False
            else:
                self._send_owed_h()
            if time.monotonic() >= housekeeping_at:
                self._do_housekeeping(is_idle)
                housekeeping_at, is_idle = time.monotonic() + _HOUSEKEEPING_S, True
        self._send_owed_h()
        self._consumer.commit(self._group_offsets(), timeout_ms=_TIMEOUT_MS)

    def _assign(self, numbers: list[int]) -> None:
        """Read all partitions, from the stored offsets or else from their start."""
        partitions = [TopicPartition(self._offsets.topic, number) for number in numbers]
        if not partitions:
            raise errors.UnknownTopicOrPartitionError(self._offsets.topic)
        firsts = self._consumer.beginning_offsets(partitions, _TIMEOUT_MS)
        ends = self._consumer.end_offsets(partitions, _TIMEOUT_MS)
        spans = {each.partition: (firsts[each], ends[each]) for each in partitions}
        self._offsets.require_held(self._topic_id, spans, self._state)
        self._offsets.topic_id = self._topic_id
        self._consumer.assign(partitions)
        for each in partitions:
            offset = self._offsets.positions.setdefault(each.partition, firsts[each])
            self._consumer.seek(each, offset)
        with self._state.transaction():
            self._offsets.store(self._state)

    def _tag(self, records: list[Any], *, with_h: bool) -> None:
        processor = self._service.processor
        inputs = [Input(r.value or b"", r.offset, r.partition, r.topic) for r in records]
        self._offsets.positions |= {record.partition: record.offset + 1 for record in records}
        with processor.transaction():
            outgoing = self._outbox.put(processor.take(inputs, with_h=with_h))
            self._offsets.store(self._state)
        if with_h:
            self._h_at = time.monotonic() + _H_S
        if records:
            self._service.counters.count_received(len(records))
        self._send(outgoing, [record.timestamp / 1000 for record in records])

    def _send_owed_h(self) -> None:
        if self._service.processor.pending_h:
            self._tag([], with_h=True)

    def _send(self, outgoing: MessageBatch, arrivals_s: list[float]) -> None:
        send, routes = self._producer.send, functools.cache(self._route)
        receipts = []
        for message, line in zip(outgoing.messages, outgoing.lines, strict=True):
            (topic, partition), key = routes(message.kind), message.key
            receipts.append(
                send(topic, line, None if key is None else key.encode(), partition=partition)
            )
        self._flush()
        for receipt in receipts:
            if not receipt.succeeded():
                raise receipt.exception or errors.KafkaTimeoutError("a message was not confirmed")
        self._outbox.mark_sent(outgoing)
        self._service.counters.count_sent(outgoing.messages, arrivals_s)

    def _route(self, kind: str) -> tuple[str, int | None]:
        """The topic, and its partition if it has only one: kafka-python is slow to hash a key."""
        topic = self._topic_of[kind]
        return topic, 0 if len(self._producer.partitions_for(topic)) == 1 else None

    def _flush(self) -> None:
        while True:
            try:
                self._producer.flush(timeout=_TIMEOUT_MS / 2000)
            except errors.KafkaTimeoutError:
                if self._service.stop.is_set():
                    raise
                self._ask_for_ends()  # A slow broker answers, and one that is down does not.
            else:
                return

    def _do_housekeeping(self, is_idle: bool) -> None:
        consumer, positions = self._consumer, self._offsets.positions
        self._send_owed_h()  # No lag should mean that there is nothing more to come.
        if is_idle:
            self._outbox.prune()
            self._pass_markers()
        # An outage looks like a quiet topic, unless the broker is asked something.
        ends = {each: consumer.highwater(each) for each in consumer.assignment()}
        if is_idle or None in ends.values():
            ends = self._ask_for_ends()
        self._service.counters.lag = sum(max(0, ends[p] - positions[p.partition]) for p in ends)
        if positions != self._committed:
            self._committed = dict(positions)
            consumer.commit_async(self._group_offsets(), self._on_commit)
        if (numbers := consumer.partitions_for_topic(self._offsets.topic)) and (
            numbers - positions.keys()
        ):
            self._assign(sorted(numbers))

    def _pass_markers(self) -> None:
        """Count as read the offsets that hold no record, as at the end of a transaction."""
        consumer, positions = self._consumer, self._offsets.positions
        reached = {p.partition: consumer.position(p, _TIMEOUT_MS) for p in consumer.assignment()}
        if ahead := {number: at for number, at in reached.items() if (at or 0) > positions[number]}:
            positions |= ahead
            with self._state.transaction():
                self._offsets.store(self._state)

    def _ask_for_ends(self) -> Any:
        return self._consumer.end_offsets(list(self._consumer.assignment()), _TIMEOUT_MS)

    def _group_offsets(self) -> dict[TopicPartition, OffsetAndMetadata]:
        return {
            TopicPartition(self._offsets.topic, partition): OffsetAndMetadata(offset, "", -1)
            for partition, offset in self._offsets.positions.items()
        }

    def _on_commit(self, _: object, response: object) -> None:
        if isinstance(response, Exception):
            self._committed = {}

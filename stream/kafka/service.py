"""The tagger between Kafka topics.

Each polled batch is one transaction, which stores its effects, its offsets and its messages. The
messages are sent afterwards. So after any failure it is enough to connect again, send what is left
and read on from the stored offsets.
"""

import contextlib
import gc
import threading
import time
from collections import defaultdict
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

from kafka import TopicPartition, errors

from quaketree.schemas.errors import StateError
from quaketree.schemas.monitor import Monitor
from quaketree.stream.processor import Input, Processor
from quaketree.stream.state.checkpoints import Checkpoints
from quaketree.stream.state.outbox import MessageBatch, Outbox
from quaketree.stream.status.counters import Counters

from .broker import BrokerError, BrokerSettings, BrokerUnreachableError, Topics
from .group import GroupOffsets
from .offsets import RESET, Offsets, listed
from .outputs import OutputTopics, TopicsChangedError
from .record_batch import Record
from .sender import Sender, TopicError

#: Kafka is taken to be out of reach after this long without an answer.
_TIMEOUT_MS = 5000
_POLL_MS = 100
_HOUSEKEEPING_S = 0.5
_CHECK_S = 5.0
#: In a burst, h is sent this often: it would be half the work, and hold up the tags.
_H_S = 0.25
#: A batch of this many messages is a sign of a backlog.
_BACKLOG = 500


class _Batch(NamedTuple):
    """What one poll brought."""

    inputs: list[Input]
    #: The next offset to read, by partition.
    positions: dict[int, int]
    arrivals_s: list[float]

    @property
    def is_backlog(self) -> bool:
        return len(self.inputs) >= _BACKLOG


_NO_INPUT = _Batch([], {}, [])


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

    def run(self, *, reset_offsets: bool = False, resend: bool = False) -> None:
        """Tag until `stop` is set. A broker that this state has reached before is waited for."""
        state = self.processor.state
        with state.transaction():
            if (offsets := Offsets.stored(state)) and reset_offsets:
                Offsets(self.topics.events, None).store(state)
            elif offsets:
                offsets.require_topic(self.topics.events, state)
        outputs = OutputTopics(
            self.processor, self.broker, self.topics, self.monitor, resend=resend
        )
        self.processor.warm_up()
        gc.freeze()  # or a collection would now and then stop to look through all of SciPy
        outbox = Outbox(state)
        group = GroupOffsets(self.broker, self.group, self.topics.events, self.monitor)
        with contextlib.closing(group), contextlib.closing(Checkpoints(state)) as checkpoints:
            while not self.stop.is_set():
                try:
                    with contextlib.ExitStack() as clients:
                        _Connection(self, outbox, outputs, group, checkpoints, clients).run()
                except (errors.KafkaError, BrokerUnreachableError, TopicsChangedError) as error:
                    self._handle_failure(error)
                gc.collect()  # kafka-python leaves the sockets of refused connections in cycles.
        outputs.save()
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
        if isinstance(error, errors.TopicAuthorizationFailedError):
            raise BrokerError(
                f"Kafka at {address} refused: this user needs the ACL Read on the topic "
                f"{self.topics.events}"
            )
        # These are no outage. Connecting again finds out what has happened, and says so.
        changes = (
            TopicsChangedError,
            errors.OffsetOutOfRangeError,
            errors.UnknownTopicOrPartitionError,
        )
        if isinstance(error, BrokerUnreachableError):
            if Offsets.stored(state) is None:
                raise error  # more likely a wrong address than an outage
        elif not (getattr(error, "retriable", False) or isinstance(error, changes)):
            raise BrokerError(f"Kafka at {address} refused: {error}")

        problem = f"cannot reach Kafka at {address}"
        if isinstance(error, changes):
            problem = "a topic has changed; connecting again"
        elif self.counters.problem != problem and not self.stop.is_set():
            cause = error if isinstance(error, BrokerUnreachableError) else problem
            self.monitor.warn(f"{cause}. Nothing is lost; trying again until it answers.")
        self.counters.problem, self.counters.lag = problem, None
        self.stop.wait(0.5)


class _Connection:
    """One connection of the service to Kafka, until it is lost."""

    def __init__(
        self,
        service: KafkaService,
        outbox: Outbox,
        outputs: OutputTopics,
        group: GroupOffsets,
        checkpoints: Checkpoints,
        clients: contextlib.ExitStack,
    ) -> None:
        self._service, self._outbox, self._state = service, outbox, service.processor.state
        self._outputs, self._group, self._checkpoints = outputs, group, checkpoints
        broker, topics = service.broker, service.topics
        self._topic_of = {
            "tag": topics.tags,
            "retraction": topics.tags,
            "cluster": topics.clusters,
            "h": topics.h,
            "rejected": topics.rejected,
        }
        self._sender = clients.enter_context(contextlib.closing(Sender(broker, _TIMEOUT_MS)))
        for name in broker.ensure_topics(topics):
            service.monitor.note(f"Created the topic {name}")
        self._consumer = broker.unthreaded_consumer(
            enable_auto_commit=False,
            auto_offset_reset="none",
            isolation_level="read_committed",
            fetch_max_wait_ms=_POLL_MS,
            max_partition_fetch_bytes=4 << 20,
            fetch_max_bytes=8 << 20,  # or a fetch from many partitions could outlast its timeout
            metrics_enabled=False,
        )
        clients.callback(self._consumer.close, autocommit=False, timeout_ms=500)
        self._reader = clients.enter_context(ThreadPoolExecutor(1))
        self._next_batch: Future[_Batch] | None = None
        self._offsets = Offsets.stored(self._state) or Offsets(topics.events, None)
        self._h_at = self._check_at = 0.0
        if len(described := self._sender.describe(topics)) < len(list(topics)):
            raise TopicsChangedError
        self._topic_id = described[topics.events].id
        self._input_ends = self._assign(len(described[topics.events].partitions))
        outputs.compare(described, self._input_ends)

    def run(self) -> None:
        service = self._service
        self._send(self._outbox.unsent(), [])
        self._check_topics()
        service.monitor.note(
            f"Tagging {service.topics.events} at {service.broker.bootstrap}, "
            f"on top of {service.processor.counts['events']:,} events"
        )
        housekeeping_at, is_idle = 0.0, True
        while not service.stop.is_set():
            ahead, self._next_batch = self._next_batch, None
            # With no wait at all, the consumer would take several turns over each request.
            wait_ms = 1 if service.processor.has_unsent else _POLL_MS
            batch = ahead.result() if ahead else self._poll(wait_ms)
            if batch.inputs:
                self._tag(batch, with_h=batch.is_backlog)
                is_idle = False
            if not batch.inputs or time.monotonic() >= self._h_at:
                self._send_owed_h()
            if service.processor.follow():
                self._tag(_NO_INPUT, with_h=True)
            if time.monotonic() >= housekeeping_at or batch.is_backlog:
                self._do_housekeeping(batch, is_idle)
                housekeeping_at, is_idle = time.monotonic() + _HOUSEKEEPING_S, True
        self._send_owed_h()
        self._group.update(self._offsets.positions)

    def _poll(self, timeout_ms: int) -> _Batch:
        polled = self._consumer.poll(timeout_ms, max_records=self._service.batch_size)
        records = [record for some in polled.values() for record in some]
        inputs = [Input(r.value or b"", r.offset, r.partition, r.topic) for r in records]
        self._service.processor.decode(inputs)
        positions = {each.partition: some[-1].offset + 1 for each, some in polled.items() if some}
        return _Batch(inputs, positions, [record.timestamp / 1000 for record in records])

    def _assign(self, count: int) -> dict[int, int]:
        """Read all partitions, from the stored offsets or else from their start. Gives the ends."""
        consumer = self._consumer
        partitions = [TopicPartition(self._offsets.topic, number) for number in range(count)]
        firsts = listed(consumer.beginning_offsets, partitions, _TIMEOUT_MS)
        ends = listed(consumer.end_offsets, partitions, _TIMEOUT_MS)
        spans = {each.partition: (firsts[each], ends[each]) for each in partitions}
        self._offsets.require_held(self._topic_id, spans, self._state)
        self._offsets.topic_id = self._topic_id
        consumer.assign(partitions)
        for each in partitions:
            consumer.seek(each, self._offsets.positions.setdefault(each.partition, firsts[each]))
        with self._state.transaction():
            self._offsets.store(self._state)
        return {each.partition: ends[each] for each in partitions}

    def _tag(self, batch: _Batch, *, with_h: bool) -> None:
        processor = self._service.processor
        self._offsets.positions |= batch.positions
        with processor.transaction():
            outgoing = self._outbox.put(processor.take(batch.inputs, with_h=with_h))
            self._offsets.store(self._state)
            self._outputs.store()
            if batch.is_backlog:
                # The next batch is decoded while this one waits for the disk and for Kafka.
                self._next_batch = self._reader.submit(self._poll, _POLL_MS)
        if with_h:
            self._h_at = time.monotonic() + _H_S
        if batch.inputs:
            self._service.counters.count_received(len(batch.inputs))
        self._send(outgoing, batch.arrivals_s)

    def _send_owed_h(self) -> None:
        if self._service.processor.pending_h:
            self._tag(_NO_INPUT, with_h=True)

    def _send(self, outgoing: MessageBatch, arrivals_s: list[float]) -> None:
        by_topic = defaultdict[str, list[Record]](list)
        for message, line in zip(outgoing.messages, outgoing.lines, strict=True):
            key = message.key
            by_topic[self._topic_of[message.kind]].append(
                (key if key is None else key.encode(), line)
            )
        for topic, records in by_topic.items():
            self._sender.put(topic, records)
        self._flush()
        self._outbox.mark_sent(outgoing)
        self._service.counters.count_sent(outgoing.messages, arrivals_s)
        self._outputs.advance(self._sender.take_confirmed())

    def _flush(self) -> None:
        """Wait until Kafka has confirmed all messages, and meanwhile say what holds them up."""
        service, delay = self._service, None
        while True:
            try:
                if self._sender.flush(_TIMEOUT_MS / 1000):
                    break
                cause = f"Kafka at {service.broker.bootstrap} is slow to confirm messages"
            except TopicError as error:
                cause = str(error)
                service.stop.wait(0.5)
            if service.stop.is_set():
                raise errors.KafkaTimeoutError(cause)
            # A slow broker answers, and one that is down does not.
            self._measure_lag(must_ask=True)
            if cause != delay:
                service.monitor.warn(f"{cause}. Nothing is lost; tagging waits.")
            service.counters.problem = delay = cause
        if delay:
            service.monitor.note("Kafka takes messages again")
            service.counters.problem, self._check_at = self._outputs.problem, 0.0

    def _do_housekeeping(self, last: _Batch, is_idle: bool) -> None:
        self._send_owed_h()  # No lag should mean that there is nothing more to come.
        if is_idle:
            self._outputs.save()
            self._outbox.prune()
            self._pass_markers()
        self._outputs.keep_up(self._offsets.positions)
        if is_due := time.monotonic() >= self._check_at:
            self._check_topics()
        # While events keep coming, each of these would hold up a tag or two.
        if is_due or not last.inputs:
            self._checkpoints.request()
        if is_due or not last.inputs or last.is_backlog:
            self._group.update(self._offsets.positions)
        # An outage looks like a quiet topic, unless the broker is asked something.
        self._measure_lag(must_ask=is_idle)

    def _check_topics(self) -> None:
        topics = self._service.topics
        described = self._sender.describe(topics)
        events, count = described.get(topics.events), len(self._input_ends)
        if not events or (events.id, len(events.partitions)) != (self._topic_id, count):
            raise TopicsChangedError
        self._outputs.check(described, self._sender)
        self._service.counters.problem = self._outputs.problem
        self._check_at = time.monotonic() + _CHECK_S

    def _measure_lag(self, *, must_ask: bool) -> None:
        if self._next_batch:
            self._next_batch.result()  # The consumer is for one thread at a time.
        consumer, positions = self._consumer, self._offsets.positions
        ends = {each: consumer.highwater(each) for each in consumer.assignment()}
        if must_ask or None in ends.values():
            try:
                ends = listed(consumer.end_offsets, list(ends), _TIMEOUT_MS)
            except errors.KafkaTimeoutError:
                self._check_topics()  # A deleted topic gives no answer either.
                raise
        self._service.counters.lag = sum(max(0, ends[p] - positions[p.partition]) for p in ends)

    def _pass_markers(self) -> None:
        """Count as read the offsets that hold no record, as at the end of a transaction."""
        consumer, positions = self._consumer, self._offsets.positions
        reached = {p.partition: consumer.position(p, _TIMEOUT_MS) for p in consumer.assignment()}
        if ahead := {number: at for number, at in reached.items() if (at or 0) > positions[number]}:
            positions |= ahead
            with self._state.transaction():
                self._offsets.store(self._state)

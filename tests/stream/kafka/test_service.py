"""The tagger against a real Kafka."""

import contextlib
import json
import threading

import pytest
from kafka import TopicPartition

import quaketree
from deploy.kafka.local import HOST, free_port
from quaketree.schemas.monitor import Monitor
from quaketree.stream.kafka import service
from quaketree.stream.kafka.broker import BrokerSettings, BrokerUnreachableError, Topics
from quaketree.stream.kafka.offsets import Offsets
from quaketree.stream.kafka.service import KafkaService
from quaketree.stream.processor import Input, Processor
from quaketree.stream.state.outbox import Outbox
from quaketree.stream.status.counters import Counters
from tests.support.histories import Consumer, batch_of, final_catalog, quake, untidy
from tests.support.tagger_processes import Site, through_crashes, until


@pytest.fixture
def site(kafka, topics, tmp_path):
    return Site(kafka, topics, tmp_path / "state")


def serve(site, count, topics=None, **options):
    """Run the service in this process until it has read so many messages, and has no lag."""
    counters, stop = Counters(), threading.Event()

    def stop_in_time():
        try:
            until(lambda: stop.is_set() or (counters.received >= count and counters.lag == 0))
        finally:
            stop.set()

    threading.Thread(target=stop_in_time).start()
    topics = topics or site.topics
    try:
        with contextlib.closing(Processor(site.state, None, {})) as processor:
            KafkaService(
                processor, site.broker, topics, "group", 100, counters, Monitor(), stop
            ).run(**options)
    finally:
        stop.set()
    assert (counters.received, counters.lag) == (count, 0)


@pytest.mark.filterwarnings("ignore::quaketree.QuaketreeWarning")
def test_nothing_is_lost_when_the_tagger_and_the_broker_are_killed(site):
    feed = untidy(quaketree.simulate("etas", events=3000, seed=4), seed=4)
    consumer = through_crashes(site, feed, kills=3, seed=1, batch_size=20)
    consumer.check(batch_of(final_catalog(feed)))


def test_messages_that_were_stored_but_not_sent_go_first_and_once(site):
    with contextlib.closing(Processor(site.state, None, {})) as processor, processor.transaction():
        messages = processor.take([Input(json.dumps(quake("a")).encode())])
        stored = Outbox(processor.state).put(messages).lines
    serve(site, 0)
    assert site.sent() == stored
    with contextlib.closing(Processor(site.state, None, {})) as processor:
        assert Outbox(processor.state).unsent().lines == []


def test_a_rejection_names_its_place_and_a_restart_reads_only_what_is_new(site):
    site.create_input(partitions=2)
    site.produce([quake("a"), "nonsense", quake("b", 1)], partition=1)
    serve(site, 3)
    site.produce([quake("c", 2)], partition=0)
    serve(site, 1)
    consumer = Consumer().read(site.sent())
    (rejected,) = consumer.rejected
    assert (rejected["topic"], rejected["partition"], rejected["offset"]) == (
        site.topics.events,
        1,
        1,
    )
    assert consumer.tags.keys() == {"a", "b", "c"}


def test_a_state_that_has_reached_kafka_waits_for_it_and_says_what_is_wrong(topics, monkeypatch):
    class Operator(Monitor):
        def warn(self, message):
            warnings.append(message)
            stop.set()

    monkeypatch.setattr(service, "_TIMEOUT_MS", 300)
    absent, warnings, stop = BrokerSettings.load(f"{HOST}:{free_port()}"), [], threading.Event()
    with contextlib.closing(Processor(None, None, {})) as processor:
        waiting = KafkaService(
            processor, absent, topics, "group", 100, Counters(), Operator(), stop
        )
        with pytest.raises(BrokerUnreachableError):
            waiting.run()
        monkeypatch.setattr(service, "_TIMEOUT_MS", 3000)  # for a try to finish on a busy machine
        Offsets(topics.events, None).store(processor.state)
        waiting.run()
    assert ["ECONNREFUSED" in message for message in warnings] == [True]


def test_an_output_topic_with_several_partitions_is_filled_by_key(site):
    with site.admin() as admin:
        admin.create_topics({site.topics.tags: {"num_partitions": 3}}, wait_for_metadata=True)
    site.create_input(partitions=1)
    site.produce([quake(str(k), k) for k in range(20)])
    serve(site, 20)
    with contextlib.closing(site.broker.consumer()) as consumer:
        ends = consumer.end_offsets([TopicPartition(site.topics.tags, k) for k in range(3)])
    assert all(ends.values())


def test_an_input_topic_is_read_however_it_is_compressed(site):
    codecs = ("gzip", "lz4", "snappy", "zstd")
    site.create_input(partitions=1)
    for k, codec in enumerate(codecs):
        # Padded, as a producer sends a batch as it is unless compression makes it smaller.
        site.produce([quake(codec, k, place=" " * 999)], compression_type=codec)
    serve(site, len(codecs))
    assert Consumer().read(site.sent()).tags.keys() == set(codecs)


def test_a_transactional_producer_leaves_no_lag_and_its_aborted_events_no_tag(site):
    events = TopicPartition(site.topics.events, 0)
    site.create_input(partitions=1)
    with contextlib.closing(site.broker.producer(transactional_id=events.topic)) as producer:
        producer.init_transactions()
        for id, end in (("kept", producer.commit_transaction), ("no", producer.abort_transaction)):
            producer.begin_transaction()
            producer.send(events.topic, json.dumps(quake(id)).encode()).get(60)
            end()
    with contextlib.closing(site.broker.consumer(isolation_level="read_committed")) as consumer:
        until(lambda: consumer.end_offsets([events])[events] == 4)  # two events and two markers
    serve(site, 1)
    assert Consumer().read(site.sent()).tags.keys() == {"kept"}

    # Retention that removes only what was passed over has lost nothing.
    with site.admin() as admin:
        admin.delete_records({events: 4})
    serve(site, 0)


def test_offsets_that_the_topic_no_longer_has_are_refused(site):
    events = site.topics.events
    site.create_input(partitions=1)
    site.produce([quake("a")])
    serve(site, 1)
    with pytest.raises(quaketree.InputError, match=f"follows the topic {events}"):
        serve(site, 0, Topics("other"))

    site.produce([quake("b", 1), quake("c", 2)])
    with site.admin() as admin:
        admin.delete_records({TopicPartition(events, 0): 2})
    with pytest.raises(quaketree.InputError, match=r"offset 1, .*now starts at 2"):
        serve(site, 0)
    serve(site, 1, reset_offsets=True)

    with site.admin() as admin:
        admin.delete_topics([events])
        until(lambda: events not in admin.list_topics())
    with pytest.raises(quaketree.InputError, match="now ends at 0"):
        serve(site, 0)
    site.produce([quake(str(k), k) for k in range(5)])
    with pytest.raises(quaketree.InputError, match="deleted and made anew"):
        serve(site, 0)

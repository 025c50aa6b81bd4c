"""Kafka as operators have it: topics that are set up wrongly or deleted, ACLs and restores."""

import contextlib
import itertools
import json
import sqlite3

import pytest
from kafka import TopicPartition
from kafka.admin import (
    ACL,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ConfigResource,
    ResourcePattern,
    ResourceType,
)

import quaketree
from quaketree.schemas.monitor import Monitor
from quaketree.stream.feeds.sinks import KeyedMessage, TopicSink
from quaketree.stream.kafka import group, service
from quaketree.stream.kafka.broker import BrokerError, BrokerSettings
from quaketree.stream.processor import Processor
from quaketree.stream.state import unsent
from quaketree.stream.state.backup import back_up
from quaketree.stream.state.database import State
from quaketree.stream.state.outbox import Outbox
from tests.support.histories import Consumer, batch_of, dated, final_catalog, quake, untidy
from tests.support.kafka_security import PASSWORD
from tests.support.kafka_service import Serving, as_compacted, records_of
from tests.support.tagger_processes import Site, until

pytestmark = pytest.mark.filterwarnings("ignore::quaketree.QuaketreeWarning")

COMPACT = {"cleanup.policy": "compact"}


@pytest.fixture
def site(kafka, topics, tmp_path, monkeypatch):
    monkeypatch.setattr(service, "_CHECK_S", 0.1)
    monkeypatch.setattr(service, "_HOUSEKEEPING_S", 0.1)
    monkeypatch.setattr(group, "_RETRY_S", 0.2)
    site = Site(kafka, topics, tmp_path / "state")
    site.create_input(partitions=1)
    return site


@pytest.fixture(scope="module")
def feed():
    return untidy(quaketree.simulate("etas", events=600, seed=2), seed=2)


def create(site, topic, configs, **layout):
    with site.admin() as admin:
        layout = {topic: {"configs": configs, **(layout or {"num_partitions": 1})}}
        admin.create_topics(layout, wait_for_metadata=True)


def alter(site, topic, configs):
    with site.admin() as admin:
        admin.alter_configs([ConfigResource("topic", topic, configs)])


def delete(site, topic):
    with site.admin() as admin:
        admin.delete_topics([topic])


def test_tags_that_would_expire_are_a_problem_until_the_topic_is_compacted(site):
    tags = site.topics.tags
    create(site, tags, {})  # as a broker makes it for a consumer that starts first
    create(site, site.topics.clusters, {"retention.ms": "-1"})  # which loses nothing
    site.produce([quake("a")])
    with Serving(site) as tagger:
        tagger.wait_for_input(1)
        assert tagger.counters.problem.startswith(f"{tags} has cleanup.policy=delete, so")
        alter(site, tags, COMPACT)
        tagger.wait_for_health()
        assert len(tagger.warnings) == tagger.counters.sent["tag"] == 1
        alter(site, tags, {"cleanup.policy": "compact,delete"})
        tagger.wait_for_problem("cleanup.policy=compact,delete")


def test_our_own_clients_have_no_topic_made_for_them(site):
    with contextlib.closing(site.broker.consumer()) as consumer:
        consumer.assign([TopicPartition(site.topics.tags, 0)])
        consumer.poll(300)
    assert site.topics.tags in site.broker.ensure_topics(site.topics)


def test_a_deleted_topic_is_a_problem_until_a_resend_has_filled_it_across_a_kill(
    site, feed, monkeypatch
):
    site.produce(feed[:-20])
    with Serving(site) as tagger:
        tagger.wait_for_input(len(feed) - 20)
        assert tagger.counters.problem is None
        delete(site, site.topics.clusters)
        tagger.wait_for_problem(f"{site.topics.clusters} was deleted")
    delete(site, site.topics.tags)
    with Serving(site) as tagger:
        tagger.wait_for_problem(f"{site.topics.tags} was deleted")
        assert tagger.counters.problem.count("once with --resend") == 2

    def die_at_the_third_page(outbox, batch):
        pages.extend(batch.messages[:1])
        if len(pages) == 3:
            raise SystemError("killed")

    pages = []
    monkeypatch.setattr(unsent, "KEYS_AT_ONCE", 50)
    with monkeypatch.context() as patch:
        patch.setattr(Outbox, "mark_sent", die_at_the_third_page)
        with pytest.raises(SystemError), Serving(site, resend=True) as tagger:
            tagger.wait_for(lambda: False)
    assert len(records_of(site, site.topics.tags)) == 150

    site.produce(feed[-20:])
    with Serving(site) as tagger:
        tagger.wait_for_input(20)
        tagger.wait_for_health()
    assert all("being sent again" in warning for warning in tagger.warnings)
    as_compacted(site).check(batch_of(final_catalog(feed)))


def test_a_topic_that_is_made_anew_between_two_checks_is_noticed_by_its_offsets(site, monkeypatch):
    monkeypatch.setattr(service, "_CHECK_S", 3600)
    site.produce([quake("a")])
    with Serving(site) as tagger:
        tagger.wait_for_input(1)
        delete(site, site.topics.tags)
        until(lambda: site.broker.ensure_topics(site.topics))
        site.produce([quake("b", 1)])
        tagger.wait_for_problem(f"{site.topics.tags} was deleted")


def test_an_input_topic_that_is_deleted_under_the_tagger_stops_it(site):
    site.produce([quake("a")])
    with pytest.raises(quaketree.InputError, match="made anew"), Serving(site) as tagger:  # noqa: PT012
        tagger.wait_for_input(1)
        delete(site, site.topics.events)
        tagger.wait_for(lambda: False)


def test_events_that_never_pause_still_reach_the_group_and_the_database_file(site, monkeypatch):
    monkeypatch.setattr(service, "_POLL_MS", 1000)  # so that no poll comes back empty
    events, hours = TopicPartition(site.topics.events, 0), itertools.count()
    without_log = f"{(site.state / 'state.sqlite').as_uri()}?immutable=1"

    def are_both_under_way():
        message = json.dumps(quake(str(hour := next(hours)), hour))
        producer.send(events.topic, message.encode()).get(60)
        with (
            contextlib.suppress(sqlite3.DatabaseError),  # amid a checkpoint
            contextlib.closing(sqlite3.connect(without_log, uri=True)) as db,
        ):
            return db.execute("SELECT * FROM events").fetchone() and monitor.committed(events)

    with (
        contextlib.closing(site.broker.producer()) as producer,
        contextlib.closing(
            site.broker.consumer(group_id=f"{site.topics.prefix}.tagger")
        ) as monitor,
        Serving(site) as tagger,
    ):
        tagger.wait_for(are_both_under_way)
    # SQLite would take a checkpoint by itself only after a thousand of them.
    assert 0 < tagger.counters.received < 500


def test_a_partition_that_is_added_to_the_input_is_read(site):
    with Serving(site) as tagger, site.admin() as admin:
        tagger.wait_for_health()
        admin.create_partitions({site.topics.events: 2})
        until(lambda: len(admin.describe_topics([site.topics.events])[0]["partitions"]) == 2)
        site.produce([quake("a")], partition=1)
        tagger.wait_for_input(1)


def test_compaction_and_a_small_limit_on_any_topic_stop_nothing(site, feed):
    for topic in list(site.topics)[1:]:
        create(site, topic, COMPACT | {"max.message.bytes": "20000"})
    alter(site, site.topics.events, COMPACT | {"max.message.bytes": "20000"})
    messages = [KeyedMessage(each["id"], json.dumps(each).encode()) for each in feed]
    with contextlib.closing(TopicSink(site.broker, site.topics, Monitor())) as sink:
        sink.send([*messages, KeyedMessage(None, b"nonsense")])
    with Serving(site) as tagger:
        tagger.wait_for_input(len(feed) + 1)
    assert tagger.warnings == []
    sent = [each.value for topic in list(site.topics)[1:] for each in records_of(site, topic)]
    consumer = Consumer().read(sorted(sent, key=lambda line: json.loads(line)["seq"]))
    consumer.check(batch_of(final_catalog(feed)))
    assert [each["excerpt"] for each in consumer.rejected] == ["nonsense"]


def test_a_limit_below_one_message_is_named_and_waited_out(site):
    create(site, site.topics.tags, COMPACT | {"max.message.bytes": "100"})
    site.produce([quake("a"), quake("b", 1)])
    with Serving(site) as tagger:
        tagger.wait_for_problem("Raise its max.message.bytes")
        alter(site, site.topics.tags, {"max.message.bytes": "20000"})
        tagger.wait_for_health()
    assert len(tagger.warnings) == 1
    assert [each.key for each in records_of(site, site.topics.tags)] == [b"a", b"b"]
    assert len(records_of(site, site.topics.clusters)) == 1


def test_a_new_leader_is_found_and_too_few_replicas_are_named(site, tmp_path):
    if not site.kafka.can_restart:
        pytest.skip("this test adds a node to a Kafka of its own")
    problem = "fewer replicas in sync than its min.insync.replicas"
    site.broker.ensure_topics(site.topics)
    site.produce([quake("a")])
    with Serving(site):  # Kafka's topic of group offsets must not come to lie on the second node.
        site.wait_for_no_lag()
    site = Site(site.kafka, type(site.topics)(f"{site.topics.prefix}-2"), tmp_path / "second")
    events, tags = site.topics.events, site.topics.tags
    for name in set(site.topics) - {events, tags}:
        site.broker.ensure_topics(site.topics, only=name)
    with contextlib.ExitStack() as stack:
        second = stack.enter_context(site.kafka.second_broker(tmp_path / "kafka"))
        create(site, tags, COMPACT | {"min.insync.replicas": "2"}, assignments={0: [2, 1]})
        stack.callback(delete, site, tags)
        create(site, events, {}, assignments={0: [2, 1]})
        stack.callback(delete, site, events)
        tagger = stack.enter_context(Serving(site))
        site.produce([quake("a")])
        tagger.wait_for_input(1)
        assert tagger.counters.problem is None
        second.stop()
        tagger.wait_for_problem(f"{tags} has {problem}")  # with nothing to send
        site.produce([quake("b", 1)])
        tagger.wait_for(lambda: any(f"{problem}," in w and "waits" in w for w in tagger.warnings))
        assert tagger.counters.sent["tag"] == 1
        alter(site, tags, {"min.insync.replicas": "1"})
        tagger.wait_for_input(2)
        tagger.wait_for_health()
        assert as_compacted(site).tags["b"]["parent_id"] == "a"


def allow(site, operations, name, kind=ResourceType.TOPIC):
    pattern = ResourcePattern(kind, name, ACLResourcePatternType.PREFIXED)
    acls = [
        ACL("User:guest", "*", ACLOperation[each], ACLPermissionType.ALLOW, pattern)
        for each in operations.split()
    ]
    with site.admin() as admin:
        assert admin.create_acls(acls)["failed"] == []
        until(lambda: all(admin.describe_acls(acl)[0] for acl in acls))


@pytest.fixture
def guest(site):
    if not hasattr(site.kafka, "sasl"):
        pytest.skip("these tests need a Kafka of their own, with a certificate from openssl")
    (file := site.kafka.folder / "guest.properties").write_text(
        "security.protocol=SASL_SSL\nssl.ca.location=cert.pem\n"
        f"sasl.username=guest\nsasl.password={PASSWORD}"
    )
    return BrokerSettings.load(site.kafka.sasl, file)


def test_each_acl_is_asked_for_by_name_and_those_in_the_manual_are_enough(site, guest, tmp_path):
    topics = site.topics

    def refusal():
        with pytest.raises(BrokerError) as caught, Serving(site, guest) as tagger:
            tagger.wait_for(lambda: False)
        return str(caught.value)

    allow(site, "WRITE", topics.events)
    with contextlib.closing(TopicSink(guest, topics, Monitor())) as sink:
        sink.send([KeyedMessage("a", json.dumps(quake("a")).encode())])
    assert f"no topic {topics.tags}" in refusal()
    allow(site, "CREATE DESCRIBE", topics.prefix)
    assert f"ACL Read on the topic {topics.events}" in refusal()
    allow(site, "READ", topics.events)
    assert f"ACL Write on the topic {topics.tags}" in refusal()
    allow(site, "WRITE", topics.prefix)
    back_up(site.state, tmp_path / "backup")

    with Serving(site, guest) as tagger:
        tagger.wait_for(lambda: len(tagger.warnings) == 2)
        site.produce([quake("b", 1), quake("c", 2)])
        tagger.wait_for_input(2)
        assert tagger.counters.problem is None
        allow(site, "READ", f"{topics.prefix}.tagger", ResourceType.GROUP)
        site.wait_for_no_lag()
        with contextlib.closing(State.open(site.state, is_writer=False)) as reader:
            until(lambda: not Outbox(reader).unsent().lines)
        back_up(site.state, tmp_path / "as if killed")
    settings, offsets = tagger.warnings
    assert ("ACL DescribeConfigs" in settings, "ACL Read on the group" in offsets) == (True, True)

    allow(site, "DESCRIBE_CONFIGS", topics.prefix)
    with Serving(site, guest, tmp_path / "as if killed") as tagger:
        tagger.wait_for_input(0)
    assert tagger.warnings == []
    with Serving(site, guest, tmp_path / "backup") as tagger:
        tagger.wait_for_input(2)
    assert ["ACL Read on the output topics" in each for each in tagger.warnings] == [True]


def test_a_restored_state_numbers_on_and_overwrites_what_the_lost_one_said(
    site, feed, tmp_path, monkeypatch
):
    """Between the backup and the end, one event comes and goes, and one changes and changes back.

    The restored tagger reads all that at once, and would find nothing to say about either.
    """
    backup, half = tmp_path / "backup", len(feed) // 2
    steady = quake("steady", updated=dated(0))
    before = [*feed[:half], steady]
    lost = [*feed[half:-20], quake("brief", 1, updated=dated(0))]
    lost.append(steady | {"magnitude": 5.0, "updated": dated(1)})
    after = [*feed[-20:], {"id": "brief", "deleted": True, "updated": dated(1)}]
    after.append(steady | {"updated": dated(2)})
    with Serving(site) as tagger:
        site.produce(before)
        tagger.wait_for_input(len(before))
        back_up(site.state, backup)
        site.produce(lost)
        tagger.wait_for_input(len(before + lost))
    site.produce(after)
    held = len(records_of(site, site.topics.tags))

    def die(*_, **__):
        raise SystemError("killed")

    with monkeypatch.context() as patch:
        patch.setattr(Processor, "take", die)
        with pytest.raises(SystemError), Serving(site, state=backup) as tagger:
            tagger.wait_for(lambda: False)
    assert ["as after a restore" in each for each in tagger.warnings] == [True]

    batch = batch_of(final_catalog(before + lost + after))
    with Serving(site, state=backup) as tagger:
        tagger.wait_for(lambda: "The topics agree with the restored state" in tagger.notes)
    assert (tagger.warnings, tagger.counters.received) == ([], len(lost + after))
    site.sent()  # No seq stands for two different messages.
    as_compacted(site).check(batch)
    later = [json.loads(each.value) for each in records_of(site, site.topics.tags)[held:]]
    retracted = {each["id"] for each in later if each["kind"] == "retraction"}
    assert "brief" in retracted
    assert not retracted & set(batch.events["id"].to_pylist())


def test_a_new_state_on_used_topics_says_that_it_counts_from_one(site, tmp_path):
    site.produce([quake("a")])
    for name, count in (("first", 0), ("second", 1)):
        with Serving(site, state=tmp_path / name) as tagger:
            tagger.wait_for_input(1)
        assert ["counts seq from 1" in each for each in tagger.warnings] == [True] * count

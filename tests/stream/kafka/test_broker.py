import contextlib
import logging
import threading
import time

import pytest
from kafka import TopicPartition, errors
from kafka.admin import ConfigResource
from kafka.net import KafkaNetClient

from deploy.kafka.local import HOST, KafkaUnavailableError, LocalKafka, free_port
from quaketree.schemas.errors import ParameterError
from quaketree.schemas.monitor import Monitor
from quaketree.stream.feeds.sinks import KeyedMessage, TopicSink
from quaketree.stream.kafka import sender
from quaketree.stream.kafka.broker import (
    BrokerError,
    BrokerSettings,
    BrokerUnreachableError,
    Topics,
)
from tests.stream.conftest import started
from tests.support.histories import Consumer, quake
from tests.support.kafka_security import PASSWORD
from tests.support.tagger_processes import Running, Site, until

SASL_SSL = "security.protocol=SASL_SSL\nssl.ca.location=cert.pem\n"


def read_all(broker, topic, number=0):
    with contextlib.closing(broker.consumer(auto_offset_reset="earliest")) as consumer:
        partition = TopicPartition(topic, number)
        consumer.assign([partition])
        end, records = consumer.end_offsets([partition])[partition], []
        while len(records) < end:
            records += consumer.poll(30_000)[partition]
    return [(record.key, record.value) for record in records]


@pytest.fixture
def guarded(kafka):
    if not hasattr(kafka, "sasl"):
        pytest.skip("these tests need a Kafka of their own, with a certificate from openssl")
    return kafka


def loaded(folder, text, bootstrap=f"{HOST}:1"):
    (folder / "client.properties").write_text(text)
    return BrokerSettings.load(bootstrap, folder / "client.properties")


def failure_of(connect, timeout_ms=300):
    """A client tries until its time is up. It gets more if a busy machine let no try finish."""
    for retries in (1, 5, 50):
        with pytest.raises(BrokerError) as caught:
            connect(bootstrap_timeout_ms=retries * timeout_ms)
        if "Unable to bootstrap" not in str(caught.value):
            break
    return caught


def test_missing_topics_are_created_and_the_keyed_ones_compacted(kafka, topics):
    broker = BrokerSettings.load(kafka.bootstrap)
    assert broker.ensure_topics(topics, only=topics.events) == [topics.events]
    assert broker.ensure_topics(topics) == list(topics)[1:]
    assert broker.ensure_topics(topics) == []
    with contextlib.closing(broker.admin()) as admin:
        resources = [ConfigResource("topic", name) for name in topics]
        configs = admin.describe_configs(resources, config_filter="all")["topic"]
    compacted = {name for name in topics if configs[name]["cleanup.policy"]["value"] == "compact"}
    assert compacted == {topics.tags, topics.clusters}


def test_an_absent_broker_is_named_and_leaves_no_thread_behind():
    broker, before = BrokerSettings.load(f"{HOST}:{free_port()}"), set(threading.enumerate())
    for connect in (broker.consumer, broker.producer, broker.admin):
        caught = failure_of(connect)
        assert caught.type is BrokerUnreachableError
        caught.match(f"{broker.bootstrap}.*ECONNREFUSED")
    assert set(threading.enumerate()) <= before


def test_sasl_over_tls_works_and_logs_no_secret(guarded, topics, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("QUAKETREE_KAFKA_SASL_PASSWORD", PASSWORD)
    text = f"# Ours\nbootstrap.servers={guarded.sasl}\n{SASL_SSL}sasl.username = tagger\n"
    broker = loaded(guarded.folder, text + "sasl.password=overruled", bootstrap=None)
    with contextlib.closing(TopicSink(broker, topics, Monitor())) as sink:
        sink.send([KeyedMessage("a", b"{}")])
    assert read_all(broker, topics.events) == [(b"a", b"{}")]
    said = [*caplog.messages, repr(broker), repr(vars(broker))]
    assert any("sasl_plain_password" in line for line in said)
    assert [line for line in said if PASSWORD in line] == []


def test_the_tagger_works_over_sasl_and_tls(guarded, topics, tmp_path, monkeypatch):
    site = Site(guarded, topics, tmp_path)  # on the plain listener
    monkeypatch.setenv("QUAKETREE_KAFKA_SASL_PASSWORD", PASSWORD)
    config = guarded.folder / "tagger.properties"
    config.write_text(f"bootstrap.servers={guarded.sasl}\n{SASL_SSL}sasl.username=tagger")
    flags = ("--kafka-config", config, "--topic-prefix", topics.prefix)
    with Running("--state", tmp_path, *flags) as tagger:
        tagger.wait_for(f"Tagging {topics.events} at {guarded.sasl}")
        site.produce([quake("a"), quake("b", 1)])
        site.wait_for_no_lag()
        tagger.stop()
    assert Consumer().read(site.sent()).tags["b"]["parent_id"] == "a"
    assert PASSWORD not in tagger.said
    assert PASSWORD.encode() not in (tmp_path / "state.sqlite").read_bytes()


CONFLUENT_CLOUD = """client.dns.lookup=use_all_dns_ips
session.timeout.ms=45000
acks=all
client.id=ccloud-client
schema.registry.url=https://registry.invalid
basic.auth.credentials.source=USER_INFO
basic.auth.user.info=key:secret
"""
EVENT_HUBS = """request.timeout.ms=60000
connections.max.idle.ms=170000
metadata.max.age.ms=160000
metadata.max.idle.ms=180000
max.request.size=50000
socket.keepalive.enable=true
compression.codec=none
"""


@pytest.mark.parametrize(
    ("text", "expected"),
    [(CONFLUENT_CLOUD, [30_000, 180_000, 180_000]), (EVENT_HUBS, [60_000, 170_000, 160_000])],
    ids=["Confluent Cloud", "Event Hubs"],
)
def test_a_vendors_client_file_works_and_sets_the_timeouts(guarded, topics, text, expected):
    login = f"sasl.jaas.config=PlainLoginModule required username='tagger' password='{PASSWORD}';"
    broker = loaded(guarded.folder, f"{SASL_SSL}{text}{login}", guarded.sasl)
    with contextlib.closing(TopicSink(broker, topics, Monitor())) as sink:
        sink.send([KeyedMessage("a", b"{}")])
    assert read_all(broker, topics.events) == [(b"a", b"{}")]
    names = ("request_timeout_ms", "connections_max_idle_ms", "metadata_max_age_ms")
    with contextlib.closing(broker.consumer()) as consumer:
        assert [consumer.config[name] for name in names] == expected


def test_an_unthreaded_consumer_still_learns_of_topics_after_a_long_pause(kafka, topics, tmp_path):
    limits = "request.timeout.ms=1000\nconnections.max.idle.ms=1100\nmetadata.max.age.ms=1100\n"
    events, tags = TopicPartition(topics.events, 0), TopicPartition(topics.tags, 0)
    (broker := BrokerSettings.load(kafka.bootstrap)).ensure_topics(topics)
    with contextlib.closing(broker.producer()) as producer:
        producer.send(events.topic, b"first").get(60)
    broker = loaded(tmp_path, limits, kafka.bootstrap)
    with contextlib.closing(broker.unthreaded_consumer(fetch_max_wait_ms=10)) as consumer:
        consumer.assign([events])
        consumer.seek(events, 0)
        until(lambda: consumer.poll(100))
        time.sleep(1.2)
        consumer.poll(100)
        assert consumer.end_offsets([tags], 10_000) == {tags: 0}


def test_records_go_where_kafkas_own_producer_puts_them_in_order_and_in_small_requests(
    kafka, topics, tmp_path, monkeypatch
):
    broker = loaded(tmp_path, "max.request.size=20000", kafka.bootstrap)
    with contextlib.closing(broker.admin()) as admin:
        layout = {name: {"num_partitions": 5} for name in (topics.tags, topics.h)}
        admin.create_topics(layout, wait_for_metadata=True)
    records = [(f"é{k % 97}".encode(), b"%d" % k * (k % 40)) for k in range(2000)]
    with contextlib.closing(broker.producer()) as producer:
        for key, value in records:
            producer.send(topics.h, value, key)
        producer.flush()

    def measured(client, node, request, send=KafkaNetClient.send):
        batches = (each for _, some in getattr(request, "topic_data", ()) for each in some)
        sizes.append(sum(len(batch) for _, batch in batches))
        return send(client, node, request)

    sizes = []
    monkeypatch.setattr(KafkaNetClient, "send", measured)
    with contextlib.closing(sender.Sender(broker, 30_000)) as ours:
        ours.put(topics.tags, records)
        assert ours.flush(120)
    assert 10_000 < max(sizes) < 20_000
    for number in range(5):
        assert read_all(broker, topics.tags, number) == read_all(broker, topics.h, number) != []


def test_a_client_certificate_with_a_locked_key_works(guarded, topics):
    text = SASL_SSL.replace("SASL_", "")
    text += "ssl.certificate.location=cert.pem\nssl.key.location=locked.pem\n"
    broker = loaded(guarded.folder, f"{text}ssl.key.password={PASSWORD}", guarded.mutual)
    assert broker.ensure_topics(topics, only=topics.h) == [topics.h]
    with pytest.raises(ParameterError, match="must unlock the key"):
        loaded(guarded.folder, text)


def test_a_wrong_password_is_named_and_is_final_once_the_refusal_is_heard(guarded, caplog):
    """On a busy machine kafka-python may see only that the broker hung up."""
    text = f"{SASL_SSL}sasl.username=tagger\nsasl.password=wrong"
    caught = failure_of(loaded(guarded.folder, text, guarded.sasl).admin, timeout_ms=2000)
    caught.match(r"refused.* login.* sasl\.password")
    is_heard = "SaslAuthenticationFailedError" in caplog.text
    assert isinstance(caught.value, BrokerUnreachableError) != is_heard


@pytest.mark.parametrize(
    ("earlier", "kind"),
    [([], BrokerUnreachableError), ([errors.SaslAuthenticationFailedError()], BrokerError)],
)
def test_a_hang_up_hides_neither_a_refused_login_nor_the_chance_of_one(tmp_path, earlier, kind):
    broker = loaded(tmp_path, "security.protocol=SASL_PLAINTEXT\nsasl.username=a\nsasl.password=b")

    def connect():
        for cause in [*earlier, errors.KafkaConnectionError("socket disconnected")]:
            logging.getLogger("kafka.net.manager").warning("Bootstrap failed: %s", cause)
        raise errors.KafkaTimeoutError

    with pytest.raises(BrokerError, match=r"sasl\.password") as caught, broker.explained():
        connect()
    assert caught.type is kind


def test_a_certificate_that_is_not_trusted_is_named(guarded):
    broker = loaded(guarded.folder, "security.protocol=SSL", guarded.mutual)
    failure_of(broker.admin).match("certificate verify failed")


def test_a_user_who_may_not_create_topics_is_told_what_to_ask_for(guarded, topics):
    login = f'sasl.jaas.config=PlainLoginModule required username="guest" password="{PASSWORD}";'
    broker = loaded(guarded.folder, SASL_SSL + login, guarded.sasl)
    with pytest.raises(BrokerError, match=rf"no topic {topics.tags} .*cleanup\.policy=compact"):
        broker.ensure_topics(topics, only=topics.tags)


def test_an_outlet_waits_out_an_outage(kafka, topics, monkeypatch):
    class Operator(Monitor):
        def warn(self, message):
            assert "cannot reach Kafka" in message
            kafka.start()

    monkeypatch.setattr(sender, "_PATIENCE_S", 1.0)
    broker = BrokerSettings.load(kafka.bootstrap)
    with contextlib.closing(TopicSink(broker, topics, Operator())) as sink:
        sink.send([KeyedMessage("a", b"1")])
        kafka.stop()
        sink.send([KeyedMessage("b", b"2"), KeyedMessage(None, b"3")])
    records = read_all(broker, topics.events)
    assert list(dict.fromkeys(records)) == [(b"a", b"1"), (b"b", b"2"), (None, b"3")]


def test_a_topic_made_anew_is_another_destination(kafka, topics):
    broker = BrokerSettings.load(kafka.bootstrap)
    first = TopicSink(broker, topics, Monitor()).identity
    assert TopicSink(broker, topics, Monitor()).identity == first
    with contextlib.closing(broker.admin()) as admin:
        admin.delete_topics([topics.events])
        until(lambda: topics.events not in admin.list_topics())
    assert TopicSink(broker, topics, Monitor()).identity != first


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (f"sasl.pasword={PASSWORD}", "line 1.*Did you mean sasl.password"),
        (f"\n{PASSWORD}", "line 2"),
        (f"security.protocol={PASSWORD}", "one of PLAINTEXT"),
        (f"sasl.password={PASSWORD}", "needs security.protocol=SASL_PLAINTEXT or SASL_SSL"),
        ("security.protocol=SASL_PLAINTEXT\nssl.ca.location=a", "needs security.protocol=SSL"),
        (f"security.protocol=sasl_ssl\nsasl.password={PASSWORD}", "needs the setting sasl.user"),
        ("security.protocol=SSL\nssl.ca.location=absent.pem", "PEM certificates"),
        (f"request.timeout.ms={PASSWORD}", "request.timeout.ms must be a whole number from 1000"),
        ("request.timeout.ms=200000", "connections.max.idle.ms must be greater"),
        ("ssl.truststore.location=a.jks", "line 1"),
    ],
)
def test_a_mistake_in_the_settings_is_named_without_quoting_them(tmp_path, text, complaint):
    with pytest.raises(ParameterError, match=complaint) as caught:
        loaded(tmp_path, text)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize("bootstrap", ["kafka://me:hunter2@localhost:1", "a:b", "a:70000", "a:1,"])
def test_a_bad_address_is_refused(bootstrap):
    with pytest.raises(ParameterError, match="HOST:PORT") as caught:
        BrokerSettings.load(bootstrap)
    assert "hunter2" not in str(caught.value)


def test_addresses_are_tidied():
    assert BrokerSettings.load("localhost, [::1]:1").bootstrap == "localhost:9092,[::1]:1"


def test_a_prefix_that_kafka_would_refuse_is_refused_first():
    with pytest.raises(ParameterError, match="topic_prefix"):
        Topics("southern california")


def test_without_java_tests_skip_but_fail_in_ci(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(KafkaUnavailableError, match="Java 17"):
        LocalKafka(tmp_path).start()
    for ci, outcome in (("", pytest.skip), ("true", pytest.fail)):
        monkeypatch.setenv("CI", ci)
        with pytest.raises((pytest.skip.Exception, pytest.fail.Exception)) as caught:
            started(LocalKafka(tmp_path))
        assert caught.type is outcome.Exception

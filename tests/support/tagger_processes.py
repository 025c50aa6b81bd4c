"""Real taggers in processes of their own, and their topics."""

import contextlib
import json
import random
import subprocess
import sys
import threading
import time
from pathlib import Path

from kafka import TopicPartition

from quaketree.stream.kafka.broker import BrokerSettings
from tests.support.histories import Consumer

QUAKETREE = str(Path(sys.executable).with_name("quaketree"))


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


class Running(contextlib.AbstractContextManager):
    """`quaketree stream`, which is killed at the end of the block if it still runs."""

    def __init__(self, *arguments, **pipes):
        command = [QUAKETREE, "stream", *map(str, arguments)]
        self.process = subprocess.Popen(command, stderr=subprocess.PIPE, **pipes)
        self._said = []
        self._listener = threading.Thread(target=lambda: self._said.extend(self.process.stderr))
        self._listener.start()

    @property
    def said(self):
        return b"".join(self._said).decode()

    def wait_for(self, words, times=1):
        until(lambda: self.said.count(words) >= times or not self._listener.is_alive())
        assert self.said.count(words) >= times, self.said

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0, self.said

    def __exit__(self, *_):
        self.process.kill()
        self._listener.join()
        self.process.__exit__(None, None, None)


class Site:
    """The topics of one tagger on a broker."""

    def __init__(self, kafka, topics, state):
        self.kafka, self.topics, self.state = kafka, topics, state
        self.broker = BrokerSettings.load(kafka.bootstrap)

    def tagger(self, *flags):
        where = ("--bootstrap", self.kafka.bootstrap, "--topic-prefix", self.topics.prefix)
        return Running("--state", self.state, *where, *flags)

    def admin(self):
        return contextlib.closing(self.broker.admin())

    def create_input(self, partitions):
        with self.admin() as admin:
            layout = {self.topics.events: {"num_partitions": partitions}}
            admin.create_topics(layout, wait_for_metadata=True)

    def produce(self, messages, partition=None, **options):
        with contextlib.closing(self.broker.producer(**options)) as producer:
            for receipt in [
                producer.send(self.topics.events, json.dumps(each).encode(), partition=partition)
                for each in messages
            ]:
                receipt.get(60)

    def wait_for_no_lag(self):
        """As a lag monitor sees it. Offsets are committed only after their messages are sent."""
        group = f"{self.topics.prefix}.tagger"
        with contextlib.closing(
            self.broker.consumer(group_id=group, enable_auto_commit=False)
        ) as c:
            ends = c.end_offsets(self._partitions(c, self.topics.events))
            until(lambda: all((c.committed(each) or 0) == end for each, end in ends.items()))

    def sent(self):
        """Every message, in order of `seq`. Those that were sent again must be identical."""
        by_seq = {}
        with contextlib.closing(self.broker.consumer(auto_offset_reset="earliest")) as consumer:
            partitions = [
                p for name in list(self.topics)[1:] for p in self._partitions(consumer, name)
            ]
            consumer.assign(partitions)
            ends = consumer.end_offsets(partitions)
            while any(consumer.position(each) < end for each, end in ends.items()):
                for records in consumer.poll(100, max_records=10_000).values():
                    for record in records:
                        self._check_address(record, message := json.loads(record.value))
                        assert by_seq.setdefault(message["seq"], record.value) == record.value
        return [by_seq[seq] for seq in sorted(by_seq)]

    def _check_address(self, record, message):
        names = {"tag": "tags", "retraction": "tags", "cluster": "clusters"}
        assert record.topic == getattr(self.topics, names.get(message["kind"], message["kind"]))
        assert (record.key or b"").decode() == (message.get("id", message.get("cluster_id")) or "")

    @staticmethod
    def _partitions(consumer, topic):
        return [TopicPartition(topic, number) for number in consumer.partitions_for_topic(topic)]


def through_crashes(site, feed, kills, seed, batch_size):
    """Tag a feed while the tagger is killed at random and, midway, the broker. Folds the output."""
    rng, share = random.Random(seed), len(feed) // (kills + 1)
    site.create_input(partitions=3)
    for turn in range(kills):
        site.produce(feed[turn * share : (turn + 1) * share])
        with site.tagger("--batch-size", batch_size) as tagger:
            tagger.wait_for("Tagging")
            time.sleep(rng.uniform(0, share / 3000))
            if turn == kills // 2 and site.kafka.can_restart:
                site.kafka.kill()
                try:
                    tagger.wait_for("cannot reach Kafka")
                finally:
                    site.kafka.start()
                tagger.wait_for("Tagging", times=2)
                site.produce(feed[:50])
                site.wait_for_no_lag()
            assert tagger.process.poll() is None, tagger.said
    site.produce(feed[kills * share :])
    with site.tagger() as tagger:
        tagger.wait_for("Tagging")
        site.wait_for_no_lag()
        tagger.stop()
    return Consumer().read(site.sent())

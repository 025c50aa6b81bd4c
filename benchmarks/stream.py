"""The tagger through a real Kafka, on top of all of southern California.

The live events are the last 106,000 real ones up to the Ridgecrest sequence of 2019, moved in time
to follow the history. The broker, the tagger and this program share the machine.
"""

import contextlib
import gc
import itertools
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import psutil
from kafka import TopicPartition

import quaketree
from deploy.kafka.local import LocalKafka
from quaketree.catalog.storage.summary import read_summary
from quaketree.schemas.messages import encode
from quaketree.stream.kafka.broker import BrokerSettings, Topics

from .harness import QUAKETREE, Scorecard, real_catalog, seconds

BACKLOG, PACED, RATE, REVISIONS = 100_000, 2000, 100, 200
RUNS, FEW_TAGS = 3, 10
Event = dict[str, Any]


class Stream:
    """A tagger's process, and the clients of its topics."""

    def __init__(self, bootstrap: str, folder: Path, history: Path, prefix: str = "live") -> None:
        self.broker, self.topics = BrokerSettings.load(bootstrap), Topics(prefix)
        self.state = folder / prefix
        self.broker.ensure_topics(self.topics)
        self.producer = self.broker.producer(batch_size=1 << 18, metrics_enabled=False)
        self.command = [
            *(QUAKETREE, "stream", "--state", self.state, "--history", history),
            *("--bootstrap", bootstrap, "--topic-prefix", prefix, "--max-future", "unlimited"),
        ]
        self.process: subprocess.Popen[str] | None = None
        self.peak_mb = 0.0

    def start(self) -> None:
        """Returns when the tagger is about to read its first message."""
        self.process = subprocess.Popen(self.command, stderr=subprocess.PIPE, text=True)
        assert self.process.stderr is not None
        said = []
        while " INFO Tagging " not in (line := self.process.stderr.readline()):
            said.append(line)
            if not line:
                raise RuntimeError("".join(said))
        threading.Thread(target=self._watch_memory, args=(self.process,), daemon=True).start()

    def kill(self) -> None:
        if process := self.process:
            self.process = None
            process.kill()
            process.communicate()

    def close(self) -> None:
        self.kill()
        self.producer.close()

    def send(self, event: Event) -> None:
        self.producer.send(self.topics.events, encode(event))

    @contextlib.contextmanager
    def reader(self, topic: str, *, from_start: bool = False) -> Iterator[Any]:
        consumer = self.broker.consumer(fetch_max_wait_ms=100, metrics_enabled=False)
        with contextlib.closing(consumer):
            consumer.assign([partition := TopicPartition(topic, 0)])
            consumer.seek(partition, 0 if from_start else self.end_of(consumer, topic))
            yield consumer

    @staticmethod
    def end_of(consumer: Any, topic: str) -> int:
        return int(*consumer.end_offsets([TopicPartition(topic, 0)]).values())

    def _watch_memory(self, process: "subprocess.Popen[str]") -> None:
        """Linux keeps the peak, with that of loading the history. Elsewhere it is sampled."""
        status = Path(f"/proc/{process.pid}/status")
        with contextlib.suppress(psutil.Error, OSError, IndexError):
            while process.poll() is None:
                peak_kb = psutil.Process(process.pid).memory_info().rss / 1024
                if status.exists():
                    peak_kb = int(status.read_text().split("VmHWM:")[1].split()[0])
                self.peak_mb = max(self.peak_mb, peak_kb * 1024 / 1e6)
                time.sleep(0.2)


def polled(consumer: Any, timeout_ms: int = 100) -> list[Any]:
    return list(itertools.chain(*consumer.poll(timeout_ms, max_records=5000).values()))


def await_tag(consumer: Any, id: str) -> None:
    deadline = time.monotonic() + 120
    while not any(record.key == id.encode() for record in polled(consumer)):
        if time.monotonic() > deadline:
            raise TimeoutError(f"no tag for {id}")


def live_events(catalog: Path, after: datetime) -> list[Event]:
    real = quaketree.read_catalog(catalog, start="2010", end="2019-07-10")
    events: list[Event] = real.slice(len(real) - BACKLOG - RUNS * PACED - 1).to_pylist()
    shift = after - events[0]["time"] + timedelta(hours=1)
    return [each | {"id": f"live{each['id']}", "time": each["time"] + shift} for each in events]


def bare_rate(stream: Stream) -> float:
    """Messages a second through a loop that only consumes and produces, with tuned clients."""
    stream.broker.ensure_topics(Topics("bare"), only="bare.tags")
    producer = stream.broker.producer(linger_ms=20, batch_size=1 << 18, metrics_enabled=False)
    with (
        contextlib.closing(producer),
        stream.reader(stream.topics.events, from_start=True) as source,
    ):
        count, start = 0, time.perf_counter()
        while count < BACKLOG:
            for record in polled(source):
                producer.send("bare.tags", record.value)
                count += 1
        producer.flush()
        return count / (time.perf_counter() - start)


def backlog_rate(stream: Stream) -> float:
    """From the tagger's first poll until its group has committed the whole backlog."""
    group = f"{stream.topics.prefix}.tagger"
    with contextlib.closing(stream.broker.consumer(group_id=group)) as monitor:
        start = time.perf_counter()
        while (monitor.committed(TopicPartition(stream.topics.events, 0)) or 0) < BACKLOG:
            if stream.process is None or stream.process.poll() is not None:
                raise RuntimeError("the tagger stopped")
            time.sleep(0.1)
        return BACKLOG / (time.perf_counter() - start)


def paced_latencies_ms(
    stream: Stream, events: Sequence[Event], *, through: str | None = None
) -> list[float]:
    """From sending each event to reading its tag, or to reading it back `through` a topic."""
    sent: dict[bytes, float] = {}
    tagged: dict[bytes, float] = {}

    def produce() -> None:
        start = time.perf_counter()
        for k, event in enumerate(events):
            time.sleep(max(0.0, start + k / RATE - time.perf_counter()))
            sent[key := event["id"].encode()] = time.perf_counter()
            if through:
                stream.producer.send(through, encode(event), key)
            else:
                stream.send(event)

    with stream.reader(through or stream.topics.tags) as tags:
        threading.Thread(target=produce, daemon=True).start()
        deadline = time.monotonic() + len(events) / RATE + 60
        while len(tagged) < len(events) and time.monotonic() < deadline:
            for record in polled(tags):
                if record.key in sent:
                    tagged.setdefault(record.key, time.perf_counter())
    return [1000 * (tagged[id] - sent[id]) for id in sent]


def revision_latencies_ms(stream: Stream, events: Sequence[Event]) -> list[float]:
    """New magnitudes and places for events of the last day, where few tags change."""
    last_day = [each for each in events if events[-1]["time"] - each["time"] < timedelta(days=1)]
    latencies_ms = []
    with stream.reader(stream.topics.tags) as tags:
        for row in np.random.default_rng(1).choice(len(last_day), REVISIONS, replace=False):
            event = last_day[row]
            change = {"magnitude": event["magnitude"] + 0.1, "latitude": event["latitude"] + 0.003}
            start, count, took_s = time.perf_counter(), 0, 0.0
            stream.send(event | change)
            while (records := polled(tags, 30 if count else 60_000)) or not count:
                count, took_s = count + len(records), time.perf_counter() - start
            if count <= FEW_TAGS:
                latencies_ms.append(1000 * took_s)
    return latencies_ms


def one_sequence(size: int) -> list[Event]:
    """A cluster of this size, whose middle event is its farthest, and 300 more aftershocks."""
    rng, origin = np.random.default_rng(size), datetime(2020, 1, 1, tzinfo=UTC)
    events = [
        {
            "id": str(k),
            "time": origin + timedelta(seconds=10 * k),
            "latitude": 35 + (rng.normal(0, 0.1) if k else 0),
            "longitude": -117 + (rng.normal(0, 0.1) if k else 0),
            "magnitude": 1 + rng.exponential(0.43) if k else 8.0,
        }
        for k in range(size + 300)
    ]
    events[size // 2] |= {"latitude": 36.0, "magnitude": 0.0}
    return events


def costs_ms(*sizes: int) -> tuple[list[float], float]:
    """One more aftershock in a cluster of each size, and withdrawing the last one's farthest.

    The clusters take turns, so that a drift in the machine's speed touches them alike.
    """
    with contextlib.ExitStack() as stack:
        taggers, later = [stack.enter_context(quaketree.Tagger()) for _ in sizes], []
        for tagger, size in zip(taggers, sizes, strict=True):
            events = one_sequence(size)
            tagger.apply(events[:size])
            later.append(events[size:])
        took_s = [
            [seconds(partial(one.insert, each)) for one, each in zip(taggers, turn, strict=True)]
            for turn in zip(*later, strict=True)
        ]
        for tagger, size in zip(taggers, sizes, strict=True):
            assert tagger.to_arrow("clusters")["size"].to_pylist() == [size + len(took_s)]
        farthest_s = seconds(lambda: taggers[-1].delete(str(sizes[-1] // 2)))
    return (1000 * np.median(took_s, axis=0)).tolist(), 1000 * farthest_s


def score_backlog(card: Scorecard, streams: Sequence[Stream], events: Sequence[Event]) -> None:
    """Each tagger is timed right before the bare loop, as the machine's speed drifts.

    The last one is left running.
    """
    rates, ratios = [], []
    for number, stream in enumerate(streams, 1):
        for event in events:
            stream.send(event)
        stream.producer.flush()
        name = f"First start, loading the history, run {number}"
        card.figure(name, f"{seconds(stream.start):.1f} s")
        psutil.cpu_times_percent()
        rate, bare = backlog_rate(stream), bare_rate(stream)
        card.figure("  backlog of events", f"{rate:,.0f} a second")
        card.figure("  bare consume-and-produce loop", f"{bare:,.0f} a second")
        card.figure("  the one against the other", f"{rate / bare:.2f}")
        report_stolen(card)
        rates.append(rate)
        ratios.append(rate / bare)
        if stream is not streams[-1]:
            stream.kill()
    rate, ratio = median(rates), median(ratios)
    card.target("Backlog of events, median", f"{rate:,.0f} a second", "5,000", rate >= 5000)
    card.target("  against the bare loop", f"{ratio:.2f}", "0.6", ratio >= 0.6)


def score_latencies(card: Scorecard, stream: Stream, events: Sequence[Event]) -> None:
    gc.freeze()  # A collection of this program's events would pass for the tagger's delay.
    # This also lets Java compile the broker's code for small requests.
    alone_ms = paced_latencies_ms(stream, events[:PACED], through="bare.tags")
    p50, p99 = np.percentile(alone_ms, [50, 99])
    card.figure("Once through the broker alone, median", f"{p50:.1f} ms")
    card.figure("  99th percentile", f"{p99:.1f} ms")
    for number in range(RUNS):
        psutil.cpu_times_percent()
        paced_ms = paced_latencies_ms(stream, events[BACKLOG + number * PACED :][:PACED])
        p50, p99 = np.percentile(paced_ms, [50, 99])
        card.figure(f"Produce to tag at {RATE} a second, run {number + 1}, median", f"{p50:.1f} ms")
        card.target("  99th percentile", f"{p99:.1f} ms", "25 ms", p99 < 25)
        report_stolen(card)
    revisions_ms = revision_latencies_ms(stream, events)
    p50, p99 = np.percentile(revisions_ms, [50, 99])
    name = f"{len(revisions_ms)} revisions that change up to {FEW_TAGS} tags, median"
    card.figure(name, f"{p50:.1f} ms")
    card.target("  99th percentile", f"{p99:.1f} ms", "50 ms", p99 < 50)


def score_restart(card: Scorecard, stream: Stream, event: Event) -> None:
    stream.kill()
    with stream.reader(stream.topics.tags) as tags:
        stream.send(event)
        restart_s = seconds(lambda: (stream.start(), await_tag(tags, event["id"])))
    card.target("From SIGKILL to the next tag", f"{restart_s:.1f} s", "10 s", restart_s < 10)
    card.target("Peak memory", f"{stream.peak_mb:,.0f} MB", "1,000 MB", stream.peak_mb < 1000)
    disk_mb = sum(file.stat().st_size for file in stream.state.iterdir()) / 1e6
    card.figure("State on disk", f"{disk_mb:,.0f} MB")


def report_stolen(card: Scorecard) -> None:
    """Since the last call of `psutil.cpu_times_percent`."""
    stolen = getattr(psutil.cpu_times_percent(), "steal", 0)
    card.figure("  processor time stolen by a virtual machine's host", f"{stolen:.0f}%")


def main() -> None:
    catalog = real_catalog("socal")
    card = Scorecard("The tagger through Kafka")
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        kafka, history = stack.enter_context(LocalKafka(folder / "kafka")), folder / "history"
        run = [QUAKETREE, "cluster", catalog, "-o", history, "--eta0", "1e-5", "--quiet"]
        subprocess.run(run, check=True, stderr=subprocess.DEVNULL)
        summary = read_summary(history, "cluster")
        card.figure("Events in the history", f"{summary['events']:,}")
        *events, last = live_events(catalog, datetime.fromisoformat(summary["last_time"]))
        streams = [
            stack.enter_context(contextlib.closing(Stream(kafka.bootstrap, folder, history, name)))
            for name in (f"run{number}" for number in range(RUNS))
        ]
        score_backlog(card, streams, events[:BACKLOG])
        score_latencies(card, streams[-1], events)
        score_restart(card, streams[-1], last)

    (small_ms, large_ms), farthest_ms = costs_ms(1000, 100_000)
    card.figure("An aftershock in a cluster of 1,000 (library)", f"{small_ms:.2f} ms")
    card.target("  of 100,000", f"{large_ms:.2f} ms", "1.5 times that", large_ms < 1.5 * small_ms)
    card.figure("Withdrawing the farthest of those 100,000", f"{farthest_ms:.0f} ms")
    card.finish()


if __name__ == "__main__":
    main()

"""Show the tagger at work through Apache Kafka: python deploy/kafka/demo.py

It starts a broker, a tagger with its live page, and a replay of a simulated catalog, all on
loopback and in a temporary folder. At the end, or on Ctrl-C, nothing is left.
"""

import argparse
import contextlib
import json
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from kafka import KafkaConsumer, TopicPartition
from local import HOST, KafkaStartError, KafkaUnavailableError, LocalKafka, free_port

from quaketree.catalog.storage.interrupts import uninterrupted
from quaketree.cli.signals import unwinding_on_signal

_QUAKETREE = Path(sys.executable).with_name("quaketree")
_TAGS = TopicPartition("quaketree.tags", 0)
_FIRST_TAGS, _PAUSE_SECONDS = 5, 3
_STOP_SECONDS = 15


class DemoError(RuntimeError):
    """A command failed, and has said why."""


def demo(folder: str, events: int, rate: float) -> None:
    simulate = ("simulate", "etas", "--events", events, "--seed", 1, "-o", "catalog.csv")
    with _running(folder, *simulate) as simulation:
        simulation.wait()
        _check(simulation)
    print("Starting Apache Kafka")
    with LocalKafka(Path(folder, "kafka")) as kafka:
        broker, port = ("--bootstrap", kafka.bootstrap), free_port()
        with (
            _running(folder, "stream", "--state", "tagger", *broker, "--http", port) as tagger,
            contextlib.closing(KafkaConsumer(bootstrap_servers=kafka.bootstrap)) as consumer,
        ):
            while _TAGS.topic not in consumer.topics():  # the tagger makes it when it is ready
                _check(tagger)
                time.sleep(0.2)
            consumer.assign([_TAGS])
            consumer.seek(_TAGS, 0)
            with _running(folder, "replay", "catalog.csv", "--rate", rate, *broker) as replay:
                print(f"\nWatch at http://{HOST}:{port}/ for about {events / rate:.0f} s.")
                print("Ctrl-C ends it sooner. Some of the tags:\n")
                _show_some(_tags(consumer, tagger, replay), events)


@contextlib.contextmanager
def _running(folder: str, *words: object) -> Iterator["subprocess.Popen[bytes]"]:
    """A `quaketree` command, which is stopped at the end of the block."""
    arguments = [str(word) for word in words]
    print(f"$ quaketree {shlex.join(arguments)}")
    with contextlib.ExitStack() as stack:
        # It inherits the block, as a Python that hears Ctrl-C while it starts prints a traceback.
        with uninterrupted():
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            try:
                process = subprocess.Popen([_QUAKETREE, *arguments, "--quiet"], cwd=folder)
            finally:
                signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
            stack.callback(_stop, process)
        yield process


def _stop(process: "subprocess.Popen[bytes]") -> None:
    try:
        process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_STOP_SECONDS)
    finally:
        process.kill()
        process.wait()


def _check(*processes: "subprocess.Popen[bytes]") -> None:
    if any(process.poll() for process in processes):
        raise DemoError("a command of the demo failed")


def _tags(consumer: Any, *processes: "subprocess.Popen[bytes]") -> Iterator[dict[str, Any]]:
    while True:
        _check(*processes)
        with uninterrupted():  # or kafka-python's locks may be left awry
            records = consumer.poll(200).get(_TAGS, [])
        yield from (json.loads(record.value) for record in records)


def _show_some(tags: Iterator[dict[str, Any]], events: int) -> None:
    """The first few, and then one now and then, until every event has had one."""
    seen, corrections, shown_at = set[str](), 0, 0.0
    while len(seen) < events:
        tag = next(tags)
        is_correction = tag["id"] in seen
        seen.add(tag["id"])
        corrections += is_correction
        if len(seen) <= _FIRST_TAGS or time.monotonic() - shown_at > _PAUSE_SECONDS:
            shown_at = time.monotonic()
            role = f"{'now ' if is_correction else ''}{tag['role']}"
            if tag["mainshock_id"] != tag["id"]:
                role += f" of {tag['mainshock_id']}"
            print(f"  {tag['id']:>8}  {tag['time']:.19}Z  M{tag['magnitude']:.1f}  {role}")
    print(f"\nTagged {events:,} events, and corrected {corrections:,} tags as later events came.")


def main() -> None:
    parser = argparse.ArgumentParser(description="Show the tagger at work through Apache Kafka.")
    parser.add_argument("--events", type=int, default=1500, help="default 1500")
    parser.add_argument("--rate", type=float, default=25, help="events a second; default 25")
    arguments = parser.parse_args()
    if not (arguments.events > 0 and arguments.rate > 0):
        parser.error("--events and --rate must be above 0")
    sys.stdout.reconfigure(line_buffering=True)
    for kind in (signal.SIGINT, signal.SIGTERM):  # even in a background job
        signal.signal(kind, signal.default_int_handler)
    try:
        with (
            contextlib.suppress(KeyboardInterrupt),
            unwinding_on_signal(),
            tempfile.TemporaryDirectory(prefix="quaketree-demo-") as folder,
        ):
            demo(folder, arguments.events, arguments.rate)
    except (DemoError, KafkaUnavailableError, KafkaStartError) as error:
        sys.exit(f"Error: {error}")
    print("Kafka and the tagger have stopped.")


if __name__ == "__main__":
    main()

"""Long runs of the tagger that must end in the batch answer: with crashes, and a finite t₀."""

import contextlib
import subprocess
import tempfile
import time
from pathlib import Path

import psutil

import quaketree
from deploy.kafka.local import LocalKafka
from quaketree.stream.kafka.broker import Topics
from tests.support.histories import batch_of, final_catalog, untidy
from tests.support.tagger_processes import Site, through_crashes

from .harness import QUAKETREE, Scorecard, measured, papers_california, real_catalog, run_parts

KILLS, T0_RUN_ENDS = 6, "2003"


def crashes(card: Scorecard) -> None:
    events = papers_california()
    feed = untidy(events, seed=1, lateness=500)
    with tempfile.TemporaryDirectory() as folder, LocalKafka(Path(folder, "kafka")) as kafka:
        site = Site(kafka, Topics("soak"), Path(folder, "state"))
        consumer = through_crashes(site, feed, KILLS, seed=2, batch_size=1000)
    consumer.check(batch_of(final_catalog(feed)))
    card.figure(f"Untidy messages about {len(events):,} events", f"{len(feed):,}")
    name = f"Sent through {KILLS} kills of the tagger and 1 of Kafka"
    card.figure(name, f"{consumer.seq:,}, equal to batch")


def finite_t0(card: Scorecard) -> None:
    with tempfile.TemporaryDirectory() as folder:
        lines = Path(folder, "events.jsonl")
        measured("convert", real_catalog("socal"), "--end", T0_RUN_ENDS, "-o", lines)
        within_30_days(card, lines, Path(folder, "state"))


def within_30_days(card: Scorecard, lines: Path, state: Path) -> None:
    command = [QUAKETREE, "stream", "--state", state, "--input", lines, "--t0", "30d", "--quiet"]
    sizes_mb = []
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as tagger:
        while tagger.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                sizes_mb.append(tagger.memory_info().rss / 1e6)
            time.sleep(0.2)
    if tagger.returncode:
        raise subprocess.CalledProcessError(tagger.returncode, command)
    with quaketree.Tagger(state) as tagged:
        batch = batch_of(lines, t0="30d")
        is_equal = (tagged.to_arrow(), tagged.to_arrow("clusters")) == (
            batch.events,
            batch.clusters,
        )
        name = f"{len(tagged):,} events with t0 = 30 d"
    card.target(name, "equal" if is_equal else "DIFFERENT", "equal to batch", is_equal)
    halfway_mb, peak_mb = max(sizes_mb[: len(sizes_mb) // 2]), max(sizes_mb)
    card.figure("Peak memory halfway", f"{halfway_mb:.0f} MB")
    card.target("  at the end", f"{peak_mb:.0f} MB", "1.1 times that", peak_mb < 1.1 * halfway_mb)


def main() -> None:
    run_parts("The tagger at length", crashes, finite_t0)


if __name__ == "__main__":
    main()

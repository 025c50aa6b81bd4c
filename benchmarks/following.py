"""A tagger that takes up nightly runs of all of southern California, through a real Kafka.

Live events come all the while. The longest that one of them waits for its tag is the pause.
"""

import contextlib
import itertools
import subprocess
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

import quaketree
from deploy.kafka.local import LocalKafka
from quaketree.catalog.storage.atomic import switch_link
from quaketree.stream.state.database import State
from quaketree.stream.state.unsent import has_unsent

from .harness import QUAKETREE, Scorecard, real_catalog, run_parts, seconds, southern_california
from .stream import Event, Stream, live_events, polled

CHANGES, RATE, INSERTS = 100, 10, 2000


def night(folder: Path, events: pa.Table, settings: str = "") -> Path:
    """Run `reprocess` on these events, and return the run's folder."""
    pq.write_table(events, folder / "catalog.parquet")
    text = (
        f'output = "out"\n[catalog]\nfiles = "catalog.parquet"\n[cluster]\neta0 = 1e-5\n{settings}'
    )
    (folder / "night.toml").write_text(text, encoding="utf-8")
    command = [QUAKETREE, "reprocess", folder / "night.toml", "--quiet"]
    subprocess.run(command, check=True, stderr=subprocess.DEVNULL)
    return (folder / "out" / "latest").resolve()


def two_catalogs() -> tuple[pa.Table, pa.Table]:
    """Of the events that differ, each lacks a quarter, and half have another magnitude."""
    events = southern_california()
    rows = np.random.default_rng(1).choice(len(events) - 1, CHANGES, replace=False)
    missed, gone, revised = np.split(rows, [CHANGES // 4, CHANGES // 2])
    magnitude = events["magnitude"].to_numpy().copy()
    magnitude[revised] += 0.2
    later = events.set_column(5, "magnitude", pa.array(magnitude, from_pandas=True))
    every = np.arange(len(events))
    return events.take(np.delete(every, missed)), later.take(np.delete(every, gone))


def take_up(
    card: Scorecard, stream: Stream, state: State, run: Path, live: Iterator[Event]
) -> float:
    """Make a run the latest, and return the seconds until all its corrections are sent."""

    def progress() -> tuple[int, bool]:
        with state.transaction():
            return state.fact("runs", {}).get("taken", 0), has_unsent(state)

    sent_s, done, tagger = {}, (progress()[0] + 1, False), psutil.Process(stream.process.pid)
    with stream.reader(stream.topics.tags) as tags:
        start, peak_bytes = time.perf_counter(), 0
        switch_link(run.parents[1] / "latest", str(run), run.parents[1] / "link")
        while progress() != done:
            if stream.process.poll() is not None:
                raise RuntimeError("the tagger stopped")
            event = next(live)
            sent_s[event["id"].encode()] = time.time()
            stream.send(event)
            with contextlib.suppress(psutil.Error):
                held = sum(each.memory_info().rss for each in (tagger, *tagger.children()))
                peak_bytes = max(peak_bytes, held)
            time.sleep(1 / RATE)
        took_s = time.perf_counter() - start

        # Read only now, so as to leave the cores to the tagger. A record has the time it was sent.
        waits_s, count = {}, 0
        while (records := polled(tags, 2000)) or len(waits_s) < len(sent_s):
            count += len(records)
            for record in (each for each in records if each.key in sent_s):
                waits_s.setdefault(record.key, record.timestamp / 1000 - sent_s[record.key])
    corrected = state.fact("runs")["last"]["corrected"]
    card.figure("  corrected", ", ".join(f"{n:,} {change}" for change, n in corrected.items()))
    card.figure("  tags sent; live events", f"{count:,}; {len(sent_s):,}")
    card.figure("  peak memory of both processes", f"{peak_bytes / 1e6:,.0f} MB")
    pause_s = max(waits_s.values())
    card.target("  longest wait of a live event", f"{pause_s:.2f} s", "1 s", pause_s < 1)
    return took_s


def runs(card: Scorecard) -> None:
    before, after = two_catalogs()
    with tempfile.TemporaryDirectory() as scratch:
        folder, latest = Path(scratch), Path(scratch, "out", "latest")
        first, second = night(folder, before), night(folder, after)
        third = night(folder, after, "b = 0.9\nd = 1.5\nreach = 2")
        switch_link(latest, str(first), folder / "link")
        live = iter(live_events(real_catalog("socal"), after["time"][-1].as_py())[:20_000])
        with LocalKafka(folder / "kafka") as kafka, contextlib.ExitStack() as stack:
            stream = Stream(kafka.bootstrap, folder, latest)
            stream.command[stream.command.index("--history")] = "--follow"
            stack.callback(stream.close)
            stream.start()
            state = stack.enter_context(
                contextlib.closing(State.open(stream.state, is_writer=False))
            )

            card.figure(f"A run with {CHANGES} changes", "")
            took_s = take_up(card, stream, state, second, live)
            card.target("  until all is sent", f"{took_s:.1f} s", "30 s", took_s < 30)
            card.figure("A run with another b, d and reach", "")
            card.figure("  until all is sent", f"{take_up(card, stream, state, third, live):.0f} s")


def insert(card: Scorecard) -> None:
    """The last live events are those of the Ridgecrest sequence, so most join a large cluster."""
    history = quaketree.cluster(southern_california(), eta0=1e-5)
    live = live_events(real_catalog("socal"), history.events["time"][-1].as_py())
    with quaketree.Tagger(history=history, max_future=None) as tagger:
        card.figure("Events in the history", f"{len(tagger):,}")
        events = iter(live)
        for name, skipped in (
            ("in quiet times", 100),
            ("amid Ridgecrest", len(live) - 2 * INSERTS - 100),
        ):
            tagger.apply(itertools.islice(events, skipped))
            some = itertools.islice(events, INSERTS)
            took_ms = 1000 * np.median([seconds(partial(tagger.insert, each)) for each in some])
            card.target(f"Tagger.insert {name}, median", f"{took_ms:.2f} ms", "1 ms", took_ms < 1)


if __name__ == "__main__":
    run_parts("Following the nightly run", insert, runs)

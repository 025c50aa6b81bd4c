"""Saying how long a count will take, before it starts."""

from collections.abc import Sequence

import numpy as np

from quaketree.batch.engine.base import Engine
from quaketree.batch.engine.lazy import Lazy, warn_from_task
from quaketree.batch.engine.store import Bundle
from quaketree.methods.correlation.counting import seconds_to_count
from quaketree.methods.correlation.grid import Grid
from quaketree.schemas.monitor import Monitor

from .blocks import Work
from .references import Census, points_of

#: With fewer references times events than this, no count is long, and none is timed.
_QUICK_PAIRS = 5e10
_LONG_S = 60
_TASKS_TIMED = 8


def announce(
    engine: Engine, work: Work, census: Census, grid: Grid, catalogs: int, monitor: Monitor
) -> Census:
    """Time slivers of a few tasks, and warn if all will take long. Gives the census afterwards."""
    tasks = len(work.references)
    timed = np.random.default_rng(0).permutation(tasks)[:_TASKS_TIMED]
    references, partners = [work.references[k] for k in timed], [work.partners[k] for k in timed]
    seconds = engine.map("Timing the count", _time, references, partners, census=census, grid=grid)
    messages = engine.call(_messages, seconds, tasks * catalogs, census, engine.slots)
    if isinstance(engine, Lazy):
        return engine.call(_warn_first, messages, census)
    for message in messages:
        monitor.warn(message)
    return census


def _time(references: Bundle, partners: Bundle, *, census: Census, grid: Grid) -> float:
    if census.counted * int(census.starts[-1]) < _QUICK_PAIRS:
        return 0.0
    return seconds_to_count(points_of(references.load()), points_of(partners.load()), grid)


def _messages(seconds: Sequence[float], tasks: int, census: Census, slots: int | None) -> list[str]:
    cores = min(slots or 1, tasks)
    wait_s = float(np.mean(seconds)) * tasks / cores
    if wait_s < _LONG_S:
        return []
    return [
        f"Counting the pairs of {census.starts[-1]:,} events will take about {_roughly(wait_s)} "
        f"on {'one core' if cores == 1 else f'{cores} cores'}. For less, limit the pairs with --r0 "
        "and --t0, estimate them from N reference events with --sample N, keep a share of the "
        "events with --thin, or add workers."
    ]


def _roughly(seconds: float) -> str:
    for unit, unit_s in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * unit_s:
            return f"{round(seconds / unit_s):,} {unit}"
    return "a minute"


def _warn_first(messages: Sequence[str], census: Census) -> Census:
    warn_from_task(messages)
    return census

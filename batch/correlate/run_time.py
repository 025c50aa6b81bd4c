"""Saying how long a count will take, before it starts."""

from collections.abc import Sequence

import numpy as np

from quaketree.batch.engine.base import Engine
from quaketree.batch.engine.lazy import LazyEngine, warn_from_task
from quaketree.batch.engine.store import TableRef
from quaketree.methods.correlation.counting import seconds_to_count
from quaketree.methods.correlation.grid import Grid
from quaketree.schemas.monitor import Monitor

from .blocks import Work
from .references import ReferenceCounts, points_of

#: With fewer references times events than this, no count is long, and none is timed.
_QUICK_PAIRS = 5e10
_LONG_S = 60
_TASKS_TIMED = 8


def warn_if_slow(
    engine: Engine,
    work: Work,
    reference_counts: ReferenceCounts,
    grid: Grid,
    catalogs: int,
    monitor: Monitor,
) -> ReferenceCounts:
    """Time slivers of a few tasks, and warn if all will take long. Returns the counts."""
    tasks = len(work.references)
    timed = np.random.default_rng(0).permutation(tasks)[:_TASKS_TIMED]
    references, partners = [work.references[k] for k in timed], [work.partners[k] for k in timed]
    seconds = engine.map(
        "Timing the count",
        _time,
        references,
        partners,
        reference_counts=reference_counts,
        grid=grid,
    )
    messages = engine.call(_messages, seconds, tasks * catalogs, reference_counts, engine.slots)
    if isinstance(engine, LazyEngine):
        return engine.call(_warn_first, messages, reference_counts)
    for message in messages:
        monitor.warn(message)
    return reference_counts


def _time(
    references: TableRef, partners: TableRef, *, reference_counts: ReferenceCounts, grid: Grid
) -> float:
    if reference_counts.counted * int(reference_counts.starts[-1]) < _QUICK_PAIRS:
        return 0.0
    return seconds_to_count(points_of(references.load()), points_of(partners.load()), grid)


def _messages(
    seconds: Sequence[float], tasks: int, reference_counts: ReferenceCounts, slots: int | None
) -> list[str]:
    cores = min(slots or 1, tasks)
    wait_s = float(np.mean(seconds)) * tasks / cores
    if wait_s < _LONG_S:
        return []
    return [
        f"Counting the pairs of {reference_counts.starts[-1]:,} events will take about "
        f"{_roughly(wait_s)} on {'one core' if cores == 1 else f'{cores} cores'}. For less, limit "
        "the pairs with --r0 and --t0, estimate them from N reference events with --sample N, "
        "keep a share of the events with --thin, or add workers."
    ]


def _roughly(seconds: float) -> str:
    for unit, unit_s in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * unit_s:
            return f"{round(seconds / unit_s):,} {unit}"
    return "a minute"


def _warn_first(messages: Sequence[str], reference_counts: ReferenceCounts) -> ReferenceCounts:
    warn_from_task(messages)
    return reference_counts

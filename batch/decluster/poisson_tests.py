"""How far some events are from a Poisson process, by two exact Kolmogorov-Smirnov tests."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from quaketree.batch.engine.base import Engine
from quaketree.batch.engine.store import Store
from quaketree.batch.ingest import TimeBlocks
from quaketree.batch.timing.halo import BlockWithHalo, add_halos
from quaketree.batch.timing.ks import Values, greatest_distance
from quaketree.methods.h_statistic import NEIGHBOURS, exact_sum, h_values, ks_distance, summary_of
from quaketree.schemas.arrays import Floats, Ints
from quaketree.schemas.summaries.decluster import KsTest, PoissonTests


def poisson_tests(engine: Engine, blocks: TimeBlocks) -> PoissonTests:
    """Times are tested against `blocks.span_us`, which may be longer than their own span."""
    with_halos = add_halos(engine, blocks, [])
    measured = engine.map(
        "Testing times",
        _measure,
        with_halos,
        starts=blocks.starts,
        span_us=blocks.span_us,
        store=engine.store,
    )
    h_distance = greatest_distance(engine, [block.h_values for block in measured])
    h, times = [block.h for block in measured], [block.times for block in measured]
    return engine.call(_tests, h, h_distance, times, [block.times_distance for block in measured])


class _Sum(NamedTuple):
    size: int
    exact: int

    @classmethod
    def from_values(cls, values: Floats) -> "_Sum":
        return cls(len(values), exact_sum(values))


class _BlockTests(NamedTuple):
    h_values: Values
    h: _Sum
    times: _Sum
    times_distance: float


def _measure(
    with_halo: BlockWithHalo, *, starts: Ints, span_us: tuple[int, int] | None, store: Store
) -> _BlockTests:
    times = with_halo.load()
    h = h_values(times.between(times.start - NEIGHBOURS, times.stop + NEIGHBOURS))
    h = np.sort(h[~np.isnan(h)])
    first_us, last_us = span_us or (0, 0)
    shares = (times.own_us - first_us) / (last_us - first_us) if last_us > first_us else np.empty(0)
    # Blocks are in time order, so these values need no sorting to know their ranks.
    ranks = times.start + np.arange(len(shares) + 1)
    distance = ks_distance(shares, ranks, int(starts[-1]))
    return _BlockTests(
        Values.from_sorted(h, store), _Sum.from_values(h), _Sum.from_values(shares), distance
    )


def _tests(
    h: Sequence[_Sum], h_distance: float, times: Sequence[_Sum], times_distances: Sequence[float]
) -> PoissonTests:
    return PoissonTests(h=_test(h, h_distance), times=_test(times, max(times_distances)))


def _test(sums: Sequence[_Sum], distance: float) -> KsTest:
    sizes, exacts = zip(*sums, strict=True)
    test = summary_of(np.array(sizes), 0, sum(exacts), distance)
    return KsTest(
        count=test.count, mean=test.mean, ks_statistic=test.ks_statistic, ks_pvalue=test.ks_pvalue
    )

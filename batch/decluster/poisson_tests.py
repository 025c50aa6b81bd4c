"""How far some events are from a Poisson process, by two exact Kolmogorov-Smirnov tests."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from quaketree.batch.engine.base import Engine
from quaketree.batch.engine.store import Store
from quaketree.batch.ingest import Slabs
from quaketree.batch.timing.halo import Stretch, stretches_of
from quaketree.batch.timing.ks import Values, greatest_distance
from quaketree.methods.h_statistic import REACH, exact_sum, h_values, ks_distance, summary_of
from quaketree.schemas.arrays import Floats, Ints
from quaketree.schemas.summaries.decluster import KsTest, PoissonTests


def poisson_tests(engine: Engine, slabs: Slabs) -> PoissonTests:
    """Times are tested against `slabs.span_us`, which may be longer than their own span."""
    stretches = stretches_of(engine, slabs, [])
    measured = engine.map(
        "Testing times",
        _measure,
        stretches,
        starts=slabs.starts,
        span_us=slabs.span_us,
        store=engine.store,
    )
    h_distance = greatest_distance(engine, [slab.h_values for slab in measured])
    h, times = [slab.h for slab in measured], [slab.times for slab in measured]
    return engine.call(_tests, h, h_distance, times, [slab.times_distance for slab in measured])


class _Sum(NamedTuple):
    size: int
    exact: int

    @classmethod
    def of(cls, values: Floats) -> "_Sum":
        return cls(len(values), exact_sum(values))


class _Measured(NamedTuple):
    h_values: Values
    h: _Sum
    times: _Sum
    times_distance: float


def _measure(
    stretch: Stretch, *, starts: Ints, span_us: tuple[int, int] | None, store: Store
) -> _Measured:
    times = stretch.load()
    h = h_values(times.between(times.start - REACH, times.stop + REACH))
    h = np.sort(h[~np.isnan(h)])
    first_us, last_us = span_us or (0, 0)
    shares = (times.own_us - first_us) / (last_us - first_us) if last_us > first_us else np.empty(0)
    # Slabs are in time order, so these values need no sorting to know their ranks.
    ranks = times.start + np.arange(len(shares) + 1)
    distance = ks_distance(shares, ranks, int(starts[-1]))
    return _Measured(Values.of(h, store), _Sum.of(h), _Sum.of(shares), distance)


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

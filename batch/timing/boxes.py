"""Box counting over the whole catalog and in rolling windows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from quaketree.batch.engine.base import Engine
from quaketree.batch.ingest import TimeBlocks
from quaketree.methods.box_counting import Curve, Fit, count_in_boxes, fit_dimension
from quaketree.schemas.arrays import Ints
from quaketree.schemas.options.timing import TimingParameters

from .halo import BlockWithHalo
from .tables import BOX_WINDOWS, BOXES, joined
from .windows import Windows

_Span = tuple[int, int] | None
_Range = tuple[float, float] | None


class BoxCounts(NamedTuple):
    curve: pa.Table
    fit: Fit
    windows: Windows
    rolling: pa.Table


def box_windows(starts: Ints, parameters: TimingParameters) -> Windows:
    return Windows.over(0, int(starts[-1]), parameters.box_window, parameters.box_step, "box_step")


def count_boxes(
    engine: Engine,
    blocks: TimeBlocks,
    with_halos: list[BlockWithHalo],
    windows: Windows,
    fit_minutes: _Range,
) -> BoxCounts:
    counts = engine.map("Counting boxes", _count, with_halos, span_us=blocks.span_us)
    _, rolling = engine.map_merging(
        "Rolling D", _roll, joined, with_halos, windows=windows, fit_minutes=fit_minutes
    )
    return engine.call(_counted, counts, blocks.span_us, fit_minutes, windows, rolling)


def _count(with_halo: BlockWithHalo, *, span_us: _Span) -> Ints:
    times = with_halo.load()
    first_us, last_us = span_us or (0, 0)
    before_us = int(times.between(times.start - 1, times.start)[0]) if times.start else first_us
    return count_in_boxes(times.own_us, before_us, first_us, last_us)


def _roll(
    with_halo: BlockWithHalo, *, windows: Windows, fit_minutes: _Range
) -> tuple[None, pa.Table]:
    times, rows = with_halo.load(), []
    for first in windows.firsts(times.start, times.stop).tolist():
        times_us = times.between(first, first + windows.size)
        span = {"start": int(times_us[0]), "end": int(times_us[-1])}
        rows.append(span | fit_dimension(Curve.from_times(times_us), fit_minutes)._asdict())
    return None, pa.Table.from_pylist(rows, BOX_WINDOWS)


def _counted(
    counts: Sequence[Ints], span_us: _Span, fit_minutes: _Range, windows: Windows, rolling: pa.Table
) -> BoxCounts:
    first_us, last_us = span_us or (0, 0)
    curve = Curve.from_counts(np.sum(counts, axis=0), last_us - first_us)
    fit = fit_dimension(curve, fit_minutes)
    is_fitted = curve.scales_within(fit_minutes) & (fit.dimension is not None)
    table = pa.table([*curve, curve.x, curve.x_even, curve.x_poisson, is_fitted], schema=BOXES)
    return BoxCounts(table, fit, windows, rolling)

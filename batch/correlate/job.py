"""The steps of the job, from slabs to findings."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from quaketree.batch.engine.base import Engine
from quaketree.batch.engine.store import Bundle, array
from quaketree.batch.ingest import Slabs
from quaketree.batch.sources import Source
from quaketree.methods.correlation.counting import count_pairs
from quaketree.methods.correlation.grid import Grid, default_r_edges, default_tau_edges
from quaketree.methods.correlation.integral import Integral
from quaketree.schemas.arrays import Floats, Ints
from quaketree.schemas.monitor import Monitor
from quaketree.schemas.options.correlate import CorrelationParameters, CorrelationRequest
from quaketree.schemas.units import DAY_US

from .blocks import Work, divide
from .controls import reshuffled, uniformly_random
from .references import Census, mark_references, points_of
from .run_time import announce
from .summary import Findings, Provenance, findings_of


class _Axes(NamedTuple):
    r_km: Floats
    tau_days: Floats
    grid: Grid
    bands: int

    @classmethod
    def of(cls, parameters: CorrelationParameters) -> "_Axes":
        r0_km, t0_us = parameters.limits.r0_km, parameters.limits.t0_us
        r_km = np.array(parameters.r_edges or default_r_edges(r0_km))
        tau_days = np.array(parameters.tau_edges or default_tau_edges(t0_us / DAY_US))
        grid = Grid.of(r_km, tau_days, r0_km, t0_us, parameters.distance == "epicentral")
        return cls(r_km, tau_days, grid, len(parameters.band_limits) - 1)


def correlation_job(
    engine: Engine, source: Source, slabs: Slabs, request: CorrelationRequest, monitor: Monitor
) -> Findings:
    parameters = request.parameters
    axes = _Axes.of(parameters)
    marked = mark_references(engine, slabs, parameters)
    work = divide(engine, marked, axes.grid, axes.bands)
    census = announce(engine, work, marked.census, axes.grid, 1 + len(parameters.control), monitor)
    bands = _count(engine, "Counting pairs", work, census, axes)

    controls = []
    for kind in parameters.control:
        if kind == "reshuffled":
            control = reshuffled(engine, marked, parameters.seed)
        else:
            control = uniformly_random(engine, slabs, marked, parameters)
        control_work = divide(engine, control, axes.grid, axes.bands)
        control_bands = _count(engine, f"Counting {kind} pairs", control_work, census, axes)
        controls.append(engine.call(Integral.total, control_bands))
        engine.discard(control.slabs)

    provenance = engine.call(
        Provenance,
        source.names,
        dataclasses.asdict(request.catalog.selection),
        slabs.tally,
        slabs.span_us,
        slabs.warnings,
        work.blocks,
    )
    return engine.call(findings_of, bands, controls, census, provenance, parameters)


def _count(engine: Engine, step: str, work: Work, census: Census, axes: _Axes) -> list[Integral]:
    """The integral of each band of references."""
    _, pairs = engine.map_merging(
        step, _count_task, _added, work.references, work.partners, census=census, axes=axes
    )
    engine.discard(work.copies)
    return engine.call(_integrals, pairs, work.tallies, axes)


def _count_task(
    references: Bundle, partners: Bundle, *, census: Census, axes: _Axes
) -> tuple[None, Ints]:
    table = references.load()
    group = array(table, "band").astype(np.int64) * census.folds + array(table, "fold")
    # Slabs are delivered in order, so both are in canonical order as they come.
    pairs = count_pairs(
        points_of(table), points_of(partners.load()), axes.grid, group, axes.bands * census.folds
    )
    return None, pairs.reshape(axes.bands, census.folds, *axes.grid.shape)


def _added(counts: Sequence[Ints]) -> Ints:
    return sum(counts[1:], counts[0])


def _integrals(pairs: Ints, tallies: Ints, axes: _Axes) -> list[Integral]:
    return [
        Integral(
            r_km=axes.r_km,
            tau_days=axes.tau_days,
            fold_pairs=fold_pairs,
            fold_references=references[:-1],
            fold_possible=possible[:-1],
            references=int(references.sum()),
            possible=int(possible.sum()),
        )
        for fold_pairs, references, possible in zip(pairs, *tallies, strict=True)
    ]

"""The whole job, as steps on an engine."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

from quaketree.batch.cluster.estimates import estimate
from quaketree.batch.cluster.forest import grow_forest
from quaketree.batch.cluster.search import search
from quaketree.batch.cluster.threshold import fit_threshold
from quaketree.batch.engine.base import Engine
from quaketree.batch.engine.store import TableRef
from quaketree.batch.ingest import TimeBlocks
from quaketree.batch.sources import CatalogSource
from quaketree.catalog.quality.statistics import ReadStatistics
from quaketree.methods.threshold import Threshold
from quaketree.schemas.arrays import Ints
from quaketree.schemas.options.cluster import Request
from quaketree.schemas.options.decluster import DeclusterRequest, Method, Thinning
from quaketree.schemas.summaries.cluster import Estimates
from quaketree.schemas.summaries.decluster import (
    FORMAT_VERSION,
    DeclusterSummary,
    PoissonTests,
    ThinningSummary,
)
from quaketree.schemas.units import format_time
from quaketree.schemas.version import VERSION

from .kappa import find_kappas, starts_of
from .poisson_tests import poisson_tests
from .scores import PROBABILITY_UNIT, keep_firsts, keep_mainshocks, thin

_STEP = "Declustering"
# Published background shares go down to about a fifth.
_FEW_COPIED = 0.1


class Outcome(NamedTuple):
    #: Those that were kept.
    events: Sequence[TableRef]
    scores: Sequence[TableRef]
    summary: DeclusterSummary


def decluster_job(
    engine: Engine, source: CatalogSource, blocks: TimeBlocks, asked: DeclusterRequest
) -> Outcome:
    blocks, (request, metric, estimates) = estimate(engine, blocks, asked.catalog)
    links = search(engine, blocks, metric).links
    threshold, _ = fit_threshold(engine, links, request.parameters)
    log10_eta0, positions = threshold.log10_eta0, range(len(links))
    common = {"starts": blocks.starts, "store": engine.store}
    stochastic = None
    if (thinning := asked.thinning) is not None:
        kappas, copied = find_kappas(engine, blocks, links, log10_eta0, metric, thinning)
        scored = engine.map(
            _STEP, thin, blocks.events, links, kappas, positions, thinning=thinning, **common
        )
        stochastic = engine.call(_about_thinning, thinning, copied)
    elif asked.method == "first":
        scored = engine.map(
            _STEP, keep_firsts, blocks.events, links, log10_eta0=log10_eta0, store=engine.store
        )
    else:
        forest = grow_forest(engine, blocks, links, log10_eta0)
        families = forest.ancestry, forest.clusters_present
        scored = engine.map(
            _STEP, keep_mainshocks, blocks.events, links, *families, positions, **common
        )

    kept = [block.kept for block in scored]
    starts = engine.call(starts_of, [engine.call(len, block) for block in kept])
    background = blocks._replace(events=kept, starts=starts)
    warnings = engine.call(_find_warnings, threshold, stochastic, blocks.starts)
    catalog = engine.call(
        _Catalog, source.names, blocks.statistics, blocks.starts, blocks.span_us, blocks.warnings
    )
    result = engine.call(
        _Result,
        background.starts,
        [block.expected for block in scored],
        poisson_tests(engine, blocks),
        poisson_tests(engine, background),
        warnings,
    )
    summary = engine.call(
        _summary, request, asked.method, estimates, stochastic, threshold, catalog, result
    )
    # One call, so that a lazy graph warns once whichever table is computed.
    parts = engine.with_warnings([*kept, *(block.scores for block in scored)], warnings)
    return Outcome(parts[: len(kept)], parts[len(kept) :], summary)


def _about_thinning(thinning: Thinning, copied: int) -> ThinningSummary:
    return ThinningSummary(
        seed=thinning.seed,
        reshuffles=thinning.reshuffles,
        alpha0=thinning.alpha0,
        reshuffled_events=copied,
    )


def _find_warnings(
    threshold: Threshold, stochastic: ThinningSummary | None, starts: Ints
) -> list[str]:
    if (
        stochastic is None
        or (copied := stochastic["reshuffled_events"]) >= _FEW_COPIED * starts[-1]
    ):
        return threshold.warnings
    return [
        f"Only {copied:,} of {starts[-1]:,} events have eta above {10**threshold.log10_eta0:g} and "
        "stand for the background. In a dense catalog, background events are closer than that, and "
        "too few are kept: lower eta0, or raise min_magnitude."
    ]


class _Catalog(NamedTuple):
    inputs: list[str]
    statistics: ReadStatistics
    starts: Ints
    span_us: tuple[int, int] | None
    warnings: list[str]


class _Result(NamedTuple):
    starts: Ints
    expected: Sequence[int]
    before: PoissonTests
    after: PoissonTests
    warnings: list[str]


def _summary(
    request: Request,
    method: Method,
    estimates: Estimates,
    stochastic: ThinningSummary | None,
    threshold: Threshold,
    catalog: _Catalog,
    result: _Result,
) -> DeclusterSummary:
    events, kept, span_us = int(catalog.starts[-1]), int(result.starts[-1]), catalog.span_us
    expected = sum(result.expected) * PROBABILITY_UNIT
    selection = dataclasses.asdict(request.selection)
    summary = DeclusterSummary(
        format_version=FORMAT_VERSION,
        kind="decluster",
        quaketree_version=VERSION,
        inputs=catalog.inputs,
        method=method,
        parameters=dataclasses.asdict(request.parameters),
        stochastic=stochastic,
        selection=selection | {"bbox": selection["bbox"] and list(selection["bbox"])},
        rows_read=catalog.statistics.rows_read,
        left_out=dict(sorted(catalog.statistics.left_out.items())),
        events=events,
        first_time=format_time(span_us[0]) if span_us else None,
        last_time=format_time(span_us[1]) if span_us else None,
        log10_eta0=threshold.log10_eta0,
        eta0_source=threshold.source,
        background_events=kept,
        background_share=kept / events if events else None,
        expected_background_share=expected / events if events else None,
        before=result.before,
        after=result.after,
        warnings=[*catalog.warnings, *result.warnings],
    )
    return {**summary, "estimates": estimates} if estimates else summary

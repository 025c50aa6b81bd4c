"""The steps of `decluster`."""

from collections.abc import Sequence
from typing import NamedTuple, cast

from quaketree.batch.cluster.estimates import Estimated, estimate
from quaketree.batch.cluster.forest import grow_forest
from quaketree.batch.cluster.search import search
from quaketree.batch.cluster.threshold import fit_threshold
from quaketree.batch.ingest import starts_of
from quaketree.batch.job import Job, JobOutput
from quaketree.catalog.storage.summary import CatalogFacts
from quaketree.catalog.storage.thresholds import summarise_threshold
from quaketree.methods.threshold import Threshold, ThresholdChoice
from quaketree.schemas.arrays import Ints
from quaketree.schemas.options.decluster import DeclusterRequest
from quaketree.schemas.summaries.decluster import DeclusterSummary, PoissonTests

from .kappa import find_kappas
from .poisson_tests import poisson_tests
from .scores import PROBABILITY_UNIT, keep_firsts, keep_mainshocks, thin

_STEP = "Declustering"
# Published background shares go down to about a fifth.
_FEW_COPIED = 0.1


class DeclusterFindings(NamedTuple):
    summary: DeclusterSummary
    threshold: Threshold


def decluster_job(job: Job, request: DeclusterRequest) -> JobOutput[DeclusterFindings]:
    engine, method, thinning = job.engine, request.choice.method, request.thinning
    blocks, estimated = estimate(engine, job.blocks, request.parameters)
    links = search(engine, blocks, estimated.metric).links
    choice, links = fit_threshold(engine, blocks, links, request, estimated.parameters)
    log10_eta0, positions = choice.threshold.log10_eta0, range(len(links))
    common = {"starts": blocks.starts, "store": engine.store}
    copied = None
    if method == "stochastic":
        kappas, copied = find_kappas(engine, blocks, links, log10_eta0, estimated.metric, thinning)
        scored = engine.map(
            _STEP, thin, blocks.events, links, kappas, positions, thinning=thinning, **common
        )
    elif method == "first":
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
    background = engine.call(
        _Background,
        starts,
        [block.expected for block in scored],
        copied,
        poisson_tests(engine, blocks),
        poisson_tests(engine, blocks._replace(events=kept, starts=starts)),
    )
    warnings = engine.call(_find_warnings, choice, copied, blocks.starts)
    findings = engine.call(
        _findings, request, blocks.facts, estimated, choice.threshold, background, warnings
    )
    # One call, so that a lazy graph warns once whichever table is computed.
    parts = engine.with_warnings([*kept, *(block.scores for block in scored)], warnings)
    return JobOutput({"events": parts[: len(kept)], "scores": parts[len(kept) :]}, findings)


def _find_warnings(choice: ThresholdChoice, copied: int | None, starts: Ints) -> list[str]:
    if copied is None or copied >= _FEW_COPIED * starts[-1]:
        return choice.warnings
    eta0 = 10**choice.threshold.log10_eta0
    return [
        f"Only {copied:,} of {starts[-1]:,} events have eta above {eta0:g} and "
        "stand for the background. In a dense catalog, background events are closer than that, and "
        "too few are kept: lower eta0, or raise min_magnitude."
    ]


class _Background(NamedTuple):
    starts: Ints
    expected: Sequence[int]
    #: The events in each reshuffled catalog of the stochastic method.
    copied: int | None
    before: PoissonTests
    after: PoissonTests


def _findings(
    request: DeclusterRequest,
    catalog: CatalogFacts,
    estimated: Estimated,
    threshold: Threshold,
    background: _Background,
    warnings: list[str],
) -> DeclusterFindings:
    events, kept, copied = catalog.events, int(background.starts[-1]), background.copied
    expected = sum(background.expected) * PROBABILITY_UNIT
    stochastic = request.thinning.to_json() | {"reshuffled_events": copied}
    summary: DeclusterSummary = catalog.summary(
        "decluster",
        method=request.choice.method,
        parameters=estimated.parameters.to_json(),
        stochastic=None if copied is None else stochastic,
    ) | {
        **summarise_threshold(threshold, cast(str | None, request.source.eta0_from)),
        "background_events": kept,
        "background_share": kept / events if events else None,
        "expected_background_share": expected / events if events else None,
        "before": background.before,
        "after": background.after,
        "warnings": [*catalog.warnings, *warnings],
    }
    if estimated.estimates:
        summary["estimates"] = estimated.estimates
    return DeclusterFindings(summary, threshold)

"""The links of the methods that start from nearest neighbours: mainshock, first and stochastic."""

from typing import Any, NamedTuple, cast

import numpy as np
import pyarrow as pa

from quaketree.batch.cluster.estimates import Estimated, estimate
from quaketree.batch.cluster.search import search
from quaketree.batch.cluster.threshold import fit_threshold
from quaketree.batch.engine.base import Engine
from quaketree.batch.engine.store import Store, TableRef, array
from quaketree.batch.ingest import TimeBlocks
from quaketree.catalog.storage.thresholds import summarise_threshold
from quaketree.methods.declustering.stochastic import background_probability, is_kept
from quaketree.methods.threshold import Threshold, ThresholdChoice
from quaketree.schemas.arrays import Ints
from quaketree.schemas.options.decluster import SCORE_NAMES, DeclusterRequest, Thinning

from .kappa import find_kappas
from .links import FIXED_LOG10_ETA0, MethodLinks, fixed_links

# Published background shares go down to about a fifth.
_FEW_COPIED = 0.1


def link_neighbours(engine: Engine, blocks: TimeBlocks, request: DeclusterRequest) -> MethodLinks:
    _, estimated = estimate(engine, blocks, request.parameters)
    links = search(engine, blocks, estimated.metric).links
    choice, links = fit_threshold(engine, blocks, links, request, estimated.parameters)
    log10_eta0, scores, copied = choice.threshold.log10_eta0, links, None
    if request.choice.method == "stochastic":
        thinning = request.thinning
        kappas, copied = find_kappas(engine, blocks, links, log10_eta0, estimated.metric, thinning)
        common = {"starts": blocks.starts, "thinning": thinning, "store": engine.store}
        drawn = engine.map("Drawing", _draw, links, kappas, range(len(links)), **common)
        links, scores = [block.links for block in drawn], [block.scores for block in drawn]
        log10_eta0 = FIXED_LOG10_ETA0
    settings = engine.call(_settings, request, estimated, choice.threshold, copied)
    warnings = engine.call(_find_warnings, estimated, choice, copied, blocks.starts)
    return MethodLinks(links, log10_eta0, scores, settings, warnings, choice.threshold)


class _Drawn(NamedTuple):
    links: TableRef
    scores: TableRef


def _draw(
    links: TableRef, kappas: TableRef, k: int, *, starts: Ints, thinning: Thinning, store: Store
) -> _Drawn:
    """Cut the link of every event that is drawn as background."""
    table = links.load()
    log10_eta, log10_kappa = array(table, "log10_eta"), array(kappas.load(), "log10_kappa")
    probability = background_probability(log10_eta, log10_kappa, thinning.alpha0)
    is_drawn = is_kept(np.arange(starts[k], starts[k + 1]), probability, thinning.seed)
    return _Drawn(
        store.put(fixed_links(array(table, "parent"), ~is_drawn)),
        store.put(pa.table([log10_eta, log10_kappa, probability], names=SCORE_NAMES[:3])),
    )


def _settings(
    request: DeclusterRequest, estimated: Estimated, threshold: Threshold, copied: int | None
) -> dict[str, Any]:
    stochastic = request.thinning.to_json() | {"reshuffled_events": copied}
    return {
        "parameters": estimated.parameters.to_json(),
        "stochastic": None if copied is None else stochastic,
        **summarise_threshold(threshold, cast(str | None, request.source.eta0_from)),
        **({"estimates": estimated.estimates} if estimated.estimates else {}),
    }


def _find_warnings(
    estimated: Estimated, choice: ThresholdChoice, copied: int | None, starts: Ints
) -> list[str]:
    if copied is None or copied >= _FEW_COPIED * starts[-1]:
        return [*estimated.warnings, *choice.warnings]
    eta0 = 10**choice.threshold.log10_eta0
    return [
        *estimated.warnings,
        f"Only {copied:,} of {starts[-1]:,} events have eta above {eta0:g} and "
        "stand for the background. In a dense catalog, background events are closer than that, and "
        "too few are kept: lower eta0, or raise min_magnitude.",
    ]

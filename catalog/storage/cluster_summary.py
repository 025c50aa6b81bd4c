"""The summary of a `cluster` result, whether a batch job or the tagger found it."""

from collections.abc import Sequence

import numpy as np

from quaketree.methods.threshold import Threshold
from quaketree.schemas.arrays import Ints
from quaketree.schemas.options.parameters import Parameters
from quaketree.schemas.summaries.base import BlocksSummary
from quaketree.schemas.summaries.cluster import ROLES, ClusterSummary, Estimates

from .summary import CatalogFacts


def summarise_clusters(
    catalog: CatalogFacts,
    parameters: Parameters,
    blocks: BlocksSummary,
    threshold: Threshold,
    links_at_min_distance: int,
    role_counts: Sequence[Ints],
    estimates: Estimates | None = None,
) -> ClusterSummary:
    roles = dict(zip(ROLES, np.sum(role_counts, axis=0).tolist(), strict=True))
    summary: ClusterSummary = catalog.summary("cluster", parameters=parameters.to_json()) | {
        "families": roles["mainshock"],
        "roles": roles,
        "strong_links": roles["foreshock"] + roles["aftershock"],
        "links_at_min_distance": links_at_min_distance,
        "log10_eta0": threshold.log10_eta0,
        "eta0_source": threshold.source,
        "mixture": threshold.mixture,
        "blocks": blocks,
        "warnings": [*catalog.warnings, *threshold.warnings],
    }
    if estimates:
        summary["estimates"] = estimates
    return summary

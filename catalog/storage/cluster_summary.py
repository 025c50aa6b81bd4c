"""The summary of a `cluster` result, whether a batch job or the tagger found it."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from quaketree.catalog.quality.statistics import ReadStatistics
from quaketree.methods.threshold import Threshold
from quaketree.schemas.arrays import Ints
from quaketree.schemas.options.cluster import Request
from quaketree.schemas.summaries.base import BlocksSummary
from quaketree.schemas.summaries.cluster import (
    FORMAT_VERSION,
    ROLES,
    ClusterSummary,
    Estimates,
)
from quaketree.schemas.units import format_time
from quaketree.schemas.version import VERSION


def summarise_clusters(
    request: Request,
    inputs: list[str],
    statistics: ReadStatistics,
    warnings: list[str],
    span_us: tuple[int, int] | None,
    blocks: BlocksSummary,
    threshold: Threshold,
    links_at_min_distance: int,
    role_counts: Sequence[Ints],
    estimates: Estimates | None = None,
) -> ClusterSummary:
    roles = dict(zip(ROLES, np.sum(role_counts, axis=0).tolist(), strict=True))
    selection = dataclasses.asdict(request.selection)
    summary = ClusterSummary(
        format_version=FORMAT_VERSION,
        kind="cluster",
        quaketree_version=VERSION,
        inputs=inputs,
        parameters=dataclasses.asdict(request.parameters),
        selection=selection | {"bbox": selection["bbox"] and list(selection["bbox"])},
        rows_read=statistics.rows_read,
        left_out=dict(sorted(statistics.left_out.items())),
        events=sum(roles.values()),
        first_time=format_time(span_us[0]) if span_us else None,
        last_time=format_time(span_us[1]) if span_us else None,
        families=roles["mainshock"],
        roles=roles,
        strong_links=roles["foreshock"] + roles["aftershock"],
        links_at_min_distance=links_at_min_distance,
        log10_eta0=threshold.log10_eta0,
        eta0_source=threshold.source,
        mixture=threshold.mixture,
        blocks=blocks,
        warnings=[*warnings, *threshold.warnings],
    )
    return {**summary, "estimates": estimates} if estimates else summary

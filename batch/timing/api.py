"""The timing functions that `import quaketree` offers."""

import os
from typing import Unpack

from quaketree.batch.calls import WarningMonitor, issue_warnings
from quaketree.batch.cluster.job import keep_in_memory
from quaketree.batch.engine.lazy import LazyEngine
from quaketree.batch.engine.session import open_session
from quaketree.batch.engine.store import Store
from quaketree.batch.ingest import ingest
from quaketree.batch.sources import Catalog, CatalogSource
from quaketree.schemas.options.cluster import Request
from quaketree.schemas.options.timing import (
    BoxOptions,
    HOptions,
    TimingOptions,
    TimingParameters,
    timing_request,
)
from quaketree.schemas.summaries.timing import TimingSummary

from .clusters import cluster_table
from .job import Method, Outcome, timing_job
from .output import timing_to_folder
from .result import BoxCount, HStatistic
from .sources import open_plain, open_with_clusters
from .tables import h_schema


def h_statistic(events: Catalog, **options: Unpack[HOptions]) -> HStatistic:
    """Test whether events come as a Poisson process, whatever its rate does (Vecchio et al., 2008).

    Takes what `read_catalog` does, and `h_window` and `h_step`: the events in a rolling window and
    from one to the next. Given the result of `cluster`, or its folder, it also tests each cluster
    of at least `min_cluster_size` (100) events. A Dask DataFrame gives a lazy result.
    """
    request, parameters = timing_request(options, HOptions)
    source = open_with_clusters(events, request.reading, WarningMonitor())
    outcome, graph = _run(source, request, parameters, "h")
    return HStatistic(outcome, graph, h_schema(request.reading.carry))


def box_count(events: Catalog, **options: Unpack[BoxOptions]) -> BoxCount:
    """The fractal dimension D of the events' times, by box counting (Smalley et al., 1987).

    Takes what `read_catalog` does; `box_range`, the lengths of box to fit, such as (1, 8192) in
    minutes or "1h,30d"; and `box_window` and `box_step`, the events in a rolling window and from
    one to the next. A Dask DataFrame gives a lazy result.
    """
    request, parameters = timing_request(options, BoxOptions)
    return BoxCount(*_run(open_plain(events, request.reading), request, parameters, "boxes"))


def timing(
    events: Catalog,
    *,
    output: str | os.PathLike[str],
    csv: bool = False,
    **options: Unpack[TimingOptions],
) -> TimingSummary:
    """Write the result folder of `quaketree timing`, and give its summary.

    Takes the options of `h_statistic` and `box_count`. No process holds the whole catalog.
    """
    summary = timing_to_folder(events, output, *timing_request(options), csv, WarningMonitor())
    issue_warnings(summary["warnings"])
    return summary


def _run(
    source: CatalogSource, request: Request, parameters: TimingParameters, method: Method
) -> tuple[Outcome, LazyEngine | None]:
    with open_session(source, request.execution, WarningMonitor()) as session:
        engine = session.engine
        blocks = ingest(engine, source, request.selection, frozenset(), session.block_size)
        outcome = timing_job(engine, source, blocks, request, parameters, [method], keep_in_memory)
        if session.lazy_graph is not None:
            return outcome, session.lazy_graph
        h, rows, (findings,) = session.resolve(outcome.h, outcome.clusters, [outcome.findings])
        # Loaded now, because scratch files end with the session.
        clusters = [Store().put(cluster_table(rows))] if rows else []
    return Outcome(h, clusters, findings), None

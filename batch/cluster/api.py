"""The functions that `import quaketree` offers."""

import os
from collections.abc import Callable, Sequence
from typing import Any, Unpack

import pyarrow as pa

from quaketree.batch.calls import WarningMonitor, issue_warnings, open_job
from quaketree.batch.engine.base import Engine
from quaketree.batch.engine.store import Store
from quaketree.batch.ingest import TimeBlocks
from quaketree.batch.rejected import load_rejected
from quaketree.batch.sources import Catalog, is_dask_frame
from quaketree.batch.views import TablePart, as_arrow, as_dask
from quaketree.schemas.errors import ParameterError
from quaketree.schemas.options.cluster import CatalogOptions, ClusterOptions, ParentOptions, Request
from quaketree.schemas.options.parameters import Parameters
from quaketree.schemas.tables import EVENTS, PARENTS, TAGS

from .estimates import estimate
from .job import Outcome, cluster_job, keep_in_memory, needs_of, parent_tables
from .output import cluster_to_folder
from .result import Clustering


def read_catalog(catalog: Catalog, **options: Unpack[CatalogOptions]) -> Any:
    """The selected events of a catalog, in canonical order: by time, then by id.

    `catalog` is a file, folder, glob or fsspec URL, or a list of them; an Arrow table; or a pandas
    or Dask DataFrame. The result is an Arrow table of `id`, `time`, `latitude`, `longitude`,
    `depth` (km) and `magnitude`, or for a Dask DataFrame, a lazy Dask DataFrame.

    Options are named as the command line's flags. For the selection: `start`, `end`,
    `min_magnitude`, `max_depth`, `bbox`, `all_types`. For reading: `format`, `column`, `carry`,
    `date_order`, `time_unit`, `depth_unit`, `encoding`, `strict`. For execution: `workers`,
    `memory_limit`, `scheduler`, `threads`, `block_size`, `scratch`, `worker_timeout`. By default
    a job runs on the current Dask client, or without one, on local threads.

    Rows that cannot be used are counted in a `QuaketreeWarning`.
    """
    request = Request.from_options(options, CatalogOptions)
    return _table(catalog, request, frozenset(), EVENTS, lambda _, blocks, __: blocks.events)


def find_parents(events: Catalog, **options: Unpack[ParentOptions]) -> Any:
    """Each event with its parent, the earlier event of least η = t · r^d · 10^(−b·m).

    Takes what `read_catalog` does, and the options `d` (1.6), `b` (1), `q` (0.5), `r0` (km), `t0`
    (such as "30d"), `min_distance` (0.01 km) and `distance` ("epicentral" or "hypocentral").
    `b` and `d` may be "auto", to estimate them; the summary of `cluster` gives the numbers.

    Adds the columns `parent_id`, `log10_eta`, `log10_T`, `log10_R`, `parent_distance_km` and
    `parent_delay_days`, which are null for an event with no earlier one within r₀ and t₀.
    """
    request = Request.from_options(options, ParentOptions)
    return _table(events, request, needs_of(request.parameters), PARENTS, parent_tables)


def cluster(
    events: Catalog,
    *,
    output: str | os.PathLike[str] | None = None,
    csv: bool = False,
    **options: Unpack[ClusterOptions],
) -> Clustering:
    """Clusters, mainshocks, foreshocks and aftershocks, from the links with η ≤ η₀.

    Takes what `find_parents` does, and `eta0`: a value such as 1e-5, or "auto" (the default) to
    fit it. With `output`, the job writes that result folder as it goes, as `quaketree cluster`
    does, and no process holds the whole catalog; `csv` adds CSV copies of its tables.
    """
    request = Request.from_options(options)
    if output is not None:
        outcome, graph = cluster_to_folder(events, output, request, csv, WarningMonitor()), None
    elif csv:
        raise ParameterError("csv adds files to a result folder: give output too")
    else:
        with open_job(events, request, needs_of(request.parameters)) as (session, source, blocks):
            outcome = cluster_job(session.engine, source, blocks, request, keep_in_memory)
            if (graph := session.lazy_graph) is None:
                parts, clusters, rejected, (findings,) = session.resolve(
                    outcome.events, outcome.clusters, outcome.rejected, [outcome.findings]
                )
                outcome = Outcome(parts, clusters, [Store().put(load_rejected(rejected))], findings)
    if graph is None:
        issue_warnings(outcome.findings.summary["warnings"])
    schema = _with_carried(TAGS, request)
    return Clustering(outcome, schema, graph=graph, dask_views=is_dask_frame(events))


def _table(
    catalog: Catalog,
    request: Request,
    needs: frozenset[str],
    schema: pa.Schema,
    steps: Callable[[Engine, TimeBlocks, Parameters], Sequence[TablePart]],
) -> Any:
    with open_job(catalog, request, needs) as (session, _, blocks):
        blocks, estimated = estimate(session.engine, blocks, request)
        parts = steps(session.engine, blocks, estimated.request.parameters)
        if (graph := session.lazy_graph) is not None:
            return as_dask(graph, parts, _with_carried(schema, request))
        parts, (messages,) = session.resolve(parts, [blocks.warnings])
        table = as_arrow(parts)
    issue_warnings(messages)
    return table


def _with_carried(schema: pa.Schema, request: Request) -> pa.Schema:
    return pa.schema([*schema, *((name, pa.string()) for name in request.reading.carry)])

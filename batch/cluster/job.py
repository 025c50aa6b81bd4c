"""Whole jobs, as steps on an engine."""

from typing import NamedTuple

import pyarrow as pa

from quaketree.batch.engine.base import Engine
from quaketree.batch.engine.store import Store, TableRef
from quaketree.batch.ingest import TimeBlocks
from quaketree.batch.sources import CatalogSource
from quaketree.batch.views import TablePart, TableSink
from quaketree.catalog.storage.cluster_summary import summarise_clusters
from quaketree.methods.proximity import Metric
from quaketree.report.cluster.plot_data import CatalogExtent, PlotData
from quaketree.schemas.options.cluster import Request
from quaketree.schemas.options.parameters import Parameters
from quaketree.schemas.summaries.cluster import ClusterSummary

from .estimates import estimate
from .forest import grow_forest
from .links import LinkedBlock, look_up_parents
from .search import search
from .tags import tag
from .threshold import fit_threshold


def needs_of(parameters: Parameters) -> frozenset[str]:
    """The optional columns without which an event can have no parent."""
    return frozenset(
        {"magnitude", "depth"} if parameters.distance == "hypocentral" else {"magnitude"}
    )


def keep_in_memory(name: str, part: int, parts: int, rows: pa.Table) -> TablePart:
    """The `TableSink` of a job with no result folder."""
    return Store().put(rows)


def parent_tables(engine: Engine, blocks: TimeBlocks, parameters: Parameters) -> list[TablePart]:
    metric = engine.call(Metric.from_parameters, parameters)
    linked = look_up_parents(engine, blocks, search(engine, blocks, metric).links)
    return engine.map("Naming parents", _parent_table, linked, metric=metric)


def _parent_table(block: LinkedBlock, *, metric: Metric) -> TablePart:
    return Store().put(block.load(metric)[0])


class ClusterFindings(NamedTuple):
    """All that a result says apart from its tables. Its size does not grow with the catalog."""

    summary: ClusterSummary
    extent: CatalogExtent
    plot_data: PlotData
    largest: pa.Table


class Outcome(NamedTuple):
    events: list[TablePart]
    clusters: list[TablePart]
    rejected: list[TableRef]
    findings: ClusterFindings


def cluster_job(
    engine: Engine, source: CatalogSource, blocks: TimeBlocks, request: Request, sink: TableSink
) -> Outcome:
    blocks, (request, metric, estimates) = estimate(engine, blocks, request)
    links, blocks_summary = search(engine, blocks, metric)
    threshold, floored = fit_threshold(engine, links, request.parameters)
    linked = look_up_parents(engine, blocks, links)
    (log10_eta0,) = engine.with_warnings([threshold.log10_eta0], threshold.warnings)
    forest = grow_forest(engine, blocks, links, log10_eta0)
    tagged = tag(engine, blocks, linked, forest, metric, sink)
    summary = engine.call(
        summarise_clusters,
        request,
        source.names,
        blocks.statistics,
        blocks.warnings,
        blocks.span_us,
        blocks_summary,
        threshold,
        floored,
        tagged.role_counts,
        estimates,
    )
    findings = engine.call(
        ClusterFindings, summary, tagged.extent, tagged.plot_data, tagged.largest
    )
    return Outcome(tagged.events, tagged.clusters, blocks.rejected, findings)

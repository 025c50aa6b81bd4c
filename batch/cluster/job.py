"""Whole jobs, as steps on an engine."""

from typing import NamedTuple

import pyarrow as pa

from quaketree.batch.engine.base import Engine
from quaketree.batch.engine.store import Bundle, Store
from quaketree.batch.ingest import Slabs
from quaketree.batch.sources import Source
from quaketree.batch.views import Part, Sink
from quaketree.catalog.storage.cluster_summary import summarise_clusters
from quaketree.methods.proximity import Metric
from quaketree.report.cluster.plot_data import Digest, Frame
from quaketree.schemas.options.cluster import Request
from quaketree.schemas.options.parameters import Parameters
from quaketree.schemas.summaries.cluster import ClusterSummary

from .estimates import estimate
from .forest import grow_forest
from .links import LinkedSlab, look_up_parents
from .search import search
from .tags import tag
from .threshold import choose_threshold


def needs_of(parameters: Parameters) -> frozenset[str]:
    """The optional columns without which an event can have no parent."""
    return frozenset(
        {"magnitude", "depth"} if parameters.distance == "hypocentral" else {"magnitude"}
    )


def keep_in_memory(name: str, part: int, parts: int, rows: pa.Table) -> Part:
    """The `Sink` of a job with no result folder."""
    return Store().keep(rows)


def parent_tables(engine: Engine, slabs: Slabs, parameters: Parameters) -> list[Part]:
    metric = engine.call(Metric.of, parameters)
    linked = look_up_parents(engine, slabs, search(engine, slabs, metric).links)
    return engine.map("Naming parents", _parent_table, linked, metric=metric)


def _parent_table(slab: LinkedSlab, *, metric: Metric) -> Part:
    return Store().keep(slab.load(metric)[0])


class Findings(NamedTuple):
    """All that a result says apart from its tables. Its size does not grow with the catalog."""

    summary: ClusterSummary
    frame: Frame
    digest: Digest
    largest: pa.Table


class Outcome(NamedTuple):
    events: list[Part]
    clusters: list[Part]
    rejected: list[Bundle]
    findings: Findings


def cluster_job(
    engine: Engine, source: Source, slabs: Slabs, request: Request, sink: Sink
) -> Outcome:
    slabs, (request, metric, estimates) = estimate(engine, slabs, request)
    links, blocks = search(engine, slabs, metric)
    threshold = choose_threshold(engine, links, request.parameters)
    linked = look_up_parents(engine, slabs, links)
    (log10_eta0,) = engine.with_warnings([threshold.log10_eta0], threshold.warnings)
    forest = grow_forest(engine, slabs, links, log10_eta0)
    tagged = tag(engine, slabs, linked, forest, metric, sink)
    summary = engine.call(
        summarise_clusters,
        request,
        source.names,
        slabs.tally,
        slabs.warnings,
        slabs.span_us,
        blocks,
        threshold,
        tagged.role_counts,
        estimates,
    )
    findings = engine.call(Findings, summary, tagged.frame, tagged.digest, tagged.largest)
    return Outcome(tagged.events, tagged.clusters, slabs.rejected, findings)

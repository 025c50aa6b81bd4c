"""Jobs that go from a catalog to files."""

import contextlib
import os
from collections.abc import Iterator

from quaketree.batch.engine.base import Engine
from quaketree.batch.engine.session import open_session
from quaketree.batch.ingest import TimeBlocks, ingest, require_events
from quaketree.batch.rejected import save_rejected
from quaketree.batch.sources import Catalog, CatalogSource, open_source
from quaketree.catalog.storage.staging import StagingFolder, staging_folder
from quaketree.catalog.storage.tables import (
    REJECTED,
    REPORT,
    TABLES,
    TableWriter,
    WrittenPart,
    write_summary,
    write_text,
)
from quaketree.schemas.monitor import Monitor
from quaketree.schemas.options.cluster import Request

from .job import ClusterFindings, Outcome, cluster_job, needs_of


def table_writer(staging: StagingFolder, csv: bool) -> TableWriter:
    return TableWriter(staging.folder, staging.scratch if csv else None)


@contextlib.contextmanager
def folder_job(
    kind: str,
    source: CatalogSource,
    output: str | os.PathLike[str],
    request: Request,
    needs: frozenset[str],
    monitor: Monitor,
) -> Iterator[tuple[Engine, TimeBlocks, StagingFolder]]:
    """A catalog taken in, and the draft of a result, which replaces `output` if all ends well."""
    with (
        staging_folder(output, kind, source.urls) as staging,
        open_session(source, request.execution, monitor, staging.scratch) as (
            engine,
            block_size,
            _,
        ),
    ):
        blocks = ingest(engine, source, request.selection, needs, block_size)
        require_events(blocks)
        if blocks.statistics.rejected:
            engine.map("", save_rejected, [blocks.rejected], [f"{staging.folder}/{REJECTED}"])
        yield engine, blocks, staging


def cluster_to_folder(
    catalog: Catalog, output: str | os.PathLike[str], request: Request, csv: bool, monitor: Monitor
) -> Outcome:
    """Cluster a catalog of any size. The outcome's tables are the files of the new result."""
    source = open_source(catalog, request.reading)
    needs = needs_of(request.parameters)
    with folder_job("cluster", source, output, request, needs, monitor) as (
        engine,
        blocks,
        staging,
    ):
        writer = table_writer(staging, csv)
        outcome = cluster_job(engine, source, blocks, request, writer)
        if csv:
            engine.map("Writing CSV", writer.join_csv, TABLES, parts=len(outcome.events))
        with monitor.step("Drawing the report"):
            write_findings(staging.folder, outcome.findings)
    events, clusters = (
        [part.published_in(staging.destination) for part in parts if isinstance(part, WrittenPart)]
        for parts in (outcome.events, outcome.clusters)
    )
    return Outcome(list(events), list(clusters), [], outcome.findings)


def write_findings(folder: str, findings: ClusterFindings) -> None:
    from quaketree.report.cluster.page import render  # matplotlib is slow to import

    write_text(f"{folder}/{REPORT}", render(*findings))
    write_summary(folder, findings.summary)

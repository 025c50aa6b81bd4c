"""Jobs that go from a catalog to files."""

import contextlib
import os
from collections.abc import Iterator

from quaketree.batch.engine.base import Engine
from quaketree.batch.engine.session import open_session
from quaketree.batch.ingest import Slabs, require_events, take_in
from quaketree.batch.rejected import save_rejected
from quaketree.batch.sources import Catalog, Source, open_source
from quaketree.catalog.storage.staging import Draft, draft_of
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

from .job import Findings, Outcome, cluster_job, needs_of


def table_writer(draft: Draft, csv: bool) -> TableWriter:
    return TableWriter(draft.folder, draft.scratch if csv else None)


@contextlib.contextmanager
def folder_job(
    kind: str,
    source: Source,
    output: str | os.PathLike[str],
    request: Request,
    needs: frozenset[str],
    monitor: Monitor,
) -> Iterator[tuple[Engine, Slabs, Draft]]:
    """A catalog taken in, and the draft of a result, which replaces `output` if all ends well."""
    with (
        draft_of(output, kind, source.urls) as draft,
        open_session(source, request.execution, monitor, draft.scratch) as (engine, block_size, _),
    ):
        slabs = take_in(engine, source, request.selection, needs, block_size)
        require_events(slabs)
        if slabs.tally.rejected:
            engine.map("", save_rejected, [slabs.rejected], [f"{draft.folder}/{REJECTED}"])
        yield engine, slabs, draft


def cluster_to_folder(
    catalog: Catalog, output: str | os.PathLike[str], request: Request, csv: bool, monitor: Monitor
) -> Outcome:
    """Cluster a catalog of any size. The outcome's tables are the files of the new result."""
    source = open_source(catalog, request.reading)
    needs = needs_of(request.parameters)
    with folder_job("cluster", source, output, request, needs, monitor) as (engine, slabs, draft):
        writer = table_writer(draft, csv)
        outcome = cluster_job(engine, source, slabs, request, writer)
        if csv:
            engine.map("Writing CSV", writer.join_csv, TABLES, parts=len(outcome.events))
        with monitor.step("Drawing the report"):
            write_findings(draft.folder, outcome.findings)
    events, clusters = (
        [part.published_in(draft.destination) for part in parts if isinstance(part, WrittenPart)]
        for parts in (outcome.events, outcome.clusters)
    )
    return Outcome(list(events), list(clusters), [], outcome.findings)


def write_findings(folder: str, findings: Findings) -> None:
    from quaketree.report.cluster.page import render  # matplotlib is slow to import

    write_text(f"{folder}/{REPORT}", render(*findings))
    write_summary(folder, findings.summary)

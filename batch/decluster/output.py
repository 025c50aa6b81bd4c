"""The job that goes from a catalog to files."""

import os
from collections.abc import Sequence
from typing import NamedTuple

from quaketree.batch.cluster.job import needs_of
from quaketree.batch.engine.session import open_session
from quaketree.batch.ingest import ingest, require_events
from quaketree.batch.rejected import rejected_beside, save_rejected_beside
from quaketree.batch.sources import Catalog, open_source
from quaketree.catalog.storage.catalog_file import check_destination, write_events
from quaketree.catalog.storage.paths import locate, url_of
from quaketree.catalog.storage.staging import private_folder, refuse_to_overwrite
from quaketree.schemas.errors import CatalogError, OutputError
from quaketree.schemas.monitor import Monitor
from quaketree.schemas.options.decluster import DeclusterRequest
from quaketree.schemas.summaries.decluster import DeclusterSummary

from .job import decluster_job


class Declustered(NamedTuple):
    summary: DeclusterSummary
    #: The file of the rows that could not be used, if there are any.
    rejected: str | None


def decluster_to_file(
    catalog: Catalog,
    output: str,
    output_format: str | None,
    scores: str | None,
    asked: DeclusterRequest,
    monitor: Monitor,
) -> Declustered:
    """Decluster a catalog of any size. `scores` names a second file, for every event."""
    check_destination(output, output_format)
    written = [output, rejected_beside(output)]
    if scores is not None:
        check_destination(scores)
        _check_free(scores, written)
        written.append(scores)
    request = asked.catalog
    source = open_source(catalog, request.reading)
    refuse_to_overwrite(source.urls, written)
    files, path = locate(output)
    with (
        private_folder(url_of(files, os.path.dirname(path))) as scratch,
        open_session(source, request.execution, monitor, scratch) as session,
    ):
        engine, needs = session.engine, needs_of(request.parameters)
        blocks = ingest(engine, source, request.selection, needs, session.block_size)
        require_events(blocks)
        if not blocks.starts[-1] and files.exists(path):
            raise CatalogError(f"the catalog has no events, so {output} is kept as it is")
        outcome = decluster_job(engine, source, blocks, asked)
        monitor.progress("Writing", 0, 1)
        write_events((part.load() for part in outcome.events), output, format=output_format)
        if scores is not None:
            write_events((part.load() for part in outcome.scores), scores)
        return Declustered(outcome.summary, save_rejected_beside(blocks.rejected, output))


def _check_free(scores: str, written: Sequence[str]) -> None:
    if url_of(*locate(scores)) in (url_of(*locate(name)) for name in written):
        raise OutputError(
            f"{scores} is for the output or its rejected rows. Give scores a file of its own"
        )

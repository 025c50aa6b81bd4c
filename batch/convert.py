"""`convert`: the selected events of any catalog, as one file."""

import dataclasses
import tempfile
from typing import NamedTuple

from quaketree.batch.engine.session import is_small, open_session
from quaketree.catalog.quality.statistics import ReadStatistics
from quaketree.catalog.storage.catalog_file import check_destination, write_events
from quaketree.catalog.storage.paths import locate
from quaketree.catalog.storage.staging import refuse_to_overwrite
from quaketree.schemas.errors import CatalogError
from quaketree.schemas.monitor import Monitor
from quaketree.schemas.options.cluster import Request

from .ingest import ingest
from .rejected import rejected_beside, save_rejected_beside
from .sources import Catalog, open_source


class Converted(NamedTuple):
    events: int
    statistics: ReadStatistics
    warnings: list[str]
    #: The file of the rows that could not be used, if there are any.
    rejected: str | None


def convert_to_file(
    catalog: Catalog, output: str, output_format: str | None, request: Request, monitor: Monitor
) -> Converted:
    """Write a catalog's events, in canonical order, to one file."""
    check_destination(output, format=output_format)
    source = open_source(catalog, request.reading)
    refuse_to_overwrite(source.urls, [output, rejected_beside(output)])
    execution = request.execution
    if execution.scratch is None and not is_small(source):
        execution = dataclasses.replace(execution, scratch=tempfile.gettempdir())
    with open_session(source, execution, monitor) as (engine, block_size, _):
        blocks = ingest(engine, source, request.selection, frozenset(), block_size)
        files, path = locate(output)
        if not blocks.starts[-1] and files.exists(path):
            raise CatalogError(f"no events were selected, so {output} is kept as it is")
        parts = (block.load() for block in blocks.events)
        count = write_events(parts, output, format=output_format)
        rejected = save_rejected_beside(blocks.rejected, output)
    return Converted(count, blocks.statistics, blocks.warnings, rejected)

"""`read_catalog` and `convert`: the selected events of any catalog, as a table or as one file."""

import dataclasses
import tempfile
from typing import TYPE_CHECKING, Unpack

import pyarrow as pa

from quaketree.batch.engine.session import is_small
from quaketree.catalog.storage.catalog_file import check_destination, write_events
from quaketree.catalog.storage.paths import locate
from quaketree.catalog.storage.staging import refuse_to_overwrite
from quaketree.catalog.storage.summary import CatalogFacts
from quaketree.schemas.errors import CatalogError
from quaketree.schemas.monitor import Monitor
from quaketree.schemas.options.catalog import CatalogKeywords, CatalogRequest, ConvertRequest
from quaketree.schemas.options.signatures import with_keywords
from quaketree.schemas.tables import EVENTS

from .job import Job, JobOutput, open_job, run_to_table
from .rejected import rejected_beside, save_rejected_beside
from .sources import Catalog, open_source

if TYPE_CHECKING:
    import dask.dataframe as dd


@with_keywords(CatalogRequest)
def read_catalog(catalog: Catalog, **options: Unpack[CatalogKeywords]) -> "pa.Table | dd.DataFrame":
    """Read the selected events of a catalog, in order of time and then of id.

    Rows that cannot be used are counted in a `QuaketreeWarning`. The job runs on the current Dask
    client, or without one, on local threads.

    Parameters
    ----------
    catalog : catalog
        A file, folder, glob or URL, or a list of them; an Arrow table; a pandas or Dask DataFrame;
        an ObsPy catalog; or a result of `cluster` or `decluster`.

    Returns
    -------
    pyarrow.Table, or a lazy Dask DataFrame if the catalog is one
        `id`, `time`, `latitude`, `longitude`, `depth` in km, `magnitude`, and any carried columns.

    Examples
    --------
    >>> import quaketree
    >>> events = quaketree.simulate("etas", events=1000, seed=1)
    >>> min(quaketree.read_catalog(events, min_magnitude=5)["magnitude"].to_pylist()) >= 5
    True
    """
    return run_to_table(_events, catalog, CatalogRequest.from_options(options), EVENTS)


def _events(job: Job, _: CatalogRequest) -> JobOutput[list[str]]:
    return JobOutput({"events": job.blocks.events}, job.blocks.facts.warnings)


def convert_to_file(
    catalog: Catalog, output: str, request: ConvertRequest, monitor: Monitor
) -> tuple[CatalogFacts, str | None]:
    """Write the events to one file. Also returns the file of rejected rows, if there are any."""
    check_destination(output, format=request.output.output_format)
    source = open_source(catalog, request.reading)
    refuse_to_overwrite(source.urls, [output, rejected_beside(output)])
    if request.execution.scratch is None and not is_small(source.estimated_rows):
        execution = dataclasses.replace(request.execution, scratch=tempfile.gettempdir())
        request = dataclasses.replace(request, execution=execution)
    with open_job(source, request, monitor) as job:
        files, path = locate(output)
        if not job.blocks.facts.events and files.exists(path):
            raise CatalogError(f"no events were selected, so {output} is kept as it is")
        parts = (block.load() for block in job.blocks.events)
        write_events(parts, output, format=request.output.output_format)
        return job.blocks.facts, save_rejected_beside(job.blocks.rejected, output)

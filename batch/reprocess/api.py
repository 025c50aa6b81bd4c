"""`quaketree.reprocess`."""

import os

from quaketree.batch.calls import WarningMonitor
from quaketree.schemas.summaries.reprocess import RunSummary

from .checks import checked_configuration
from .job import reprocess_once


def reprocess(
    path: str | os.PathLike[str],
    *,
    output: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
) -> RunSummary:
    """Do the run that a TOML file describes, as `quaketree reprocess` does, and give its summary.

    The catalog is brought up to date and analysed into `OUTPUT/runs/NAME`, with what changed since
    the run before, and `OUTPUT/latest` is switched to it. `output` and `scheduler` overrule the
    file. If it names no workers and no scheduler, the current Dask client is used, if any.
    """
    return reprocess_once(
        checked_configuration(path, output, scheduler), WarningMonitor()
    ).run.summary

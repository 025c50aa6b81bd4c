"""From a catalog to the result folder of `quaketree timing`."""

import os
from collections.abc import Sequence

from quaketree.batch.cluster.output import folder_job, table_writer
from quaketree.batch.engine.store import TableRef
from quaketree.batch.sources import Catalog
from quaketree.catalog.storage.tables import REPORT, write_csv, write_summary, write_text
from quaketree.schemas.monitor import Monitor
from quaketree.schemas.options.cluster import Request
from quaketree.schemas.options.timing import TimingParameters
from quaketree.schemas.summaries.timing import TimingSummary

from .clusters import cluster_table
from .job import TimingFindings, timing_job
from .sources import open_with_clusters


def timing_to_folder(
    catalog: Catalog,
    output: str | os.PathLike[str],
    request: Request,
    parameters: TimingParameters,
    csv: bool,
    monitor: Monitor,
) -> TimingSummary:
    """Run both methods on a catalog of any size."""
    source = open_with_clusters(catalog, request.reading, monitor)
    needs = frozenset[str]()
    with folder_job("timing", source, output, request, needs, monitor) as (engine, blocks, staging):
        writer = table_writer(staging, csv)
        h, clusters, findings = timing_job(
            engine, source, blocks, request, parameters, ("h", "boxes"), writer
        )
        if csv:
            engine.map("Writing CSV", writer.join_csv, ["h"], parts=len(h))
        if clusters:
            engine.map("", _save_clusters, [clusters], [staging.folder])
        with monitor.step("Drawing the report"):
            _write_findings(staging.folder, findings)
    return findings.summary


def _write_findings(folder: str, findings: TimingFindings) -> None:
    from quaketree.report.timing.page import render  # matplotlib is slow to import

    for name, table in findings.tables.items():
        write_csv(folder, name, table)
    write_text(f"{folder}/{REPORT}", render(*findings))
    write_summary(folder, findings.summary)


def _save_clusters(rows: Sequence[TableRef], folder: str) -> None:
    write_csv(folder, "h_clusters", cluster_table(rows))

"""The job from a catalog to a result folder."""

import os

from quaketree.batch.cluster.output import folder_job
from quaketree.batch.sources import Catalog, open_source
from quaketree.catalog.storage.tables import REPORT, write_csv, write_summary, write_text
from quaketree.schemas.monitor import Monitor
from quaketree.schemas.options.correlate import CorrelationRequest

from .job import correlation_job
from .summary import CorrelationFindings
from .tables import tables_of


def correlate_to_folder(
    catalog: Catalog, output: str | os.PathLike[str], request: CorrelationRequest, monitor: Monitor
) -> CorrelationFindings:
    source = open_source(catalog, request.catalog.reading)
    job = folder_job(
        "correlate", source, output, request.catalog, request.parameters.needs, monitor
    )
    with job as (engine, blocks, staging):
        findings = correlation_job(engine, source, blocks, request, monitor)
        with monitor.step("Drawing the report"):
            write_findings(staging.folder, findings)
    return findings


def write_findings(folder: str, findings: CorrelationFindings) -> None:
    from quaketree.report.correlate.page import render  # matplotlib is slow to import

    for name, table in tables_of(findings).items():
        write_csv(folder, "correlation" if name == "grid" else f"correlation_{name}", table)
    write_text(f"{folder}/{REPORT}", render(findings.summary, findings.integral, findings.controls))
    write_summary(folder, findings.summary)

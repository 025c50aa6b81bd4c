"""The result folder of `quaketree diagnose`."""

import os

from quaketree.catalog.storage.staging import draft_of
from quaketree.catalog.storage.tables import (
    REPORT,
    TableWriter,
    write_csv,
    write_summary,
    write_text,
)
from quaketree.schemas.monitor import Monitor
from quaketree.schemas.options.diagnose import DiagnosisRequest

from .job import Findings, diagnosis_job
from .sources import Results, open_results
from .tables import mark_table


def diagnose_to_folder(
    results: Results, output: str | os.PathLike[str], request: DiagnosisRequest, monitor: Monitor
) -> Findings:
    sources = open_results(results, request.names)
    with draft_of(output, "diagnose") as draft:
        findings = diagnosis_job(sources, request, monitor)
        with monitor.step("Drawing the report"):
            write_findings(draft.folder, findings)
    return findings


def write_findings(folder: str, findings: Findings) -> None:
    from quaketree.report.diagnose.page import render  # matplotlib is slow to import

    summary = findings.summary
    write_csv(folder, "marks", mark_table(summary["runs"]))
    if len(findings.stability):
        TableWriter(folder)("stability", 0, 1, findings.stability)
    write_text(f"{folder}/{REPORT}", render(summary, findings.rescaled))
    write_summary(folder, summary)

"""`quaketree.diagnose` and its result."""

import os
from typing import Unpack

from quaketree.batch.calls import WarningMonitor, issue_warnings
from quaketree.schemas.options.diagnose import DiagnosisOptions, DiagnosisRequest

from .job import diagnosis_job
from .output import diagnose_to_folder
from .result import Diagnosis
from .sources import Results, open_results


def diagnose(
    results: Results,
    *,
    output: str | os.PathLike[str] | None = None,
    **options: Unpack[DiagnosisOptions],
) -> Diagnosis:
    """The marks of induced seismicity and the artifacts of a catalog (Zaliapin and Ben-Zion, 2016).

    `results` is a result of `cluster`, its folder, or a list of either to set side by side. Each
    is held in this process's memory in turn. With `output`, that result folder is written too.

    For the marks: `name` (one for each result), `split_at` (dates that start a new period),
    `decay_window` (0.05 to 5 days), `resamples` (1000) and `seed` (0). For the location test:
    `location_error` (km) or `error_column` (one that `cluster` carried, in `error_unit`), `trials`
    (20) and `threads`. For incompleteness: `completeness` and `mainshock_magnitude`.
    """
    request = DiagnosisRequest.from_options(options)
    if output is None:
        findings = diagnosis_job(open_results(results, request.names), request, WarningMonitor())
    else:
        findings = diagnose_to_folder(results, output, request, WarningMonitor())
    issue_warnings(findings.summary["warnings"])
    return Diagnosis(findings)

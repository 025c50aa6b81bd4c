"""`quaketree correlate`: correlation integrals, from catalog files to a result folder."""

from typing import Any

from quaketree.cli.flags import (
    EXECUTION,
    READING,
    SELECTION,
    Catalogs,
    Flag,
    OutputFolder,
    Panel,
    Quiet,
    non_null,
    with_flags,
)
from quaketree.cli.messages import counted, left_out
from quaketree.cli.progress import printable, terminal_monitor, warn
from quaketree.schemas.options.correlate import CONTROLS, CorrelationRequest
from quaketree.schemas.summaries.correlate import CorrelationSummary, PowerLaw

_GRID = Panel(
    "Grid",
    [
        Flag("r_edges", str, "KM,KM,...", "Distances to count up to.", "ten a decade"),
        Flag("tau_edges", str, "DAYS,...", "Time gaps, or with units: 1h,1d.", "ten a decade"),
        Flag("r0", float, "KM", "Look at no pair that is farther apart.", "unlimited"),
        Flag("t0", str, "TIME", "Nor at any with a longer gap: 30d, 5y.", "unlimited"),
        Flag("distance", str, "KIND", "epicentral or hypocentral.", "epicentral"),
        Flag("sample", int, "N", "Estimate from N reference events, with errors.", "exact"),
    ],
)
_FITS = Panel(
    "Fits",
    [
        Flag("r_fit", str, "KM,KM", "Range of the space dimension.", "automatic"),
        Flag("tau_fit", str, "DAYS,DAYS", "Range of the time dimension.", "automatic"),
        Flag("boundary_fit", str, "DAYS,DAYS", "Of the time-clustering boundary.", "10,1000"),
        Flag("afterevent_fit", str, "DAYS,DAYS", "Of the afterevent zone.", "0.1,100"),
    ],
)
_CONTROLS = Panel(
    "Controls",
    [
        Flag("control", list[str], "KIND", f"Also count such a catalog: {', '.join(CONTROLS)}."),
        Flag("reference_magnitudes", str, "M,M,...", "Bands for a pair's earlier event: 5,6,inf."),
        Flag("thin", float, "SHARE", "Keep this share of the events, at random."),
        Flag("thin_references", float, "SHARE", "The same for earlier events alone."),
        Flag("seed", int, "S", "For controls, thinning and samples.", "0"),
    ],
)
# No table of events is written, so there is nowhere to carry a column to.
_READING = READING._replace(flags=[flag for flag in READING.flags if flag.name != "carry"])


@with_flags(SELECTION, _GRID, _FITS, _CONTROLS, _READING, EXECUTION)
def correlate(
    catalogs: Catalogs,
    output: OutputFolder,
    quiet: Quiet = False,
    **flags: Any,
) -> None:
    """Count pairs of events by distance and time gap, fit dimensions, and draw a report."""
    request = CorrelationRequest.from_options(non_null(flags))
    with terminal_monitor(quiet) as monitor:
        from quaketree.batch.correlate.output import correlate_to_folder

        summary = correlate_to_folder(catalogs, output, request, monitor).summary
    for message in summary["warnings"]:
        warn(message)
    if not quiet:
        print(printable(format_summary(summary, output.rstrip("/"))))


def format_summary(summary: CorrelationSummary, folder: str) -> str:
    from quaketree.catalog.quality.statistics import REJECTIONS

    verb = "Estimated" if summary["estimate"] else "Counted"
    title = (
        f"{verb} {counted(summary['pairs'], 'pair')} of {summary['events']:,} events, "
        f"{summary['first_time']!s:.10} to {summary['last_time']!s:.10}"
    )
    facts = {}
    if summary["estimate"]:
        facts["Estimate"] = f"from {summary['sampled']:,} of {summary['references']:,} references"
    facts["Space"] = _about(summary["space_fit"], "D = {}", "km")
    facts["Time"] = _about(summary["time_fit"], "D = {}", "days")
    (boundary,) = (line for line in summary["time_clustering"] if line["level"] == 0.5)
    facts["d_t = 0.5"] = _about(boundary["fit"], "r ~ tau^-alpha, alpha = {}", "days", sign=-1)
    facts["d_s = 1"] = _about(summary["afterevent_zone"]["fit"], "r ~ tau^beta, beta = {}", "days")
    shares = [
        f"{share:.1%} {kind}"
        for kind, measures in {"of the bins": summary, **summary["controls"]}.items()
        if (share := measures["clustered_share"]) is not None
    ]
    if shares:
        facts["d_t < 0.5"] = ", ".join(shares)
    if summary["left_out"]:
        facts["Left out"] = left_out(summary["left_out"])
    if summary["left_out"].keys() & REJECTIONS:
        facts["Rejected"] = f"{folder}/rejected.csv"
    facts["Report"] = f"{folder}/report.html"
    return "\n".join([title, *(f"{name + ':':<11}{fact}" for name, fact in facts.items())])


def _about(fit: PowerLaw | None, law: str, unit: str, sign: int = 1) -> str:
    if fit is None:
        return "no fit"
    value = f"{sign * fit['exponent']:z.2f}"
    if fit["error"] is not None:
        value += f" +/- {fit['error']:.3f}"
    if fit["sampling_error"] is not None:
        value += f" (sampling +/- {fit['sampling_error']:.3f})"
    first, last = (f"{float(f'{end:.3g}'):g}" for end in fit["range"])
    return f"{law.format(value)} from {first} to {last} {unit}"

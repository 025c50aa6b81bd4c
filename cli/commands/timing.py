"""`quaketree timing`: the h test and box counting, from catalog files to a result folder."""

from typing import Annotated, Any

import typer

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
from quaketree.schemas.options.timing import timing_request
from quaketree.schemas.summaries.timing import BoxFindings, HFindings, TimingSummary

_BY_SIZE = "about 1% of the catalog"
_H_TEST = Panel(
    "The h test",
    [
        Flag("h_window", int, "EVENTS", "Events in a rolling window.", _BY_SIZE),
        Flag("h_step", int, "EVENTS", "From one window to the next.", "half a window"),
        Flag("min_cluster_size", int, "EVENTS", "Smallest cluster that is tested.", "100"),
    ],
)
_BOXES = Panel(
    "Box counting",
    [
        Flag("box_range", str, "FROM,TO", "Boxes to fit: 1,8192 (minutes) or 1h,30d.", "automatic"),
        Flag("box_window", int, "EVENTS", "Events in a rolling window.", _BY_SIZE),
        Flag("box_step", int, "EVENTS", "From one window to the next.", "half a window"),
    ],
)


@with_flags(SELECTION, _H_TEST, _BOXES, READING, EXECUTION)
def timing(
    catalogs: Catalogs,
    output: OutputFolder,
    csv: Annotated[bool, typer.Option("--csv", help="Also write h as CSV.")] = False,
    quiet: Quiet = False,
    **flags: Any,
) -> None:
    """Measure clustering in time by the h test and box counting, and draw a report.

    Given a result of `quaketree cluster`, it also tests each large cluster.
    """
    request, parameters = timing_request(non_null(flags))
    with terminal_monitor(quiet) as monitor:
        from quaketree.batch.timing.output import timing_to_folder

        summary = timing_to_folder(catalogs, output, request, parameters, csv, monitor)
    for message in summary["warnings"]:
        warn(message)
    if not quiet:
        print(printable(format_summary(summary, output.rstrip("/"))))


def format_summary(summary: TimingSummary, folder: str) -> str:
    from quaketree.catalog.quality.statistics import REJECTIONS

    events = summary["events"]
    span = f", {summary['first_time']!s:.10} to {summary['last_time']!s:.10}" if events else ""
    facts = _about_h(summary["h"]) | {"Boxes": _about_boxes(summary["boxes"])}
    if summary["left_out"]:
        facts["Left out"] = left_out(summary["left_out"])
    if summary["left_out"].keys() & REJECTIONS:
        facts["Rejected"] = f"{folder}/rejected.csv"
    facts["Report"] = f"{folder}/report.html"
    lines = (f"{name + ':':<11}{fact}" for name, fact in facts.items())
    return "\n".join([f"Timing of {counted(events, 'event')}{span}", *lines])


def _about_h(h: HFindings) -> dict[str, str]:
    undefined = f" ({h['undefined']:,} more are undefined)" if h["undefined"] else ""
    if (p := h["ks_pvalue"]) is None:
        return {"h": f"no values{undefined}"}
    verdict = "not locally Poisson" if p < 0.05 else "consistent with locally Poisson"
    chance = f"p = {p:.2g}" if p >= 1e-300 else "p < 1e-300"
    facts = {
        "h": f"mean {h['mean']:.4f} of {counted(h['count'], 'value')}{undefined}",
        "KS test": f"statistic {h['ks_statistic']:.4f}, {chance}: {verdict}",
    }
    if clusters := h["clusters"]:
        facts["Clusters"] = (
            f"{clusters['count']:,} of at least {clusters['min_size']:,} events, "
            f"{clusters['not_uniform']:,} of them with p < 0.05"
        )
    return facts


def _about_boxes(fit: BoxFindings) -> str:
    if fit["dimension"] is None:
        return "no fit"
    error = "" if fit["dimension_error"] is None else f" +/- {fit['dimension_error']:.3f}"
    return (
        f"D = {fit['dimension']:.3f}{error} from {fit['fit_from_minutes']:,} to "
        f"{fit['fit_to_minutes']:,} minutes"
    )

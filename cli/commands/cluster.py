"""`quaketree cluster`: from catalog files to a result folder."""

from typing import Annotated, Any

import typer

from quaketree.cli.flags import (
    EXECUTION,
    METHOD,
    READING,
    SELECTION,
    Catalogs,
    OutputFolder,
    Quiet,
    non_null,
    with_flags,
)
from quaketree.cli.messages import counted, estimated, left_out
from quaketree.cli.progress import printable, terminal_monitor, warn
from quaketree.schemas.options.cluster import Request
from quaketree.schemas.summaries.cluster import ClusterSummary


@with_flags(SELECTION, METHOD, READING, EXECUTION)
def cluster(
    catalogs: Catalogs,
    output: OutputFolder,
    csv: Annotated[bool, typer.Option("--csv", help="Also write the tables as CSV.")] = False,
    quiet: Quiet = False,
    **flags: Any,
) -> None:
    """Find every event's parent, cluster and role, and draw a report."""
    request = Request.from_options(non_null(flags))
    with terminal_monitor(quiet) as monitor:
        from quaketree.batch.cluster.output import cluster_to_folder

        findings = cluster_to_folder(catalogs, output, request, csv, monitor).findings
    for message in findings.summary["warnings"]:
        warn(message)
    if not quiet:
        print(
            printable(
                format_summary(findings.summary, findings.largest.to_pylist(), output.rstrip("/"))
            )
        )


def format_summary(summary: ClusterSummary, largest: list[dict[str, Any]], folder: str) -> str:
    from quaketree.catalog.quality.statistics import REJECTIONS

    events = summary["events"]
    span = f", {summary['first_time']!s:.10} to {summary['last_time']!s:.10}" if events else ""
    lines = [f"Clustered {counted(events, 'event')}{span}"]
    lines += [
        f"  {role + 's':<12}{count:>12,}  {count / max(events, 1):6.1%}"
        for role, count in summary["roles"].items()
    ]
    facts = {"Threshold": f"log10 eta0 = {summary['log10_eta0']:.2f} ({summary['eta0_source']})"}
    facts |= estimated(summary.get("estimates", {}))
    for first in largest[:1]:
        facts["Largest"] = (
            f"{first['size']:,} events around {first['mainshock_id']} "
            f"(M {first['mainshock_magnitude']:.1f}, {first['mainshock_time'].date()})"
        )
    if floored := summary["links_at_min_distance"]:
        floor_km = summary["parameters"]["min_distance"]
        facts["Floor"] = f"{counted(floored, 'link')} shorter than {floor_km:g} km"
    if summary["left_out"]:
        facts["Left out"] = left_out(summary["left_out"])
    if summary["left_out"].keys() & REJECTIONS:
        facts["Rejected"] = f"{folder}/rejected.csv"
    facts["Report"] = f"{folder}/report.html"
    return "\n".join([*lines, *(f"{name + ':':<11}{fact}" for name, fact in facts.items())])

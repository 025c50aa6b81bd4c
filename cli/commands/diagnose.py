"""`quaketree diagnose`: cluster style and catalog artifacts, from results of `cluster`."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

import typer

from quaketree.cli.flags import Flag, Panel, Quiet, non_null, with_flags
from quaketree.cli.messages import counted
from quaketree.cli.progress import printable, terminal_monitor, warn
from quaketree.schemas.options.diagnose import DiagnosisRequest
from quaketree.schemas.summaries.diagnose import INDICATORS, Indicator

_STYLE = Panel(
    "Cluster style",
    [
        Flag("name", list[str], "TEXT", "A name for each result, in order.", "the folder's"),
        Flag("split_at", list[str], "DATE", "Start a new period here. May be repeated."),
        Flag("decay_window", str, "FROM,TO", "Delays to fit, in days or as 1h,30d.", "0.05,5"),
        Flag("resamples", int, "N", "Bootstrap resamples of the clusters.", "1000"),
        Flag("seed", int, "S", "Of the resamples and the perturbations.", "0"),
    ],
)
_LOCATION = Panel(
    "Location test",
    [
        Flag("location_error", float, "KM", "Perturb epicentres by this standard deviation."),
        Flag("error_column", str, "NAME", "Or by a column that `cluster --carry` kept."),
        Flag("error_unit", str, "km|m", "The unit of that column.", "km"),
        Flag("trials", int, "N", "Times to perturb and cluster anew.", "20"),
        Flag("threads", int, "N", "For the parent search.", "all cores"),
    ],
)
_INCOMPLETENESS = Panel(
    "Incompleteness",
    [
        Flag("completeness", float, "M", "Magnitude of completeness.", "estimated"),
        Flag("mainshock_magnitude", float, "M", "Least large mainshock.", "completeness + 2.5"),
    ],
)
_EVIDENCE = (
    "Brackets hold 95% intervals. Each mark has been found higher where earthquakes are induced, "
    "but also depends on the threshold and the catalog: they are evidence, not a verdict."
)


@with_flags(_STYLE, _LOCATION, _INCOMPLETENESS)
def diagnose(
    results: Annotated[
        list[str],
        typer.Argument(metavar="RUN_DIR...", help="Results of `cluster`.", show_default=False),
    ],
    output: Annotated[
        str,
        typer.Option("--output", "-o", metavar="DIR", help="A new folder, or an old diagnosis."),
    ],
    quiet: Quiet = False,
    **flags: Any,
) -> None:
    """Compare cluster style with induced and tectonic areas, and test for catalog artifacts."""
    request = DiagnosisRequest.from_options(non_null(flags))
    with terminal_monitor(quiet) as monitor:
        from quaketree.batch.diagnose.output import diagnose_to_folder

        summary = diagnose_to_folder(results, output, request, monitor).summary
    for message in summary["warnings"]:
        warn(message)
    if not quiet:
        window = request.parameters.decay_days
        lines = [line for run in summary["runs"] for line in _format_run(run, window)]
        lines += [*textwrap.wrap(_EVIDENCE, 80), f"Report: {output.rstrip('/')}/report.html"]
        print(printable("\n".join(lines)))


def _format_run(run: Any, window_days: Sequence[float]) -> Iterator[str]:
    yield (
        f"{run['name']}: {counted(run['events'], 'event')}, {run['start']:.10} to "
        f"{run['end']:.10}, log10 eta0 = {run['log10_eta0']:.2f}"
    )
    facts = {indicator.label: _with_interval(run, indicator) for indicator in INDICATORS}
    facts["Decay window"] = "{:g} to {:g} days".format(*window_days)
    if run["b_value"] is not None:
        facts["b-value"] = (
            f"{run['b_value']:.2f} +/- {run['b_error']:.2f} from magnitude {run['completeness']:g}"
        )
    if test := run["location"]:
        before, after = (test[side]["background_share"] for side in ("observed", "perturbed"))
        facts[f"With {test['median_error_km']:g} km more error"] = (
            f"background share {before:.3f} to {after:.3f}; "
            f"{test['stability']['role']:.0%} keep their role"
        )
    yield from (f"  {label:<30}{fact}" for label, fact in facts.items())
    yield ""


def _with_interval(run: Any, indicator: Indicator) -> str:
    if (value := run[indicator.key]) is None:
        return "too few events"
    if (interval := run["intervals"][indicator.key]) is None:
        return format(value, indicator.style)
    low, high = interval
    return f"{value:<10{indicator.style}} [{low:{indicator.style}}, {high:{indicator.style}}]"

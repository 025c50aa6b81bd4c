"""`quaketree reprocess`: one scheduled run, as a configuration file describes it."""

import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quaketree.cli.flags import Quiet
from quaketree.cli.messages import counted
from quaketree.cli.progress import printable, terminal_monitor
from quaketree.schemas.options.reprocess import Configuration
from quaketree.schemas.summaries.reprocess import ChangesSummary, Difference

if TYPE_CHECKING:
    from quaketree.batch.reprocess.job import RunResult

_Summary = Mapping[str, Any]


def reprocess(
    config: Annotated[
        str,
        typer.Argument(metavar="CONFIG.toml", help="What to run, and where.", show_default=False),
    ],
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="DIR", help="Overrules the file's output folder."),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Use this Dask cluster, whatever the file says."),
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Only check the file: no work, and no network.")
    ] = False,
    quiet: Quiet = False,
) -> None:
    """Update a catalog, analyse it into a dated folder, and say what changed."""
    from quaketree.batch.reprocess.checks import checked_configuration

    configuration = checked_configuration(config, output, scheduler)
    if check:
        title, facts = f"{config} is in order", _plan(configuration)
    else:
        start = time.monotonic()
        with terminal_monitor(quiet) as monitor:
            from quaketree.batch.reprocess.job import reprocess_once

            result = reprocess_once(configuration, monitor)
        title = f"Run {result.run.folder.name} took {_lasting(time.monotonic() - start)}"
        facts = _outcome(configuration, result)
    if not quiet:
        lines = (f"{name + ':':<11}{fact}" for name, fact in facts.items())
        print(printable("\n".join([title, *lines])))


def _plan(configuration: Configuration) -> dict[str, str]:
    catalog, execution = configuration.as_used["catalog"], configuration.execution
    workers = execution.workers and f"{counted(execution.workers, 'worker')} on this machine"
    sources = catalog.get("files") or [f"a copy of {catalog['service']}"]
    return {
        "Catalog": ", ".join(sources),
        "Analyses": ", ".join(configuration.analyses),
        "Runs on": execution.scheduler or workers or "local threads",
        "Output": f"{configuration.output}, keeping {counted(configuration.keep, 'run')}",
    }


def _outcome(configuration: Configuration, result: "RunResult") -> dict[str, str]:
    summary, facts = result.run.summary, {}
    if copy := summary["copy"]:
        facts["Catalog"] = f"{counted(copy['events'], 'event')} as of {copy['as_of']:.19}Z"
    facts |= {name.title(): _HEADLINES[name](each) for name, each in result.results.items()}
    if changes := summary["changes"]:
        facts["Changes"] = _about_changes(changes)
        if changes["differences"]:
            differences = ", ".join(map(_about_difference, changes["differences"]))
            caution = "; some changes may come from this" if any(changes["counts"].values()) else ""
            facts["Settings"] = differences + caution
    elif summary["number"] == 1:
        facts["Changes"] = "no earlier run to compare with"
    else:
        facts["Changes"] = "not known, as the run before is damaged"
    if result.pruned:
        facts["Pruned"] = ", ".join(result.pruned)
    facts["Latest"] = str(configuration.output / "latest")
    return facts


def _lasting(seconds: float) -> str:
    minutes = round(seconds / 60)
    if seconds < 100:
        return f"{seconds:.1f} s"
    return f"{minutes} min" if minutes < 100 else f"{minutes // 60} h {minutes % 60} min"


def _about_changes(changes: ChangesSummary) -> str:
    counts = ", ".join(f"{count:,} {kind}" for kind, count in changes["counts"].items() if count)
    return f"{counts.replace('retagged', 're-tagged') or 'none'} since {changes['since']}"


def _about_difference(difference: Difference) -> str:
    sides = difference["before"], difference["after"]
    if all(isinstance(side, bool) for side in sides):
        return f"{difference['name']} was turned {'on' if difference['after'] else 'off'}"
    shown = ["none" if side in (None, []) else str(side) for side in sides]
    if all(isinstance(side, float) for side in sides):
        # As many digits as it takes to tell them apart.
        pairs = ([f"{side:.{digits}g}" for side in sides] for digits in range(4, 18))
        shown = next(pair for pair in pairs if pair[0] != pair[1])
    return f"{difference['name']} went from {shown[0]} to {shown[1]}"


def _about_cluster(summary: _Summary) -> str:
    return (
        f"{counted(summary['events'], 'event')}, {summary['roles']['aftershock']:,} of them "
        f"aftershocks; log10 eta0 = {summary['log10_eta0']:.2f} ({summary['eta0_source']})"
    )


def _about_decluster(summary: _Summary) -> str:
    kept = f"kept {summary['background_events']:,} of {counted(summary['events'], 'event')}"
    return f"{kept} ({summary['method']})"


def _about_timing(summary: _Summary) -> str:
    mean, dimension = (
        _format_value(summary["h"]["mean"]),
        _format_value(summary["boxes"]["dimension"]),
    )
    return f"mean h {mean}, box dimension {dimension}"


def _about_correlate(summary: _Summary) -> str:
    in_space, in_time = ((summary[fit] or {}).get("exponent") for fit in ("space_fit", "time_fit"))
    return f"dimension {_format_value(in_space)} in space, {_format_value(in_time)} in time"


def _about_diagnose(summary: _Summary) -> str:
    shares = ", ".join(_format_value(run["background_share"]) for run in summary["runs"])
    return f"background share {shares}"


def _format_value(value: float | None) -> str:
    return "undefined" if value is None else f"{value:.3f}"


_HEADLINES: dict[str, Callable[[_Summary], str]] = {
    "cluster": _about_cluster,
    "decluster": _about_decluster,
    "timing": _about_timing,
    "correlate": _about_correlate,
    "diagnose": _about_diagnose,
}

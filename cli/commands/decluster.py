"""`quaketree decluster`: from catalog files to one file of background events."""

import json
from typing import Annotated, Any

import typer

from quaketree.cli.flags import (
    EXECUTION,
    METHOD,
    READING,
    SELECTION,
    Catalogs,
    Flag,
    OutputFile,
    OutputFormat,
    Panel,
    Quiet,
    non_null,
    with_flags,
)
from quaketree.cli.messages import counted, estimated, left_out
from quaketree.cli.progress import printable, terminal_monitor, warn
from quaketree.schemas.options.decluster import METHODS, DeclusterRequest
from quaketree.schemas.summaries.decluster import DeclusterSummary, KsTest

_DECLUSTERING = Panel(
    "Declustering",
    [
        Flag(
            "method",
            str,
            "NAME",
            "Keep each cluster's mainshock or its first event, or be stochastic (b = 0, η₀ = 0.1).",
            METHODS[0],
        ),
        Flag("seed", int, "N", "Of the stochastic method's draws.", "0"),
        Flag("reshuffles", int, "M", "Its number of reshuffled catalogs.", "16"),
        Flag("alpha0", float, "A", "Added to log₁₀ of its probabilities; more keeps more.", "0"),
    ],
)
_LEVEL = 0.05


@with_flags(_DECLUSTERING, SELECTION, METHOD, READING, EXECUTION)
def decluster(
    catalogs: Catalogs,
    output: OutputFile,
    output_format: OutputFormat = None,
    scores: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="Also write every event, with its background probability."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
    quiet: Quiet = False,
    **flags: Any,
) -> None:
    """Write the background events, and say how Poisson they are."""
    asked = DeclusterRequest.from_options(non_null(flags))
    with terminal_monitor(quiet) as monitor:
        from quaketree.batch.decluster.output import decluster_to_file

        summary, rejected = decluster_to_file(
            catalogs, output, output_format, scores, asked, monitor
        )
    for message in summary["warnings"]:
        warn(message)
    if as_json:
        print(json.dumps(summary, indent=2, allow_nan=False))
    elif not quiet:
        print(printable(format_summary(summary, output, scores, rejected)))


def format_summary(
    summary: DeclusterSummary, output: str, scores: str | None, rejected: str | None
) -> str:
    share = "" if summary["background_share"] is None else f" ({summary['background_share']:.1%})"
    title = f"Kept {summary['background_events']:,} of {counted(summary['events'], 'event')}{share}"
    if stochastic := summary["stochastic"]:
        method = (
            f"stochastic, seed {stochastic['seed']}, "
            f"{counted(stochastic['reshuffles'], 'reshuffle')} "
            f"of {counted(stochastic['reshuffled_events'], 'event')}"
        )
    else:
        method = (
            f"{summary['method']}, log10 eta0 = {summary['log10_eta0']:.2f} "
            f"({summary['eta0_source']})"
        )
    before, after = summary["before"], summary["after"]
    facts = {
        "Method": method,
        **estimated(summary.get("estimates", {})),
        "h test": _verdict(after["h"], before["h"], "locally Poisson"),
        "Times": _verdict(after["times"], before["times"], "a steady rate"),
    }
    if summary["left_out"]:
        facts["Left out"] = left_out(summary["left_out"])
    if rejected is not None:
        facts["Rejected"] = rejected
    if scores is not None:
        facts["Scores"] = scores
    facts["Catalog"] = output
    return "\n".join([title, *(f"{name + ':':<11}{fact}" for name, fact in facts.items())])


def _verdict(after: KsTest, before: KsTest, claim: str) -> str:
    if (p := after["ks_pvalue"]) is None:
        return "too few distinct times to test"
    was = "" if before["ks_statistic"] is None else f", from {before['ks_statistic']:.3f}"
    chance = f"p = {p:.2g}" if p else "p < 1e-300"
    verdict = f"consistent with {claim}" if p >= _LEVEL else f"not {claim}"
    return f"{verdict} ({chance}; KS distance {after['ks_statistic']:.3f}{was})"

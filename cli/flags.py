"""Flags that several commands share. Each is named as the library's keyword is."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, TypeVar

import typer

from quaketree.schemas.options.reading import DATE_ORDERS, DEPTH_UNITS, FORMATS, TIME_UNITS

_Command = TypeVar("_Command", bound=Callable[..., None])

Catalogs = Annotated[
    list[str],
    typer.Argument(metavar="CATALOG...", help="Files, folders, globs or URLs.", show_default=False),
]
OutputFolder = Annotated[
    str, typer.Option("--output", "-o", metavar="DIR", help="A new folder, or an old result.")
]
OutputFile = Annotated[
    str,
    typer.Option(
        "--output", "-o", metavar="FILE", help="A .parquet, .csv, .jsonl or .geojson file."
    ),
]
OutputFormat = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Overrules the extension; pycsep is CSV for pyCSEP."),
]
Quiet = Annotated[bool, typer.Option("--quiet", help="Print only warnings and errors.")]


class Flag(NamedTuple):
    name: str
    kind: Any
    metavar: str
    help: str
    default: str = ""


class Panel(NamedTuple):
    title: str
    flags: list[Flag]


SELECTION = Panel(
    "Selection",
    [
        Flag("start", str, "TIME", "First moment, inclusive, in UTC."),
        Flag("end", str, "TIME", "Last moment, exclusive."),
        Flag("min_magnitude", float, "M", "Smallest magnitude, inclusive."),
        Flag("max_depth", float, "KM", "Greatest depth, inclusive."),
        Flag("bbox", str, "W,S,E,N", "Region in degrees; may cross 180°."),
        Flag("all_types", bool, "", "Keep blasts and other known non-earthquakes."),
    ],
)
METHOD = Panel(
    "Method: η = t · r^d · 10^(-b·m)",
    [
        Flag("eta0", str, "auto|VALUE", "A link is strong when η ≤ η₀, such as 1e-5.", "auto"),
        Flag("d", str, "D", "Fractal dimension of the epicentres; in batch, also auto.", "1.6"),
        Flag("b", str, "B", "Gutenberg-Richter b-value; in batch, also auto.", "1"),
        Flag("q", float, "Q", "Share of the magnitude term in the rescaled time.", "0.5"),
        Flag("r0", float, "KM", "Greatest distance to a parent.", "unlimited"),
        Flag("t0", str, "TIME", "Greatest delay, with a unit: 30d, 5y.", "unlimited"),
        Flag("min_distance", float, "KM", "Shorter distances count as this.", "0.01"),
        Flag("distance", str, "KIND", "epicentral or hypocentral.", "epicentral"),
    ],
)
READING = Panel(
    "Reading",
    [
        Flag("format", str, "NAME", f"{', '.join(FORMATS)}.", "by content"),
        Flag("column", list[str], "FIELD=NAME", "Which column holds a field: magnitude=ML."),
        Flag("carry", list[str], "NAME", "Another column to keep in the result."),
        Flag("date_order", str, "|".join(DATE_ORDERS), "For dates such as 01/02/2024."),
        Flag("time_unit", str, "UNIT", f"For times that are numbers: {', '.join(TIME_UNITS)}."),
        Flag("depth_unit", str, "|".join(DEPTH_UNITS), "Where the file does not say.", "km"),
        Flag("encoding", str, "NAME", "Code page of text that is not Unicode."),
        Flag("strict", bool, "", "Stop at any row that cannot be used."),
    ],
)
_SCRATCH = Flag("scratch", str, "DIR", "Where intermediate files go.")
SCRATCH = Panel("Execution", [_SCRATCH])
EXECUTION = Panel(
    "Execution",
    [
        Flag("workers", int, "N", "Start a Dask cluster of N processes on this machine."),
        Flag("memory_limit", str, "SIZE", "For each of those workers, such as 2GB."),
        Flag("scheduler", str, "ADDRESS", "Use a running Dask cluster."),
        Flag("threads", int, "N", "Of a local run, or of each worker.", "all cores; 1 a worker"),
        Flag("block_size", int, "EVENTS", "Events in a block. Results do not depend on it."),
        _SCRATCH._replace(default="beside the output"),
        Flag("worker_timeout", float, "SECONDS", "Wait for a cluster with no workers.", "30"),
    ],
)


def with_flags(*panels: Panel) -> Callable[[_Command], _Command]:
    """Give a command these flags, which reach it as `**flags`."""

    def extend(command: _Command) -> _Command:
        signature = inspect.signature(command)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        shared = [_parameter(flag, panel.title) for panel in panels for flag in panel.flags]
        command.__signature__ = signature.replace(parameters=own + shared)  # type: ignore[attr-defined]
        command.__annotations__.update({p.name: p.annotation for p in shared})
        return command

    return extend


def non_null(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that the user gave. The defaults live with the parameters themselves."""
    return {name: value for name, value in flags.items() if value is not None}


def _parameter(flag: Flag, panel: str) -> inspect.Parameter:
    option = typer.Option(
        "--" + flag.name.replace("_", "-"),
        metavar=flag.metavar or None,
        help=flag.help,
        show_default=flag.default or False,
        rich_help_panel=panel,
    )
    annotation: Any = Annotated[flag.kind | None, option]
    return inspect.Parameter(
        flag.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )

"""`quaketree export`: a tagger's present view, as a `cluster` result."""

import contextlib
from typing import Annotated

import typer

from quaketree.cli.flags import OutputFolder, Quiet
from quaketree.cli.messages import counted, left_out
from quaketree.cli.progress import printable, terminal_monitor


def export(
    state: Annotated[
        str, typer.Option(metavar="DIR", help="The state of a tagger, which may be running.")
    ],
    output: OutputFolder,
    csv: Annotated[bool, typer.Option("--csv", help="Also write the tables as CSV.")] = False,
    quiet: Quiet = False,
) -> None:
    """Write the tagger's present tags as the files that cluster writes."""
    with terminal_monitor(quiet) as monitor:
        from quaketree.stream.state import export as exports
        from quaketree.stream.state.database import State

        monitor.progress("Exporting", 0, 1)
        with contextlib.closing(State.open(state, is_writer=False)) as reader:
            summary = exports.export(reader, output, csv=csv)
    if not quiet:
        lines = [f"Exported {counted(summary['events'], 'event')}"]
        if summary["left_out"]:
            lines.append(f"Left out:  {left_out(summary['left_out'])}")
        lines.append(f"Report:    {output.rstrip('/')}/report.html")
        print(printable("\n".join(lines)))

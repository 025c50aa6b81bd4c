"""`quaketree convert`: the events of any catalog, as one clean file."""

from typing import Any

from quaketree.cli.flags import (
    READING,
    SCRATCH,
    SELECTION,
    Catalogs,
    OutputFile,
    OutputFormat,
    Quiet,
    non_null,
    with_flags,
)
from quaketree.cli.messages import counted, left_out
from quaketree.cli.progress import terminal_monitor, warn
from quaketree.schemas.options.cluster import Request


@with_flags(SELECTION, READING, SCRATCH)
def convert(
    catalogs: Catalogs,
    output: OutputFile,
    output_format: OutputFormat = None,
    quiet: Quiet = False,
    **flags: Any,
) -> None:
    """Write the selected events, in time order, in another format."""
    request = Request.from_options(non_null(flags))
    with terminal_monitor(quiet) as monitor:
        from quaketree.batch.convert import convert_to_file

        converted = convert_to_file(catalogs, output, output_format, request, monitor)
    for message in converted.warnings:
        warn(message)
    if not converted.events:
        warn("No events were selected.")
    if quiet:
        return
    print(f"Wrote {counted(converted.events, 'event')} to {output}")
    if converted.statistics.left_out:
        print(f"Left out: {left_out(converted.statistics.left_out)}")
    if converted.rejected:
        print(f"Rejected: {converted.rejected}")

"""`quaketree convert`: the events of any catalog, as one clean file."""

from typing import Any

from quaketree.cli.flags import Catalogs, OutputFile, Quiet, with_flags
from quaketree.cli.messages import kept_types, left_out
from quaketree.cli.progress import finish, terminal_monitor
from quaketree.schemas.options.catalog import ConvertRequest
from quaketree.schemas.units import counted


@with_flags(ConvertRequest.declared())
def convert(catalogs: Catalogs, output: OutputFile, quiet: Quiet = False, **flags: Any) -> None:
    """Write the selected events, in time order, in another format."""
    request = ConvertRequest.from_options(flags)
    with terminal_monitor(quiet) as monitor:
        from quaketree.batch.convert import convert_to_file
        from quaketree.catalog.quality.event_types import commonest_types

        catalog, rejected = convert_to_file(catalogs, output, request, monitor)
    warnings = (
        catalog.warnings if catalog.events else [*catalog.warnings, "No events were selected."]
    )
    lines = [f"Wrote {counted(catalog.events, 'event')} to {output}"]
    if types := kept_types(commonest_types(catalog.statistics.event_types)):
        lines.append(f"Types: {types}")
    if reasons := catalog.statistics.left_out:
        lines.append(f"Left out: {left_out(reasons)}")
    if rejected:
        lines.append(f"Rejected: {rejected}")
    finish(warnings, "\n".join(lines), quiet)

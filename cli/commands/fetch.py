"""`quaketree fetch`: a catalog from an agency's FDSN event service."""

from typing import Annotated, Any

import typer

from quaketree.cli.flags import SELECTION, OutputFile, OutputFormat, Quiet, non_null, with_flags
from quaketree.cli.messages import counted, left_out
from quaketree.cli.progress import terminal_monitor, warn
from quaketree.schemas.options.selection import Selection


@with_flags(SELECTION)
def fetch(
    output: OutputFile,
    service: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|URL",
            help="usgs (the default), emsc, ingv, geonet, scedc, ncedc, isc, or any service.",
        ),
    ] = None,
    url: Annotated[
        str | None,
        typer.Option("--url", metavar="URL", help="Any service, or a mirror of the named one."),
    ] = None,
    request_spacing: Annotated[
        str, typer.Option(metavar="TIME", help="The least time between two requests.")
    ] = "1s",
    output_format: OutputFormat = None,
    quiet: Quiet = False,
    **flags: Any,
) -> None:
    """Download a catalog from an FDSN event service. Run it again to resume."""
    selection = Selection(**non_null(flags))
    with terminal_monitor(quiet) as monitor:
        from quaketree.catalog.agencies.fdsn.fetch import fetch_to_file
        from quaketree.catalog.agencies.fdsn.services import FdsnService

        source = FdsnService.from_name(service, url)
        fetched = fetch_to_file(source, selection, output, output_format, request_spacing, monitor)
    for message in fetched.warnings:
        warn(message)
    if quiet:
        return
    print(f"Wrote {counted(fetched.events, 'event')} to {output}")
    if fetched.not_earthquakes:
        print(f"Left out: {left_out({'not_earthquake': fetched.not_earthquakes})}")

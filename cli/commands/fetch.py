"""`quaketree fetch`: a catalog from an agency's FDSN event service."""

from typing import Any

from quaketree.cli.flags import OutputFile, Quiet, with_flags
from quaketree.cli.messages import left_out
from quaketree.cli.progress import finish, terminal_monitor
from quaketree.schemas.options.fetch import FetchRequest
from quaketree.schemas.units import counted


@with_flags(FetchRequest.declared())
def fetch(output: OutputFile, quiet: Quiet = False, **flags: Any) -> None:
    """Download a catalog from an FDSN event service. Run it again to resume."""
    request = FetchRequest.from_options(flags)
    with terminal_monitor(quiet) as monitor:
        from quaketree.catalog.agencies.fdsn.fetch import fetch_to_file

        fetched = fetch_to_file(request, output, monitor)
    text = f"Wrote {counted(fetched.events, 'event')} to {output}"
    if fetched.left_out:
        text += f"\nLeft out: {left_out(fetched.left_out)}"
    finish(fetched.warnings, text, quiet)

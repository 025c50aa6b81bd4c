"""`quaketree replay`: a catalog as the tagger's input."""

import contextlib
import warnings
from typing import Any

from quaketree.cli.flags import Catalogs, Quiet, with_flags
from quaketree.cli.progress import LineMonitor, progress_bar
from quaketree.schemas.errors import QuaketreeWarning
from quaketree.schemas.options.feed import ReplayRequest
from quaketree.schemas.units import counted


@with_flags(ReplayRequest.declared())
def replay(catalogs: Catalogs, quiet: Quiet = False, **flags: Any) -> None:
    """Send a catalog's events to the tagger, in time order."""
    request = ReplayRequest.from_options(flags)
    from quaketree.batch.convert import read_catalog
    from quaketree.stream.feeds import replay as replays
    from quaketree.stream.feeds.sinks import open_sink

    pace = replays.Pace.from_options(request.pace.speed, request.pace.rate)
    monitor = LineMonitor(quiet)
    sink = open_sink(request.producer, monitor)
    with contextlib.closing(sink):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", QuaketreeWarning)
            events = read_catalog(
                catalogs, **request.selection.to_options(), **request.reading.to_options()
            )
        for warning in caught:
            monitor.warn(str(warning.message))
        if not len(events):
            monitor.warn("No events were selected.")
        # A bar would be torn by lines that reach the same terminal, from here or from the tagger.
        quiet |= request.producer.stdout
        with progress_bar("Replaying", total=len(events), quiet=quiet) as advance:
            for count in replays.replay(events, sink, pace):
                advance(count)
    monitor.note(f"Sent {counted(len(events), 'event')} to {sink.name}")

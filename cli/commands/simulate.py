"""`quaketree simulate`: write a synthetic catalog."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quaketree.cli.flags import Quiet
from quaketree.cli.messages import counted
from quaketree.schemas.options.simulate import Model

if TYPE_CHECKING:
    import pyarrow as pa


def _option(panel: str, metavar: str, default: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=default, rich_help_panel=panel)


_WHERE, _SIZES, _TRIGGERING = "Place and time", "Magnitudes", "Triggering (omori and etas)"


def simulate(
    model: Annotated[
        Model,
        typer.Argument(
            metavar="poisson|omori|etas",
            help="Independent events, one aftershock sequence, or both in cascade.",
        ),
    ],
    output: Annotated[
        str,
        typer.Option("--output", "-o", metavar="FILE", help="The extension sets the format."),
    ],
    events: Annotated[int, typer.Option(metavar="N", help="Exact number of events.")] = 10_000,
    seed: Annotated[int, typer.Option(metavar="S", help="One seed gives one catalog.")] = 0,
    worldwide: Annotated[
        bool,
        typer.Option("--global", help="Spread over plate-like belts.", rich_help_panel=_WHERE),
    ] = False,
    bbox: Annotated[
        str | None, _option(_WHERE, "W,S,E,N", "-122,32,-114,37", "The region; may cross 180°.")
    ] = None,
    start: Annotated[
        str | None, _option(_WHERE, "DATE", "so as to end on 2020-01-01", "First moment, UTC.")
    ] = None,
    duration: Annotated[
        str | None, _option(_WHERE, "TIME", "40y; omori 365d", "Length, with a unit: 30d, 5y.")
    ] = None,
    b: Annotated[float | None, _option(_SIZES, "B", "1", "Gutenberg-Richter b-value.")] = None,
    min_magnitude: Annotated[
        float | None, _option(_SIZES, "M", "lower for more events", "Smallest magnitude.")
    ] = None,
    max_magnitude: Annotated[
        float | None, _option(_SIZES, "M", "7.2; global 9", "Cap on the magnitudes drawn.")
    ] = None,
    mainshock_magnitude: Annotated[
        float | None, _option(_SIZES, "M", "7", "Magnitude of the first event of omori.")
    ] = None,
    omori_p: Annotated[
        float | None, _option(_TRIGGERING, "P", "1.2", "Offspring decay as (t + c)^-p.")
    ] = None,
    omori_c: Annotated[
        str | None, _option(_TRIGGERING, "TIME", "15min", "The c of that law, with a unit.")
    ] = None,
    alpha: Annotated[
        float | None, _option(_TRIGGERING, "A", "b", "Productivity grows as 10^(alpha m).")
    ] = None,
    branching_ratio: Annotated[
        float | None,
        _option(_TRIGGERING, "RATIO", "0.7; omori 0", "Mean direct offspring of an event."),
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Write a synthetic catalog, with the true parent of every event."""
    from quaketree.catalog.simulation import simulate_parts
    from quaketree.catalog.storage.catalog_file import check_destination, write_events
    from quaketree.cli.progress import progress_bar

    parts = simulate_parts(
        model,
        events=events,
        seed=seed,
        worldwide=worldwide,
        bbox=bbox,
        start=start,
        duration=duration,
        b=b,
        min_magnitude=min_magnitude,
        max_magnitude=max_magnitude,
        mainshock_magnitude=mainshock_magnitude,
        omori_p=omori_p,
        omori_c=omori_c,
        alpha=alpha,
        branching_ratio=branching_ratio,
    )
    check_destination(output)
    with progress_bar("Simulating", total=events, quiet=quiet) as advance:
        written = write_events(_counted(parts, advance), output)
    if not quiet:
        print(f"Wrote {counted(written, f'{model} event')} to {output}")


def _counted(parts: Iterable["pa.Table"], advance: Callable[[int], object]) -> Iterator["pa.Table"]:
    for part in parts:
        yield part
        advance(part.num_rows)

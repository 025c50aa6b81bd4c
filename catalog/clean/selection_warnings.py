"""Warnings about a selection that may not do what was meant."""

from collections.abc import Iterator, Sequence

from quaketree.catalog.quality.statistics import ReadStatistics
from quaketree.schemas.options.selection import Selection
from quaketree.schemas.units import counted

from .selection import IN_EXCLUDED_AREA, TOO_LARGE, type_note


def selection_warnings(
    selection: Selection, statistics: ReadStatistics, *, is_analysis: bool
) -> Iterator[str]:
    """`is_analysis` is false where the events are only read or converted."""
    if unseen := [t for t in selection.exclude_types if type_note(t) not in statistics.notes]:
        yield f"{unseen_types(unseen)} If its column was missed, name it with --column type=NAME."
    if selection.excluded_area is not None and IN_EXCLUDED_AREA not in statistics.notes:
        yield "No event lies in --exclude-polygon. Check that its corners have the longitude first."
    yield from ambiguities(selection)
    if not is_analysis:
        return
    if selection.hours is not None:
        yield (
            "--hours leaves a gap in every day. Parents in the gaps are missed, rates are not "
            "scaled up, and even random times seem clustered, so tests of a Poisson process do "
            "not hold. Compare only with results for the same hours."
        )
    if too_large := statistics.notes.get(TOO_LARGE):
        yield (
            f"--max-magnitude leaves out {counted(too_large.count, 'larger event')}, whose "
            "aftershocks stay without their parents, and it biases estimates of b. To keep the "
            "links, analyse all magnitudes and select from the result."
        )


def unseen_types(names: Sequence[str]) -> str:
    return (
        f"No event has the type {' or '.join(map(repr, names))}, which --exclude-types names. "
        "Write each type as the catalog does."
    )


def ambiguities(selection: Selection) -> Iterator[str]:
    for area in (selection.area, selection.excluded_area):
        if area is not None and (edge := area.doubtful_edge):
            yield (
                f"The polygon's edge from longitude {edge[0]:g} to {edge[1]:g} is taken the short "
                f"way, across 180°. To confirm that, write {min(edge):g} as {min(edge) + 360:g}, "
                "and likewise its neighbours. For the long way, add a corner along the edge."
            )
    if (hours := selection.hours_of_day) is not None and hours.zone is None:
        yield (
            f"The hours {hours} are taken as UTC. Add a time zone for local time, as in "
            f"--hours '{hours} America/Los_Angeles', or add UTC to confirm it."
        )

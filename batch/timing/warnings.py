"""Warnings about what a catalog's times can and cannot show."""

from collections.abc import Iterator

from quaketree.schemas.options.timing import TimingParameters
from quaketree.schemas.units import MINUTE_US

from .boxes import BoxCounts
from .gaps import UNITS_US, GapStatistics
from .h import HTest
from .windows import Windows

# From this share of all gaps up, those of a second or less show in the distribution of h.
_DENSE = 0.01


def find_warnings(
    test: HTest | None, counted: BoxCounts | None, gaps: GapStatistics, parameters: TimingParameters
) -> list[str]:
    return [
        *(() if test is None else _about_h(test, gaps, parameters)),
        *(() if counted is None else _about_boxes(counted, gaps, parameters)),
    ]


def _about_h(test: HTest, gaps: GapStatistics, parameters: TimingParameters) -> Iterator[str]:
    if not test.whole.count and not test.whole.undefined:
        yield "h is not defined for fewer than five events."
        return
    unit, ties = gaps.rounded_to, f"{gaps.ties / gaps.gaps:.1%}"
    if unit is not None and (unit != "second" or gaps.short >= _DENSE * gaps.gaps):
        zeros = f" ({ties} of the gaps are zero)" if gaps.ties else ""
        yield (
            f"Times are rounded to whole {unit}s, which is too coarse for the h of events within "
            f"a few {unit}s of each other{zeros}. Rounding alone can make "
            "h fail the test. Use finer times, or fewer events by raising --min-magnitude."
        )
    elif gaps.ties >= _DENSE * gaps.gaps:
        yield (
            f"{ties} of the gaps between events are zero, which makes h zero or undefined. "
            "Check for coarse times, and for events that are listed twice under different ids."
        )
    yield from _about_windows(test.windows, parameters.h_window, "--h-window")


def _about_boxes(
    counted: BoxCounts, gaps: GapStatistics, parameters: TimingParameters
) -> Iterator[str]:
    shortest = counted.fit.fit_from_minutes
    if shortest is None:
        yield "D cannot be fitted: " + (
            "fewer than two lengths of box lie between the first that events share and the last "
            "that leaves a box empty. To fit it anyway, give --box-range."
            if parameters.box_range is None
            else "fewer than two lengths of box in --box-range fit into the catalog's span."
        )
    elif (unit := gaps.rounded_to) and shortest * MINUTE_US < UNITS_US[unit]:
        yield (
            f"Times are rounded to whole {unit}s, which is too coarse for the shortest boxes of "
            f"the fit, so D comes out too low. Start --box-range at {UNITS_US[unit] // MINUTE_US} "
            "minutes or more."
        )
    yield from _about_windows(counted.windows, parameters.box_window, "--box-window")


def _about_windows(windows: Windows, given: int | None, flag: str) -> Iterator[str]:
    if given is not None and not len(windows.firsts()):
        yield f"The catalog is too short for a rolling window of {given:,} events. Lower {flag}."

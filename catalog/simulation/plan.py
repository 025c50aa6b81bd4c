"""The plan of a simulated catalog: its options, and the defaults that follow from its size."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

from quaketree.schemas.errors import ParameterError
from quaketree.schemas.options.base import non_null
from quaketree.schemas.options.checks import positive_number
from quaketree.schemas.options.selection import Selection
from quaketree.schemas.options.simulate import NOT_IN_MODEL, Model, SimulationOptions
from quaketree.schemas.units import (
    DAY_US,
    EARTH_RADIUS_KM,
    SECOND_US,
    YEAR_US,
    format_duration,
    parse_duration,
    parse_time,
)

Box = tuple[float, float, float, float]
DEFAULT_BBOX: Box = (-122.0, 32.0, -114.0, 37.0)
# A fixed date rather than the clock, so that a seed gives the same catalog on any day.
_DEFAULT_END = "2020-01-01"
_DEFAULT_END_US = parse_time(_DEFAULT_END, "end")
_FIRST_US, _LAST_US = parse_time("0001", "start"), parse_time("9999", "end")
_USUAL_SPAN_US = 40 * YEAR_US


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """Everything that decides a simulated catalog. Made and checked by `plan_simulation`."""

    model: Model
    events: int
    seed: int
    #: West, south, east, north in degrees, or None for belts around the globe.
    bbox: Box | None
    start_us: int
    duration_us: int
    #: Gutenberg-Richter b-value.
    b: float
    min_magnitude: float
    max_magnitude: float
    #: The rate of offspring decays as (t + c)^(−p).
    omori_p: float
    omori_c_us: int
    #: The number of offspring grows as 10^(α·m).
    alpha: float
    #: Mean number of direct offspring of an event.
    branching_ratio: float
    #: Of the event that starts an Omori sequence. The other models do not use it.
    mainshock_magnitude: float


def plan_simulation(model: str, given: Mapping[str, Any]) -> Simulation:
    """Check the options and fill in the rest.

    A larger catalog is the same region recorded down to a lower magnitude:

    >>> [plan_simulation("etas", {"events": n}).min_magnitude for n in (1000, 100_000)]
    [4.2, 2.2]
    """
    if model not in NOT_IN_MODEL:
        raise ParameterError(f"model must be poisson, omori or etas; got {model!r}")
    known = [name for name in SimulationOptions.declared() if name not in NOT_IN_MODEL[model]]
    for name in non_null(given).keys() - known:
        raise ParameterError(f"the {model} model has no option {name}; it takes {', '.join(known)}")
    options = SimulationOptions.from_options(given)
    events, b, mainshock = options.events, options.b, options.mainshock_magnitude
    bbox = _region(options.bbox, options.worldwide)
    start_us, duration_us = _period(model, options.start, options.duration)
    if model == "omori":
        # Båth's law: the largest aftershock is about 1.2 below the mainshock.
        ceiling = round(mainshock - 0.1, 6)
        cut_off = max(mainshock - 1.2 - math.log10(max(events, 1)) / b, -10)
    else:
        ceiling = 9.0 if options.worldwide else 7.2
        cut_off = _natural_cut_off(events, duration_us, bbox, b)
    highest = _or(options.max_magnitude, ceiling)
    lowest = _or(options.min_magnitude, round(min(cut_off, highest - 2), 1))
    if model != "omori" and options.max_magnitude is None:
        # Room for large events, but not for one whose sequence would fill the memory.
        highest = round(min(max(highest, lowest + 2), lowest + 6.5 / max(b, 1), 10), 6)
    if lowest >= highest:
        raise ParameterError(
            f"min_magnitude ({lowest:g}) must be below the largest magnitude ({highest:g})"
        )
    if model == "omori" and highest > mainshock:
        raise ParameterError(
            f"max_magnitude ({highest:g}) must not exceed mainshock_magnitude ({mainshock:g})"
        )
    return Simulation(
        model=cast(Model, model),
        events=events,
        seed=options.seed,
        bbox=bbox,
        start_us=start_us,
        duration_us=duration_us,
        b=b,
        min_magnitude=lowest,
        max_magnitude=highest,
        omori_p=options.omori_p,
        omori_c_us=_duration_us(options.omori_c, "omori_c", at_least_us=1),
        alpha=_or(options.alpha, b),
        branching_ratio=_or(options.branching_ratio, 0.7 if model == "etas" else 0),
        mainshock_magnitude=mainshock,
    )


def _or(value: float | None, default: float) -> float:
    return float(default) if value is None else value


def width_degrees(bbox: Box) -> float:
    """From the west edge eastwards to the east edge."""
    west, _, east, _ = bbox
    return east - west if east >= west else east - west + 360


def _area_km2(bbox: Box) -> float:
    _, south, _, north = map(math.radians, bbox)
    band = math.sin(north) - math.sin(south)
    return EARTH_RADIUS_KM**2 * math.radians(width_degrees(bbox)) * band


def _region(bbox: str | Sequence[float] | None, worldwide: bool) -> Box | None:
    if worldwide:
        if bbox is not None:
            raise ParameterError("a global catalog has no bbox; give one or the other")
        return None
    box = cast(Box, Selection(bbox=DEFAULT_BBOX if bbox is None else bbox).bbox)
    positive_number(_area_km2(box), "the area of bbox")
    return box


def _period(model: str, start: object, duration: object) -> tuple[int, int]:
    """The start and the duration. Unless both are given, the catalog is over by a fixed date."""
    duration_us = 365 * DAY_US if model == "omori" else _USUAL_SPAN_US
    if duration is not None:
        duration_us = _duration_us(duration, "duration", at_least_us=SECOND_US)
    start_us = _DEFAULT_END_US - duration_us if start is None else parse_time(start, "start")
    if duration is None:
        duration_us = min(duration_us, _DEFAULT_END_US - start_us)
        if duration_us < SECOND_US:
            raise ParameterError(f"a start on or after {_DEFAULT_END} needs a duration, such as 1y")
    if start_us < _FIRST_US or start_us + duration_us > _LAST_US:
        raise ParameterError(
            "the catalog must lie between the years 1 and 9999; change start or shorten duration"
        )
    return start_us, duration_us


def _duration_us(value: object, name: str, *, at_least_us: int) -> int:
    duration_us = parse_duration(value, name)
    if not at_least_us <= duration_us <= 10_000 * YEAR_US:
        shortest = format_duration(at_least_us)
        raise ParameterError(f"{name} must lie between {shortest} and 10000y; got {value!r}")
    return duration_us


def _natural_cut_off(events: int, duration_us: int, bbox: Box | None, b: float) -> float:
    """The magnitude above which the region has that many events in that time.

    Holding the activity fixed keeps the background mode of η in place at every size. The rates
    are round figures for the Earth and for an active region such as southern California.
    """
    if bbox is None:
        magnitude, yearly = 5.0, 1500.0
    else:
        magnitude, yearly = 2.0, 4000 * _area_km2(bbox) / _area_km2(DEFAULT_BBOX)
    expected = yearly * duration_us / YEAR_US
    return max(magnitude - math.log10(max(events, 1) / expected) / b, -2)

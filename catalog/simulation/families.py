"""The branching process of a simulation: parents, magnitudes and delays, but not locations.

A founder is a background event or, in an Omori sequence, a direct aftershock of the mainshock.
Founders arrive on a clock of their own, one per unit on average, and each brings its whole family.
How many units of that clock the catalog lasts is decided afterwards, by `clock_span`. That gives
both an exact number of events and an exact duration without bending any law.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from quaketree.schemas.arrays import Floats, Ints
from quaketree.schemas.errors import ParameterError

from . import laws
from .plan import Simulation

# Part of what a seed means: another value would give other catalogs.
_BATCH_EVENTS = 200_000
_LARGEST_FAMILY = 20_000_000


class Families(NamedTuple):
    """Whole families, generation by generation. `parent` and `founder` index these arrays."""

    #: Of each event's founder, on the founders' clock.
    arrival: Floats
    #: Since the founder.
    delay_us: Ints
    magnitude: Floats
    #: A founder is its own parent.
    parent: Ints
    founder: Ints
    generation: Ints

    @property
    def last_arrival(self) -> float:
        """No event of a later batch arrives before this."""
        return float(self.arrival.max())


def check_family_sizes(plan: Simulation) -> None:
    """Refuse settings under which one family, which is held whole, could fill the memory."""
    offspring = laws.mean_offspring(np.array([plan.max_magnitude]), plan)[0]
    family = offspring / (1 - plan.branching_ratio)
    if family > _LARGEST_FAMILY:
        raise ParameterError(
            f"an event of magnitude {plan.max_magnitude:g} would set off about {family:.1e} "
            f"others, and the limit is {_LARGEST_FAMILY:.0e}; lower max_magnitude, alpha or "
            "branching_ratio, or raise min_magnitude"
        )


def family_batches(plan: Simulation) -> Iterator[Families]:
    """Families without end, in order of arrival. Every call gives the same ones."""
    random = np.random.default_rng([plan.seed, 0])
    founders = 1 + int(min(plan.events, _BATCH_EVENTS) * (1 - plan.branching_ratio))
    clock = 0.0
    while True:
        arrival = clock + np.cumsum(random.standard_exponential(founders))
        clock = arrival[-1]
        yield _grow(arrival, plan, random)


def _grow(arrival: Floats, plan: Simulation, random: np.random.Generator) -> Families:
    rows = np.arange(len(arrival))
    magnitude = laws.magnitude_quantile(random.random(len(rows)), plan)
    latest = Families(arrival, np.zeros_like(rows), magnitude, rows, rows, np.zeros_like(rows))
    generations, first_row = [latest], 0
    while len(latest.arrival):
        offspring = random.poisson(laws.mean_offspring(latest.magnitude, plan))
        parent = np.repeat(np.arange(len(offspring)), offspring)
        delay_us = laws.delay_quantile_us(random.random(len(parent)), plan)
        latest = Families(
            arrival=latest.arrival[parent],
            delay_us=latest.delay_us[parent] + _strictly_later(delay_us),
            magnitude=laws.magnitude_quantile(random.random(len(parent)), plan),
            parent=first_row + parent,
            founder=latest.founder[parent],
            generation=latest.generation[parent] + 1,
        )
        generations.append(latest)
        first_row += len(offspring)
    return Families._make(map(np.concatenate, zip(*generations, strict=True)))


def _strictly_later(delay_us: Floats) -> Ints:
    return np.maximum(delay_us.astype(np.int64), 1)


def clock_span(plan: Simulation, events: int) -> float:
    """The span of the founders' clock that puts `events` events inside the catalog's duration.

    As the span grows, founders crowd towards the start and events enter at the end one by one.
    The answer is the span at which one more enters; the caller leaves that one out.
    """
    waiting: Floats = np.empty(0)
    batches = family_batches(plan)
    while True:
        families = next(batches)
        waiting = np.concatenate([waiting, entry_span(families, plan)])
        # No event enters before it arrives, so later batches cannot add to these.
        entered = waiting <= families.last_arrival
        count = int(np.count_nonzero(entered))
        if count > events:
            # A little more, or rounding could put the last events past the end.
            return float(np.partition(waiting[entered], events)[events]) * (1 + 1e-12)
        events -= count
        waiting = waiting[~entered]


def entry_span(families: Families, plan: Simulation) -> Floats:
    """The least span of the clock at which each event falls inside the catalog's duration."""
    room_us = np.maximum(plan.duration_us - families.delay_us, 0).astype(np.float64)
    share = laws.delay_share(room_us, plan) if plan.model == "omori" else room_us / plan.duration_us
    with np.errstate(divide="ignore"):
        return families.arrival / share


def founder_time_us(arrival: Floats, span: float, plan: Simulation) -> Ints:
    """The time since the start of the catalog that a reading of the founders' clock stands for."""
    share = np.minimum(arrival / span, 1)
    if plan.model == "omori":
        return _strictly_later(laws.delay_quantile_us(share, plan))
    return (share * plan.duration_us).astype(np.int64)

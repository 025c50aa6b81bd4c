"""Turn families into a catalog in time order, holding only the events that are still to come."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa

from quaketree.schemas.arrays import Ints

from .families import Families, clock_span, entry_span, family_batches, founder_time_us
from .places import Places, background_places, mainshock_place, offspring_places
from .plan import Simulation
from .rows import SIMULATED, SimulatedEvents, as_table

PART_ROWS = 250_000


def catalog_parts(plan: Simulation) -> Iterator[pa.Table]:
    """The catalog in parts. Even an empty catalog has one, to carry the schema."""
    if plan.events == 0:
        yield SIMULATED.empty_table()
        return
    random = np.random.default_rng([plan.seed, 1])
    mainshock = _mainshock(plan, random) if plan.model == "omori" else None
    written = 0
    if mainshock is not None:
        yield as_table(mainshock, 0, plan)
        written = 1

    span = clock_span(plan, plan.events - written)
    batches = family_batches(plan)
    pending = None
    while written < plan.events:
        families = next(batches)
        pending = _joined(pending, _events(families, span, mainshock, plan, random))
        if families.last_arrival < span:
            # Families still to come start no earlier than this.
            now_us = founder_time_us(np.array([families.last_arrival]), span, plan)[0]
            due = np.flatnonzero(pending.time_us <= now_us)
        else:
            due = np.arange(len(pending.time_us))
        del families
        due = due[np.argsort(pending.time_us[due], kind="stable")][: plan.events - written]
        staying = np.ones(len(pending.time_us), dtype=bool)
        staying[due] = False
        new_link = np.cumsum(staying) - 1
        new_link[due] = ~(written + np.arange(len(due)))
        pending = _relinked(pending, new_link)
        for first in range(0, len(due), PART_ROWS):
            yield as_table(pending.take(due[first : first + PART_ROWS]), written + first, plan)
        written += len(due)
        pending = pending.take(staying)


def _mainshock(plan: Simulation, random: np.random.Generator) -> SimulatedEvents:
    zero = np.zeros(1, dtype=np.int64)
    magnitude = np.array([plan.mainshock_magnitude])
    return SimulatedEvents(zero, *mainshock_place(plan, random), magnitude, zero, ~zero, ~zero)


def _events(
    families: Families,
    span: float,
    mainshock: SimulatedEvents | None,
    plan: Simulation,
    random: np.random.Generator,
) -> SimulatedEvents:
    """The members of the families that fall inside the catalog, with times and places."""
    time_us = founder_time_us(families.arrival, span, plan) + families.delay_us
    places = _places(families, mainshock, plan, random)
    generation, parent, root = families.generation, families.parent, families.founder
    if mainshock is not None:
        parent, root = np.where(generation == 0, ~0, parent), np.full_like(root, ~0)
        generation = generation + 1
    events = SimulatedEvents(time_us, *places, families.magnitude, generation, parent, root)
    inside = entry_span(families, plan) <= span
    return _relinked(events, np.cumsum(inside) - 1).take(inside)


def _places(
    families: Families,
    mainshock: SimulatedEvents | None,
    plan: Simulation,
    random: np.random.Generator,
) -> Places:
    ends = np.cumsum(np.bincount(families.generation))
    places = np.empty((3, len(families.generation)))
    if mainshock is None:
        places[:, : ends[0]] = background_places(ends[0], plan, random)
    else:
        source = mainshock.take(np.zeros(ends[0], dtype=np.int64))
        around = Places(source.latitude, source.longitude, source.depth_km)
        places[:, : ends[0]] = offspring_places(around, source.magnitude, plan, random)
    for first, end in pairwise(ends):
        parent = families.parent[first:end]
        around = Places(*places[:, parent])
        places[:, first:end] = offspring_places(around, families.magnitude[parent], plan, random)
    return Places(*places)


def _joined(earlier: SimulatedEvents | None, later: SimulatedEvents) -> SimulatedEvents:
    if earlier is None:
        return later
    later = _relinked(later, len(earlier.time_us) + np.arange(len(later.time_us)))
    return SimulatedEvents._make(map(np.concatenate, zip(earlier, later, strict=True)))


def _relinked(events: SimulatedEvents, new_link: Ints) -> SimulatedEvents:
    """Replace each link that is an index `i` by `new_link[i]`."""

    def follow(link: Ints) -> Ints:
        return np.where(link < 0, link, new_link[np.maximum(link, 0)])

    return events._replace(parent=follow(events.parent), root=follow(events.root))

"""Declustering by windows in space and time (Gardner and Knopoff, 1974).

Events are taken by falling magnitude, and then in canonical order. One that is not yet claimed is a
mainshock. It claims every unclaimed event within its distance, and from f·T before it to T after
it, edges included. A claimed event casts no window.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from quaketree.methods.geometry import distance_km, point
from quaketree.methods.jit.decorators import kernel
from quaketree.methods.proximity import Events
from quaketree.methods.search.grid import Grid, buckets_near, build_grid, first_at_least, first_from
from quaketree.schemas.arrays import Floats, Ints
from quaketree.schemas.units import DAY_US

_UNCLAIMED = -1
_BATCH = 2**16
_LEAST_SIDE_KM = 10.0


class Window(NamedTuple):
    distance_km: Floats
    days: Floats


WindowLaw = Callable[[Floats], Window]


def gardner_knopoff(m: Floats) -> Window:
    """The usual fit to the table of Gardner and Knopoff (1974).

    >>> np.round(gardner_knopoff(np.array([3.0, 7.0])), 1).tolist()
    [[22.6, 70.7], [11.9, 918.1]]
    """
    log10_days = np.where(m < 6.5, 0.5409 * m - 0.547, 0.032 * m + 2.7389)
    return Window(10 ** (0.1238 * m + 0.983), 10**log10_days)


def gruenthal(m: Floats) -> Window:
    """Grünthal's windows. A root is taken as 0 where it has no value, below about m = −0.036."""
    distance = np.exp(1.77 + np.sqrt(np.maximum(0.037 + 1.02 * m, 0)))
    days = np.exp(-3.95 + np.sqrt(np.maximum(0.62 + 17.32 * m, 0)))
    return Window(distance, np.where(m < 6.5, days, 10 ** (2.8 + 0.024 * m)))


def uhrhammer(m: Floats) -> Window:
    """The windows of Uhrhammer (1986)."""
    return Window(np.exp(-1.024 + 0.804 * m), np.exp(-2.87 + 1.235 * m))


def interpolated(rows: Sequence[Sequence[float]], m: Floats) -> Window:
    """From rows of rising magnitude, km and days: linear between rows, and level beyond the ends.

    >>> np.array(interpolated([(3, 20, 10), (5, 40, 150)], np.array([2.0, 4.0, 9.0]))).tolist()
    [[20.0, 30.0, 40.0], [10.0, 80.0, 150.0]]
    """
    magnitude, distance, days = np.transpose(rows)
    return Window(np.interp(m, magnitude, distance), np.interp(m, magnitude, days))


LAWS: dict[str, WindowLaw] = {
    "gardner-knopoff": gardner_knopoff,
    "gruenthal": gruenthal,
    "uhrhammer": uhrhammer,
}


def window_roots(
    events: Events, law: WindowLaw, foreshock_fraction: float, longest_us: int
) -> Ints:
    """For each event, the number of the first event of its cluster. Positions are epicentres.

    T is cut to `longest_us` before the fraction is taken.
    """
    order = np.argsort(-events.magnitude, kind="stable")
    root = np.full(len(order), _UNCLAIMED)
    if not len(order):
        return root
    typical_km = law(events.magnitude[order[[len(order) // 2]]]).distance_km[0]
    grid = build_grid(events.position_km, max(3 * typical_km, _LEAST_SIDE_KM))
    for start in range(0, len(order), _BATCH):
        batch = order[start : start + _BATCH]
        batch = batch[root[batch] == _UNCLAIMED]
        window = law(events.magnitude[batch])
        after_us = np.minimum(window.days * DAY_US, longest_us)
        before_us = foreshock_fraction * after_us
        spans_us = np.rint([before_us, after_us]).astype(np.int64)
        _claim(events, grid, batch, window.distance_km, spans_us, root)
    _name_by_first(root)
    return root


@kernel
def _claim(
    events: Events, grid: Grid, batch: Ints, radius_km: Floats, spans_us: Ints, mainshock: Ints
) -> None:
    buckets = np.empty(len(grid.starts), np.int64)
    for k in range(len(batch)):
        i = batch[k]
        if mainshock[i] != _UNCLAIMED:
            continue
        mainshock[i] = i
        at = point(events.position_km, i)
        first = first_from(events.time_us, i, events.time_us[i] - spans_us[0, k])
        stop = first_from(events.time_us, i, events.time_us[i] + spans_us[1, k] + 1)
        for b in range(buckets_near(grid, at, radius_km[k], buckets)):
            start, end = grid.starts[buckets[b]], grid.starts[buckets[b] + 1]
            for slot in range(first_at_least(grid.numbers, start, end, first), end):
                j = grid.numbers[slot]
                if j >= stop:
                    break
                if mainshock[j] != _UNCLAIMED:
                    continue
                if distance_km(at, point(events.position_km, j), True) <= radius_km[k]:
                    mainshock[j] = i


@kernel
def _name_by_first(cluster: Ints) -> None:
    """Replace the number of each event's mainshock by that of the first event of its cluster."""
    for number in range(len(cluster)):
        # A mainshock's own entry holds the answer from when its cluster is first met.
        mainshock = cluster[number]
        cluster[mainshock] = min(cluster[mainshock], number)
        cluster[number] = cluster[mainshock]

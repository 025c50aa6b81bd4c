"""The same earthquakes twice, in local time and in UTC."""

import numpy as np
import pyarrow as pa
import pytest

from quaketree.catalog.quality import shifted_repeats
from quaketree.catalog.quality.shifted_repeats import LargestEvents
from quaketree.schemas.options.selection import Selection
from tests.support.reading import read

HOUR_S, START_S = 3600, 1e9


def catalog(seconds, magnitude):
    place = np.full(len(seconds), 23.5)
    return pa.table({"time": seconds, "lat": place, "lon": place, "mag": magnitude})


def scattered(count, days, seed=1):
    random = np.random.default_rng(seed)
    seconds = START_S + random.uniform(0, days * 24 * HOUR_S, count)
    return seconds, np.round(2 + random.exponential(0.43, count), 1)


@pytest.mark.parametrize(("hours", "words"), [(8, "8 h later"), (-5.75, "5 h 45 min later")])
def test_a_few_shared_events_in_a_large_catalog_give_their_shift(hours, words):
    seconds, magnitude = scattered(5000, 3000)
    shared = np.argsort(magnitude)[-5:]
    local = catalog(seconds[shared] + hours * HOUR_S + 1.5, magnitude[shared] + 0.2)
    (warning,) = read(catalog(seconds, magnitude), local).warnings
    assert f"5 events come again {words}" in warning
    assert "--time-zone" in warning


def test_events_of_another_size_or_place_are_no_repeats():
    seconds, magnitude = scattered(20, 3000)
    first, later = catalog(seconds, magnitude), seconds + 8 * HOUR_S
    assert read(first, catalog(later, magnitude)).warns("20 events come again")
    assert read(first, catalog(later, magnitude + 1)).warnings == []
    elsewhere = catalog(later, magnitude).set_column(1, "lat", pa.array([25.0] * 20))
    assert read(first, elsewhere).warnings == []


@pytest.mark.parametrize("step_s", [0.01, 60, HOUR_S])
@pytest.mark.parametrize("days", [2, 30, 1000])
def test_chance_in_a_swarm_gives_no_warning_however_times_are_rounded(days, step_s):
    seconds, magnitude = scattered(1500, days, seed=days)
    assert not read(catalog(np.round(seconds / step_s) * step_s, magnitude)).warns("come again")


@pytest.mark.parametrize("least", [2.5, 3])
def test_the_aftershocks_of_landers_are_no_repeats(catalogs, least):
    files = [catalogs / "socal" / f"{year}.catalog.gz" for year in (1992, 1993, 1994)]
    assert not read(*files, selection=Selection(min_magnitude=least)).warns("come again")


def test_periodic_events_are_no_repeats():
    assert read(catalog(START_S + 8.0 * HOUR_S * np.arange(50), np.ones(50))).warnings == []


def test_the_largest_events_are_the_same_wherever_time_is_cut(monkeypatch):
    monkeypatch.setattr(shifted_repeats, "MOST_EVENTS", 30)
    events = read(catalog(*scattered(400, 10))).events
    ranked = sorted(events.to_pylist(), key=lambda event: (-event["magnitude"], event["time"]))
    expected = LargestEvents.within(pa.Table.from_pylist(ranked[:30]).sort_by("time"))
    for size in (7, 90, 400):
        blocks = [LargestEvents.within(events.slice(at, size)) for at in range(0, 400, size)]
        assert sum(reversed(blocks), LargestEvents()) == expected

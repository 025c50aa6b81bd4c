import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quaketree.report.common.map_extent import KM_PER_DEGREE, Box, Cap, window_around


def scattered(south, north, west, east, count=1000):
    rng = np.random.default_rng(0)
    return rng.uniform(south, north, count), (rng.uniform(west, east, count) + 180) % 360 - 180


def test_a_region_across_180_degrees_stays_in_one_piece():
    latitude, longitude = scattered(-45, -30, 170, 190)
    box = window_around(latitude, longitude)
    assert box.east - box.west < 25
    x, _ = box.project(np.zeros(2), np.array([179.0, -179.0]))
    assert x[1] - x[0] == pytest.approx(2)
    assert box.holds(latitude, longitude).all()


def test_a_global_catalog_gets_the_whole_globe():
    latitude, longitude = scattered(-65, 85, -180, 180)
    box = window_around(latitude, longitude)
    assert (box.east - box.west, box.south, box.north) == (360, -90, 90)
    assert box.holds(latitude, longitude).all()


@pytest.mark.parametrize(("south", "north", "pole"), [(80, 90, 1), (-90, -89.99, -1), (90, 90, 1)])
def test_events_around_a_pole_are_seen_from_above_it(south, north, pole):
    latitude, longitude = scattered(south, north, -180, 180)
    cap = window_around(latitude, longitude)
    assert isinstance(cap, Cap)
    assert cap.pole == pole
    assert cap.radius < 1.2 * (north - south) + 0.01
    assert cap.holds(latitude, longitude).all()


@pytest.mark.parametrize(("count", "strays"), [(6, 1), (1000, 1), (1000, 80)])
def test_placeholders_do_not_shrink_a_swarm_to_a_dot(count, strays):
    latitude, longitude = scattered(60, 60.018, 7, 7.036, count)  # 2 km each way
    latitude[:strays] = longitude[:strays] = 0
    box = window_around(latitude, longitude)
    assert (box.north - box.south) * KM_PER_DEGREE < 2.5
    assert box.stretch == pytest.approx(2, abs=0.01)
    assert box.holds(latitude, longitude).tolist() == [False] * strays + [True] * (count - strays)


def test_a_thin_trail_is_cut_only_as_far_as_allowed():
    latitude, longitude = scattered(0, 1, 0, 1)
    longitude[:40] = np.geomspace(1, 100, 40)
    assert window_around(latitude, longitude, trail=0.05).east < 2
    assert 990 <= window_around(latitude, longitude).holds(latitude, longitude).sum() < 1000


def test_a_second_region_is_no_stray():
    latitude, longitude = np.hstack([scattered(33, 34, -117, -116), scattered(60, 61, 5, 6, 200)])
    assert window_around(latitude, longitude).holds(latitude, longitude).all()


@given(st.lists(st.tuples(st.floats(-90, 90), st.floats(-180, 180)), min_size=1, max_size=30))
def test_any_epicentres_get_a_real_window_that_holds_most_of_them(epicentres):
    latitude, longitude = np.transpose(epicentres)
    window = window_around(latitude, longitude)
    assert -90 <= window.south < window.north <= 90
    if isinstance(window, Box):
        assert 0 < window.east - window.west <= 360 + 1e-9
    count = len(epicentres)
    assert window.holds(latitude, longitude).sum() >= max(count * 9 // 10, min(count, 4))

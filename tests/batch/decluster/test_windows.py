import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quaketree
from tests.support import awkward
from tests.support import declustering_loops as loops
from tests.support.awkward import DAY_US, events_table

ROWS = [(5.0, 4000.0, 900.0), (-1.0, 0.3, 0.0), (2.0, 12.0, 2.0)]
WINDOWS = {
    "gardner-knopoff": loops.gardner_knopoff,
    "gruenthal": loops.gruenthal,
    "uhrhammer": loops.uhrhammer,
    "window-table": loops.from_table(ROWS),
}
KM_A_DEGREE = 6371 * math.pi / 180


def roles(events, rows, **options):
    result = quaketree.decluster(events, method="window-table", window_table=rows, **options)
    return result.scores["role"].to_pylist()


@pytest.mark.filterwarnings("ignore::quaketree.QuaketreeWarning")
@pytest.mark.parametrize("method", WINDOWS)
@settings(max_examples=15)
@given(
    awkward.catalogs,
    st.sampled_from([1.0, 0.0, 0.25]),
    st.sampled_from([math.inf, 1, 30]),
    st.integers(1, 4),
)
def test_clusters_are_those_of_a_plain_loop_in_any_order_and_blocks(
    method, events, fraction, longest_days, blocks
):
    options = {
        "method": method,
        "foreshock_fraction": fraction,
        "max_window": f"{longest_days}d" if longest_days < math.inf else None,
        "window_table": ROWS if method == "window-table" else None,
    }
    scores = quaketree.decluster(events, **options).scores
    loops.check_clusters(scores, loops.by_windows(scores, WINDOWS[method], fraction, longest_days))
    again = quaketree.decluster(events[::-1], block_size=len(events) // blocks + 1, **options)
    assert again.scores.equals(scores)


@pytest.mark.parametrize("method", ["gardner-knopoff", "gruenthal", "uhrhammer"])
def test_sequences_are_those_of_a_plain_loop_across_batches(etas, method, monkeypatch):
    monkeypatch.setattr("quaketree.methods.declustering.windows._BATCH", 100)
    events = etas[:1200]
    magnitude = events["magnitude"].to_numpy().round(1)
    magnitude[[200, 600, 1000]] = 6.4, 6.5, 7.2  # on both sides of the change of formula
    events = events.set_column(5, "magnitude", [magnitude])
    scores = quaketree.decluster(events, method=method).scores
    loops.check_clusters(scores, loops.by_windows(scores, WINDOWS[method]))


def test_a_window_includes_its_edges_and_is_capped_before_the_fraction_is_taken():
    time_us = [-2 * DAY_US - 1, -2 * DAY_US, 0, 4 * DAY_US, 4 * DAY_US + 1]
    events = events_table(time_us, magnitude=[1, 1, 5, 1, 1])
    expected = ["single", "foreshock", "mainshock", "aftershock", "single"]
    assert roles(events, [(5, 0, 4)], foreshock_fraction=0.5) == expected
    assert roles(events, [(5, 0, 99)], foreshock_fraction=0.5, max_window="4d") == expected


@pytest.mark.parametrize(
    ("latitude", "longitude"), [(0, [179.9, -179.9]), (89.9, [10, -170]), (-89.9, [90, -90])]
)
def test_a_window_reaches_across_180_degrees_and_the_poles(latitude, longitude):
    events = events_table([0, 1], latitude, longitude)
    assert roles(events, [(3, 0.2 * KM_A_DEGREE + 1e-6, 1)]) == ["mainshock", "aftershock"]
    assert roles(events, [(3, 0.2 * KM_A_DEGREE - 1e-6, 1)]) == ["single", "single"]


def test_a_claimed_event_casts_no_window():
    events = events_table(np.arange(3) * DAY_US, magnitude=[5, 4, 3])
    assert roles(events, [(3, 10, 1.5)]) == ["mainshock", "aftershock", "single"]


def test_gruenthal_has_a_window_below_the_range_of_its_formula():
    # There it is e^1.77 = 5.9 km and e^-3.95 days = 28 minutes.
    events = events_table(np.array([0, 27, 29]) * 60_000_000, [34, 34.05, 34], magnitude=-1)
    scores = quaketree.decluster(events, method="gruenthal").scores
    assert scores["role"].to_pylist() == ["mainshock", "aftershock", "single"]


def test_a_table_is_read_by_its_header_and_stored_in_the_summary(etas, tmp_path):
    path = tmp_path / "windows.csv"
    path.write_text("\ufeffDays, magnitude,distance_km,note\r\n900,8,90,a\r\n\r\n5,2,20,\r\n")
    found = quaketree.decluster(etas, method="window-table", window_table=path)
    rows = found.summary["parameters"]["window_table"]
    assert rows == [[2, 20, 5], [8, 90, 900]]
    again = quaketree.decluster(etas, method="window-table", **found.summary["parameters"])
    assert again.scores.equals(found.scores)
    assert found.summary["warnings"] == []


@pytest.mark.parametrize(("delimiter", "encoding"), [(";", "cp1252"), ("\t", "utf-16")])
def test_a_table_is_read_as_a_spreadsheet_saves_it(tmp_path, delimiter, encoding):
    text = "magnitude distance_km days\r\n2,5 19,5 6\r\n".replace(" ", delimiter)
    (path := tmp_path / "windows.csv").write_bytes(text.encode(encoding))
    found = quaketree.decluster(events_table([0]), method="window-table", window_table=path)
    assert found.summary["parameters"]["window_table"] == [[2.5, 19.5, 6]]


def test_magnitudes_beyond_a_table_are_warned_of():
    events = events_table([0, 1, 2], magnitude=[2, 4, 7])
    with pytest.warns(quaketree.QuaketreeWarning, match="covers magnitudes 3 to 6.* for 2 events"):
        roles(events, [(3, 10, 10), (6, 50, 500)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"", "must start with the header magnitude,distance_km,days"),
        (b"3,20,10\n", "must start with the header"),
        (b"magnitude,distance_km,days\n", "has no rows"),
        (b"magnitude,distance_km,days\n3,20,10\n\n4,20\n", "line 4 has 2 values for 3 columns"),
        (b"magnitude,distance_km,days\n3,far,10\n", "line 2: distance_km must be a finite number"),
        (b"magnitude,distance_km,days\n3,20,-1\n", "line 2: days must be at least 0"),
        (b"magnitude,distance_km,days\n3,20,1\n3.0,20,2\n", "line 3 repeats the magnitude 3"),
        (b"\x89PNG\0", "must start with the header"),
    ],
)
def test_a_faulty_table_is_refused_with_its_line(etas, tmp_path, text, message):
    (path := tmp_path / "windows.csv").write_bytes(text)
    with pytest.raises(quaketree.ParameterError, match=message):
        quaketree.decluster(etas, method="window-table", window_table=path)

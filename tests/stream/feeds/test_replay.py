import json

import pyarrow as pa
import pytest

from quaketree.schemas.errors import ParameterError
from quaketree.schemas.tables import EVENTS
from quaketree.stream.feeds import replay
from quaketree.stream.feeds.replay import Pace
from tests.support.clock import Clock


def catalog(times_s):
    place = {"latitude": 1.5, "longitude": -179.5}
    rows = [{"id": f"e\n{i}", "time": time_s * 10**6} | place for i, time_s in enumerate(times_s)]
    return pa.Table.from_pylist(rows, EVENTS)


@pytest.fixture
def sent_at(monkeypatch):
    """When each event of a replay is sent, to an outlet that takes `delay_s` a batch."""

    def sent_at(times_s, pace, delay_s=0):
        monkeypatch.setattr(replay, "time", clock := Clock())
        moments = []

        class Outlet:
            def send(self, messages):
                for id, line in messages:
                    assert id == json.loads(line)["id"] == f"e\n{len(moments)}"
                    moments.append(clock.now_s)
                clock.sleep(delay_s)

        assert sum(replay.replay(catalog(times_s), Outlet(), pace)) == len(times_s)
        return moments

    return sent_at


@pytest.mark.parametrize(
    ("speed", "rate", "moments"),
    [
        ("60", None, [0, 1, 1, 10]),
        ("2min", None, [0, 0.5, 0.5, 5]),
        ("max", None, [0, 0, 0, 0]),
        (None, 4, [0, 0.25, 0.5, 0.75]),
    ],
)
def test_events_go_out_at_the_chosen_pace(sent_at, speed, rate, moments):
    assert sent_at([-100, -40, -40, 500], Pace.from_options(speed, rate)) == moments


def test_a_slow_outlet_does_not_make_delays_add_up(sent_at):
    assert sent_at([0, 1, 2, 3, 100], Pace(speed=1), delay_s=2.5) == [0, 2.5, 2.5, 5, 100]


def test_a_large_catalog_goes_in_batches_and_an_empty_one_not_at_all(sent_at):
    assert sorted(set(sent_at(range(12_000), Pace(), delay_s=1))) == [0, 1, 2]
    assert sent_at([], Pace(speed=1)) == []


@pytest.mark.parametrize(
    ("speed", "rate"), [("0", None), ("-1", None), ("fast", None), ("", None), (None, 0), ("1", 1)]
)
def test_an_impossible_pace_is_refused(speed, rate):
    with pytest.raises(ParameterError, match="speed" if rate is None else "rate"):
        Pace.from_options(speed, rate)

import json
from datetime import date, datetime, timedelta

import pytest

from quaketree import ParameterError
from quaketree.schemas.options.cluster import ClusterRequest
from quaketree.schemas.options.parameters import Parameters
from quaketree.schemas.options.selection import Selection
from quaketree.schemas.units import DAY_US


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"d": -1}, "d must be at least 0"),
        ({"b": float("nan")}, "b must be a finite number"),
        ({"q": 1.5}, "q must be at most 1"),
        ({"r0": 0}, "greater than 0"),
        ({"t0": 30}, "with a unit"),
        ({"t0": "5m"}, "with a unit"),
        ({"t0": "0d"}, "between"),
        ({"eta0": -5}, "not its logarithm.*give 1e-5"),
        ({"eta0": "-4.5"}, "give 3.162e-05"),
        ({"eta0": "fit"}, "auto or a number"),
        ({"eta0": 0}, "greater than 0"),
        ({"min_distance": 0}, "min_distance"),
        ({"distance": "flat"}, "epicentral or hypocentral"),
        ({"start": "01/02/2020"}, "such as 1992-06-28"),
        ({"start": "2020", "end": "2020-01-01"}, "must come before"),
        ({"bbox": "1,2,3"}, "WEST,SOUTH,EAST,NORTH"),
        ({"bbox": "32,-122,37,-114"}, "south edge"),
        ({"bbox": (0, 10, 1, 5)}, "north edge"),
        ({"workers": 0}, "at least 1"),
        ({"block_size": 1.5}, "whole number"),
        ({"memory_limit": "2GB"}, "give workers too"),
        ({"workers": 2, "memory_limit": "2"}, "such as 2GB"),
        ({"workers": 2, "memory_limit": "400MB"}, "at least 500MB"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "already running"),
    ],
)
def test_an_impossible_option_is_named(options, message):
    with pytest.raises(ParameterError, match=message):
        ClusterRequest.from_options(options)


@pytest.mark.parametrize(
    ("t0", "days"), [("30d", 30), ("2 years", 730.5), ("0.1d", 0.1), (timedelta(hours=6), 0.25)]
)
def test_parameters_survive_json(t0, days):
    parameters = Parameters(t0=t0, eta0="1e-5")
    assert parameters.t0_us == round(days * DAY_US)
    assert Parameters.from_json(json.loads(json.dumps(parameters.to_json())), "it") == parameters


@pytest.mark.parametrize(
    "start", ["1568", "1568-01", date(1568, 1, 1), datetime(1568, 1, 1), "1568-01-01T09:00+09:00"]
)
def test_a_time_is_utc_however_it_is_written(start):
    assert Selection(start=start).start == "1568-01-01T00:00:00Z"


def test_a_box_may_use_either_range_of_longitudes():
    assert Selection(bbox="243.1,32,246,37") == Selection(bbox=(-116.9, 32, -114, 37))
    assert Selection(bbox="0,-90,360,90") == Selection(bbox="-180,-90,180,90")

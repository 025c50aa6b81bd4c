"""Catalogs and parameters that are meant to be hard."""

from datetime import timedelta

import numpy as np
import pyarrow as pa
from hypothesis import strategies as st

DAY_US = 86_400_000_000
_CENTRES = [
    (34.0, -117.0),
    (90.0, 0.0),
    (-90.0, 45.0),
    (0.5, 180.0),
    (-17.0, -180.0),
    (-34.0, 63.0),
]


def events_table(time_us, latitude=34.0, longitude=-117.0, magnitude=3.0, depth=5.0, ids=None):
    count = len(time_us)
    numbers = {"latitude": latitude, "longitude": longitude, "depth": depth, "magnitude": magnitude}
    return pa.table(
        {
            "id": pa.array([f"e{k}" for k in range(count)] if ids is None else ids, pa.string()),
            "time": pa.array(np.array(time_us, "int64"), pa.timestamp("us", "UTC")),
            **{name: np.broadcast_to(v, count).astype(float) for name, v in numbers.items()},
        }
    )


def awkward_catalog(seed, count):
    """Shuffled clumps at the poles, on 180° and at antipodes, with many equal values."""
    rng = np.random.default_rng(seed)
    centres = np.array(_CENTRES)[rng.choice(len(_CENTRES), rng.integers(1, 4))]
    place = centres[rng.integers(len(centres), size=count)]
    place += rng.normal(size=(count, 2)) * 10 ** rng.uniform(-4, rng.choice([-1, 2]), (count, 1))
    place = place.round(rng.choice([0, 2, 9]))
    repeats = rng.random(count) < rng.choice([0, 0.3, 0.95])
    place[repeats] = place[rng.integers(min(count, 5) or 1, size=repeats.sum())]

    span_days = rng.choice([3, 400, 160_000])  # the longest starts in 1568
    bursts = rng.uniform(0, span_days, 4)[rng.integers(4, size=count)]
    bursts += 10 ** rng.uniform(-9, 1, count)
    days = np.where(rng.random(count) < 0.5, bursts, rng.uniform(0, span_days, count))
    tick_us = rng.choice([1, DAY_US // 24, DAY_US])
    time_us = ((days + 13_000 - span_days) * DAY_US / tick_us).astype("int64") * tick_us

    magnitude = rng.choice([-2, 2]) + rng.exponential(rng.choice([0.01, 0.45, 1.5]), count)
    return events_table(
        time_us,
        latitude=place[:, 0].clip(-90, 90),
        longitude=(place[:, 1] + 180) % 360 - 180,
        magnitude=magnitude.clip(max=9).round(rng.choice([0, 1, 6])),
        depth=rng.choice([-2.0, 0.0, 10.0, 10.5, 600.0], count),
        # As text, 10 comes before 9.
        ids=[str(k + 1) for k in rng.permutation(count)],
    )


catalogs = st.builds(
    awkward_catalog, st.integers(0, 2**32), st.sampled_from([150, 400, 40, 9, 3, 2, 1, 0])
)

_unlimited_methods = st.fixed_dictionaries(
    {
        "d": st.sampled_from([1.6, 0.0, 2.0]) | st.floats(0, 4),
        "b": st.sampled_from([1.0, 0.0, 40.0]) | st.floats(0, 3),
        "q": st.floats(0, 1),
        "r0": st.none() | st.sampled_from([0.005, 1.0, 50.0, 15_000.0]),
        "t0": st.none() | st.sampled_from([timedelta(hours=h) for h in (1, 24, 2400, 10**6)]),
        "min_distance": st.sampled_from([0.01, 0.1, 30.0]),
        "distance": st.sampled_from(["epicentral", "hypocentral"]),
    }
)
_reaches = st.just({}) | st.fixed_dictionaries(
    {"reach": st.sampled_from([2, 0.1, 40]), "min_reach": st.sampled_from([100, 0.001, 3])}
)
methods = st.builds(dict.__or__, _unlimited_methods, _reaches)

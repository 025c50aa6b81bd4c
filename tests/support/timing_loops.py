"""The two methods written the slow, plain way, and series to try them on."""

import statistics
from itertools import product

import numpy as np
import pyarrow as pa
from scipy import stats

MINUTE_US = 60_000_000
DAY_US = 1440 * MINUTE_US


def h_of(times):
    """For every event; None at the ends and where undefined."""
    t = [int(time) for time in times]
    h = [None] * len(t)
    for i in range(2, len(t) - 2):
        if t[i] - t[i - 1] <= t[i + 1] - t[i]:
            nearest, following = t[i] - t[i - 1], t[i - 1] - t[i - 2]
        else:
            nearest, following = t[i + 1] - t[i], t[i + 2] - t[i + 1]
        if nearest or following:
            h[i] = 2 * nearest / (2 * nearest + following)
    return h


def summary_of(h):
    values = [value for value in h if value is not None]
    found = {"count": len(values), "undefined": len(h) - len(values)}
    if not values:
        return found | {"mean": None, "ks_statistic": None}
    # `statistics.mean` adds fractions, so it is correctly rounded.
    distance = stats.kstest(values, "uniform", method="asymp").statistic
    return found | {"mean": statistics.mean(values), "ks_statistic": distance}


def boxes_of(times):
    """Rows of τ in minutes, whole boxes, occupied ones, and the events in them."""
    since = [int(time) - int(times[0]) for time in times]
    rows, tau = [], 1
    while since and (boxes := since[-1] // (tau * MINUTE_US)):
        inside = [box for time in since if (box := time // (tau * MINUTE_US)) < boxes]
        rows.append((tau, boxes, len(set(inside)), len(inside)))
        tau *= 2
    return rows


def cantor_us(order=9):
    digits = np.array(list(product((0, 2), repeat=order)))
    return digits @ 3 ** np.arange(order)[::-1] * MINUTE_US


def poisson_us(count, seed, swing=0.0):
    """About ten events a day, times 1 + swing · sin, which takes some 600 events to go round."""
    random = np.random.default_rng(seed)
    days = np.cumsum(random.exponential(1 / 20, 2 * count))
    is_kept = random.random(len(days)) < (1 + swing * np.sin(days / 10)) / 2
    return (days[is_kept] * DAY_US).astype(np.int64)


def catalog_of(times_us):
    count = len(times_us)
    return pa.table(
        {
            "id": pa.array([f"e{k:06d}" for k in range(count)], pa.string()),
            "time": pa.array(np.array(times_us, np.int64), pa.timestamp("us", "UTC")),
            "latitude": 1 + np.arange(count) * 7.0 % 80,
            "longitude": 1 + np.arange(count) * 11.0 % 170,
            "magnitude": np.full(count, 3.0),
        }
    )

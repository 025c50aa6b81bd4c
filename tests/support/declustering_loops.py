"""Window and link declustering by plain loops. They share no code with the product.

Each takes events in canonical order, and gives each a label that is the same within a cluster.
"""

import math

import numpy as np

from tests.support.all_pairs import DAY_US, distances_km


def gardner_knopoff(m):
    days = 10 ** (0.032 * m + 2.7389) if m >= 6.5 else 10 ** (0.5409 * m - 0.547)
    return 10 ** (0.1238 * m + 0.983), days


def gruenthal(m):
    km = math.exp(1.77 + math.sqrt(max(0, 0.037 + 1.02 * m)))
    if m >= 6.5:
        return km, 10 ** (2.8 + 0.024 * m)
    return km, math.exp(-3.95 + math.sqrt(max(0, 0.62 + 17.32 * m)))


def uhrhammer(m):
    return math.exp(-1.024 + 0.804 * m), math.exp(-2.87 + 1.235 * m)


def from_table(rows):
    def window(m):
        low = max((row for row in rows if row[0] <= m), default=min(rows))
        high = min((row for row in rows if row[0] >= m), default=max(rows))
        share = 0 if low == high else (m - low[0]) / (high[0] - low[0])
        return [low[k] + share * (high[k] - low[k]) for k in (1, 2)]

    return window


def _columns(events):
    place = [events[name].to_numpy() for name in ("latitude", "longitude", "depth")]
    return events["time"].to_numpy().astype("int64"), place, events["magnitude"].to_numpy()


def by_windows(events, window, fraction=1.0, longest_days=math.inf):
    time, place, magnitude = _columns(events)
    label = np.full(len(events), -1)
    for i in sorted(range(len(events)), key=lambda i: (-magnitude[i], i)):
        if label[i] < 0:
            km, days = window(magnitude[i])
            span, delay = min(days, longest_days) * DAY_US, time - time[i]
            is_during = (delay >= -round(fraction * span)) & (delay <= round(span))
            label[(label < 0) & is_during & (distances_km(*place, i) <= km)] = i
    return label


def by_reasenberg(events, tau_days=(1, 10), p=0.95, xk=0.5, xmeff=None, rfact=10, zmap=False):
    time, place, magnitude = _columns(events)
    number, label = np.arange(len(events)), np.arange(len(events))
    xmeff = min(magnitude, default=0) if xmeff is None else xmeff
    crack_km = 0.011 * 10 ** (0.4 * magnitude)

    def km_from(k):
        return np.hypot(distances_km(*place, k), np.nan_to_num(place[2] - place[2][k]))

    for i in number:
        members = number[label == label[i]]
        largest = min(members[members <= i], key=lambda k: (-magnitude[k], k))
        delta_m = (1 - xk) * magnitude[largest] - xmeff
        delta_m = max(delta_m, 0) if zmap else delta_m
        tau = -math.log(1 - p) * (time[i] - time[largest]) / 10 ** (2 * (delta_m - 1) / 3)
        tau = min(max(tau, tau_days[0] * DAY_US), tau_days[1] * DAY_US)
        if zmap:
            is_near = km_from(i) <= rfact * crack_km[i]
            if tau > tau_days[0] * DAY_US:
                is_near |= km_from(largest) <= crack_km[largest]
        else:
            more_km = crack_km[largest] if len(members) > 1 else 0
            is_near = km_from(i) <= min(30, rfact * crack_km[i] + more_km)
        joining = (number > i) & (time - time[i] <= tau) & is_near
        label[np.isin(label, label[joining])] = label[i]
    return label


def check_clusters(scores, label, keeps="mainshock_id"):
    """Assert that the scores name these clusters, and keep the event that `keeps` names."""
    ids, magnitude = scores["id"].to_pylist(), scores["magnitude"].to_numpy()
    expected = {"cluster_id": [], "mainshock_id": [], "role": []}
    for i in range(len(ids)):
        members = np.flatnonzero(label == label[i])
        mainshock = members[magnitude[members].argmax()]
        role = "mainshock" if i == mainshock else "foreshock" if i < mainshock else "aftershock"
        expected["cluster_id"].append(ids[members[0]])
        expected["mainshock_id"].append(ids[mainshock])
        expected["role"].append("single" if len(members) == 1 else role)
    assert scores.select(list(expected)).to_pydict() == expected
    is_kept = [own == kept for own, kept in zip(ids, expected[keeps], strict=True)]
    assert scores["background"].to_pylist() == is_kept

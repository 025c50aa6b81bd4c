"""Pair counts the slow and obvious way, sharing no code with the package."""

import numpy as np

DAY_US = 86_400_000_000
EARTH_KM = 6371.0


def distances_km(events, i, j, distance):
    phi, lam = (np.radians(events[name].to_numpy()) for name in ("latitude", "longitude"))
    haversine = (
        np.sin((phi[i] - phi[j]) / 2) ** 2
        + np.cos(phi[i]) * np.cos(phi[j]) * np.sin((lam[i] - lam[j]) / 2) ** 2
    ).clip(0, 1)
    if distance == "epicentral":
        return 2 * EARTH_KM * np.arcsin(np.sqrt(haversine))
    radius = EARTH_KM - events["depth"].to_numpy()
    return np.sqrt((radius[i] - radius[j]) ** 2 + 4 * radius[i] * radius[j] * haversine)


def pairs_by_loop(events, r_km, tau_days, distance="epicentral", magnitudes=None):
    """`pairs[r, τ]`. With `magnitudes`, the earlier event must lie in that band."""
    events = events.sort_by([("time", "ascending"), ("id", "ascending")])
    i, j = np.triu_indices(len(events), 1)
    if magnitudes:
        magnitude = events["magnitude"].to_numpy()[i]
        in_band = (magnitudes[0] <= magnitude) & (magnitude < magnitudes[1])
        i, j = i[in_band], j[in_band]
    time_us = events["time"].to_numpy().view("int64")
    km, gap_us = distances_km(events, i, j, distance), time_us[j] - time_us[i]
    limits_us = [round(tau * DAY_US) for tau in tau_days]
    return np.array([np.searchsorted(np.sort(gap_us[km <= r]), limits_us, "right") for r in r_km])

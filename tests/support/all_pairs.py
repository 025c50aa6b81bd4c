"""The method written the slow, obvious way. It shares no code with the product."""

from collections import defaultdict

import numpy as np
import pytest

YEAR_US = 365.25 * 86400e6
DAY_US = 86400e6
TOLERANCE = 1e-9


def distances_km(latitude, longitude, depth, j, distance="epicentral"):
    """From event j to every event, by Vincenty's formula on the sphere."""
    phi, gap = np.radians(latitude), np.radians(longitude - longitude[j])
    north = np.cos(phi[j]) * np.sin(phi) - np.sin(phi[j]) * np.cos(phi) * np.cos(gap)
    along = np.sin(phi[j]) * np.sin(phi) + np.cos(phi[j]) * np.cos(phi) * np.cos(gap)
    angle = np.arctan2(np.hypot(np.cos(phi) * np.sin(gap), north), along)
    if distance == "epicentral":
        return 6371 * angle
    radius = 6371 - depth
    return np.hypot(radius - radius[j], 2 * np.sqrt(radius * radius[j]) * np.sin(angle / 2))


def check_parents(
    table,
    *,
    rows=None,
    d=1.6,
    b=1.0,
    q=0.5,
    r0=None,
    t0=None,
    min_distance=0.01,
    distance="epicentral",
    reach=None,
    min_reach=100,
):
    """Assert that each row's link is the one that a scan of all earlier events gives.

    Two programs may round differently, so candidates within 1e-9 of the least η or of a limit may
    go either way. Candidates that tie by construction may not.
    """
    ids = np.array(table["id"].to_pylist(), object)
    time = table["time"].to_numpy().astype("int64")
    place = [table[name].to_numpy() for name in ("latitude", "longitude", "depth")]
    magnitude = table["magnitude"].to_numpy()
    assert list(zip(time, ids, strict=True)) == sorted(zip(time, ids, strict=True))
    limit = np.full(len(table), np.inf if r0 is None else r0, float)
    if reach is not None:
        limit = np.minimum(limit, np.maximum(min_reach, reach * 10 ** (0.59 * magnitude - 2.44)))
    t0_us = np.inf if t0 is None else t0 // t0.resolution

    for j in range(len(table)) if rows is None else rows:
        (link,) = table.slice(j, 1).to_pylist()
        km, delay_us = distances_km(*place, j, distance), time[j] - time
        in_time = (delay_us > 0) & (delay_us <= t0_us)
        surely = in_time & (km <= limit * (1 - TOLERANCE))
        floored = np.maximum(km, min_distance)
        log_t = np.log10(np.maximum(delay_us, 1) / YEAR_US) - q * b * magnitude
        log_r = d * np.log10(floored) - (1 - q) * b * magnitude
        if link["parent_id"] is None:
            assert not surely.any()
            assert link["log10_eta"] is link["log10_T"] is link["parent_distance_km"] is None
            continue

        (i,) = np.flatnonzero(ids == link["parent_id"])
        assert in_time[i]
        assert km[i] <= limit[i] * (1 + TOLERANCE)
        assert ((log_t + log_r)[surely] >= log_t[i] + log_r[i] - TOLERANCE).all()
        same_place = np.logical_and.reduce([column == column[i] for column in place])
        both_floored = np.maximum(km, km[i]) < min_distance * (1 - TOLERANCE)
        alike = (time == time[i]) & (b * magnitude == b * magnitude[i])
        assert not (alike & (same_place | both_floored | (d == 0)) & surely)[:i].any()

        assert link["log10_eta"] == pytest.approx(log_t[i] + log_r[i], abs=TOLERANCE)
        assert link["log10_T"] == pytest.approx(log_t[i], abs=TOLERANCE)
        assert link["log10_R"] == pytest.approx(log_r[i], abs=TOLERANCE)
        assert link["parent_distance_km"] == pytest.approx(km[i], rel=TOLERANCE, abs=1e-11)
        assert link["parent_delay_days"] == pytest.approx(delay_us[i] / DAY_US, rel=1e-15)


def check_forest(events, clusters, log10_eta0, distance="epicentral"):
    """Assert that tags and clusters follow from the links."""
    rows = events.to_pylist()
    families, root, generation = defaultdict(list), {}, {}
    for row in rows:
        strong = row["parent_id"] is not None and row["log10_eta"] <= row.get(
            "log10_eta0", log10_eta0
        )
        root[row["id"]] = root[row["parent_id"]] if strong else row["id"]
        generation[row["id"]] = generation[row["parent_id"]] + 1 if strong else 0
        families[root[row["id"]]].append(row)
        assert row["clustered"] is strong
        assert row["cluster_id"] == root[row["id"]]
        assert row["generation"] == generation[row["id"]]

    assert clusters["cluster_id"].to_pylist() == list(families)
    for found, members in zip(clusters.to_pylist(), families.values(), strict=True):
        magnitudes = [member["magnitude"] for member in members]
        k, size = magnitudes.index(max(magnitudes)), len(members)
        main = members[k]
        roles = ["foreshock"] * k + ["mainshock"] + ["aftershock"] * (size - k - 1)
        assert [member["role"] for member in members] == (roles if size > 1 else ["single"])
        assert {member["mainshock_id"] for member in members} == {main["id"]}

        parents = {member["parent_id"] for member in members[1:]}
        leaves = [member["generation"] for member in members if member["id"] not in parents]
        names = ("latitude", "longitude", "depth")
        place = [np.array([member[name] for member in members], float) for name in names]
        duration = members[-1]["time"] - members[0]["time"]
        assert found == {
            "cluster_id": members[0]["id"],
            "size": size,
            **{f"mainshock_{name}": main[name] for name in ("id", "time", "magnitude", *names)},
            "start": members[0]["time"],
            "duration_days": pytest.approx(duration.total_seconds() / 86400),
            "extent_km": pytest.approx(distances_km(*place, k, distance).max(), abs=1e-9),
            "foreshocks": k,
            "aftershocks": size - k - 1,
            "leaf_depth": pytest.approx(np.mean(leaves)),
            "branching": pytest.approx((size - 1) / len(parents)) if parents else None,
            "bath_gap": magnitudes[k] - max(magnitudes[k + 1 :]) if k + 1 < size else None,
        }

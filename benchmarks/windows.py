"""The window methods and Reasenberg's: beside SeismoStats, and on ten million events."""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

import quaketree
from benchmarks.harness import (
    MILLION,
    measured,
    papers_california,
    peer,
    run_parts,
    seconds,
    simulated,
)
from quaketree.methods.declustering.windows import LAWS
from quaketree.schemas.units import EARTH_RADIUS_KM

PEER_WINDOWS = {
    "gardner-knopoff": "GardnerKnopoffWindow",
    "gruenthal": "GruenthalWindow",
    "uhrhammer": "UhrhammerWindow",
}
PEER_EARTH_RADIUS_KM = 6371.227
#: By least magnitude, from a separate reading of the USGS's Fortran, not from a run of it.
REASENBERG_COUNTS = {3: 4022, 2: 46_888}
LANDERS_AND_HECTOR_MINE = {"3031111", "9108652"}


def from_magnitude(least):
    return quaketree.read_catalog(papers_california(), min_magnitude=least)


def by_seismostats(events, method, fraction):
    """Which events it keeps, and the seconds that it takes."""
    module = peer("seismostats.analysis.declustering")
    frame = events.to_pandas()
    frame["time"] = frame["time"].dt.tz_localize(None)
    decluster = module.GardnerKnopoffType1(getattr(module, PEER_WINDOWS[method])(), fraction)
    start = time.perf_counter()
    is_kept = decluster(frame)
    return np.asarray(is_kept), time.perf_counter() - start


def beside_seismostats(card, events, method, fraction=1.0):
    """Compare event by event. Returns the peer's seconds."""
    theirs, elapsed = by_seismostats(events, method, fraction)
    scores = quaketree.decluster(events, method=method, foreshock_fraction=fraction).scores
    ours = scores["background"].to_numpy()
    card.target(
        f"{method}, f = {fraction:g}, of {len(events):,}",
        f"{ours.sum():,} kept; {np.count_nonzero(ours != theirs)} events differ",
        f"SeismoStats' {theirs.sum():,} ± 0.1%",
        abs(ours.sum() / theirs.sum() - 1) <= 0.001,
    )
    if (ours != theirs).any():
        left = np.count_nonzero(on_peers_earth(events, method, fraction) != theirs)
        card.target("  with its radius of the Earth", f"{left} differ", "none", not left)
    return elapsed


def on_peers_earth(events, method, fraction):
    """Which events are kept if distances are as much longer as SeismoStats makes them."""
    magnitude = np.unique(events["magnitude"].to_numpy())
    distance_km, days = LAWS[method](magnitude)
    rows = np.transpose([magnitude, distance_km * EARTH_RADIUS_KM / PEER_EARTH_RADIUS_KM, days])
    options = {"window_table": rows.tolist(), "foreshock_fraction": fraction}
    scores = quaketree.decluster(events, method="window-table", **options).scores
    return scores["background"].to_numpy()


def speed(card):
    events = papers_california()

    def median_seconds():
        calls = (
            seconds(lambda: quaketree.decluster(events, method="gardner-knopoff", threads=1))
            for _ in range(7)
        )
        return statistics.median(calls)

    before = median_seconds()
    theirs = beside_seismostats(card, events, "gardner-knopoff")
    ours = max(before, median_seconds())
    card.figure("  SeismoStats 1.0.1; Quaketree on one thread", f"{theirs:.1f} s; {ours:.3f} s")
    card.target("  times as fast", f"{theirs / ours:.0f}", "at least 300", theirs >= 300 * ours)


def counts(card):
    for method in PEER_WINDOWS:
        for fraction in (1.0, 0.0):
            beside_seismostats(card, from_magnitude(3), method, fraction)
    for method in ("gruenthal", "uhrhammer"):
        beside_seismostats(card, papers_california(), method)


def reasenberg(card):
    for least, expected in REASENBERG_COUNTS.items():
        events = from_magnitude(least)
        kept = set(quaketree.decluster(events, method="reasenberg").events["id"].to_pylist())
        is_close = abs(len(kept) / expected - 1) <= 0.02
        name = f"reasenberg, of {len(events):,}"
        card.target(name, f"{len(kept):,} kept", f"{expected:,} ± 2%", is_close)
        found = len(kept & LANDERS_AND_HECTOR_MINE)
        card.target("  of Landers and Hector Mine", f"{found} kept", "both", found == 2)
        zmap = quaketree.decluster(events, method="reasenberg", distance_rule="zmap")
        card.figure("  by ZMAP's rule", f"{len(zmap.events):,} kept")


def growth(card):
    for method in ("gardner-knopoff", "reasenberg"):
        with tempfile.TemporaryDirectory() as folder:
            files = "-o", Path(folder, "kept.parquet"), "--scores", Path(folder, "scores.parquet")
            _, small, large = (  # the first compiles
                measured("decluster", simulated(events), "--method", method, *files)
                for events in (MILLION // 10, MILLION, 10 * MILLION)
            )
        ratio, peak = large.seconds / small.seconds, large.client_bytes / 1e9
        card.figure(
            f"{method}, 1 and 10 million events", f"{small.seconds:.1f} s, {large.seconds:.1f} s"
        )
        card.target("  ten times the events", f"{ratio:.1f} times", "at most 13", ratio <= 13)
        card.target("  peak memory", f"{peak:.2f} GB", "at most 2", peak <= 2)


def main():
    run_parts("Windows and links", speed, counts, reasenberg, growth)


if __name__ == "__main__":
    main()

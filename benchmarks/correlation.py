"""`quaketree correlate`: its values beside the paper's, its standard errors, and its speed."""

import multiprocessing
import tempfile
import time
from pathlib import Path

import numba
import numpy as np
import pyarrow.csv
import pyarrow.parquet as pq
from scipy.spatial import KDTree

import quaketree
from benchmarks.harness import (
    MILLION,
    TWO_WORKERS,
    measured,
    papers_california,
    real_catalog,
    run_parts,
    seconds,
    simulated,
    southern_california,
)
from benchmarks.scale import EARTH_KM, unit_vectors
from quaketree.catalog.storage.summary import read_summary

DAY_US, LARGE = 86_400 * MILLION, 10 * MILLION
#: SciPy is stopped when it has taken this many times as long as Quaketree.
PATIENCE = 10
GLOBAL = {"start": "1973", "end": "2005"}
#: At 10, 100 and 1000 km and 1, 10, 100 and 1000 days, by a plain loop over all pairs.
GLOBAL_PAIRS = [[589, 886, 1136, 1691], [4219, 8997, 16790, 54747], [6815, 20541, 97316, 771582]]


def global_events():
    return quaketree.read_catalog(real_catalog("global/usgs_m5.5_1965-2016.csv.gz"), **GLOBAL)


def values(card):
    result = quaketree.correlate(
        global_events(),
        distance="hypocentral",
        control="reshuffled,uniform",
        reference_magnitudes="5.5,6,6.5,inf",
    )
    summary = result.summary
    decades = np.ix_(
        np.isin(result.r_km, [10, 100, 1000]), np.isin(result.tau_days, [1, 10, 100, 1000])
    )
    is_equal = result.pairs[decades].tolist() == GLOBAL_PAIRS
    card.target(f"Global, {summary['events']:,} events: 12 counts", "", "all pairs", is_equal)
    (boundary,) = (line["fit"] for line in summary["time_clustering"] if line["level"] == 0.5)
    zone = summary["afterevent_zone"]["fit"]
    for name, fit, sign, expected, paper in (
        ("time dimension, 24 min to 3000 d", result.fit_time("24min,3000d"), 1, 0.90, 0.94),
        ("space dimension, 3 to 30 km", result.fit_space((3, 30)), 1, 2.15, 1.95),
        ("space dimension, 300 to 3000 km", result.fit_space((300, 3000)), 1, 1.18, 1.20),
        ("alpha at d_t = 0.5, 10 to 1000 d", boundary, -1, 0.69, 0.6),
        ("beta at d_s = 1, 0.1 to 100 d", zone, 1, 0.10, 0.09),
    ):
        value = sign * fit["exponent"]
        shown, is_met = f"{value:.3f} ± {fit['error']:.3f}", abs(value - expected) <= 0.05
        card.target(f"  {name} (paper: {paper})", shown, f"{expected} ± 0.05", is_met)
    shown, is_met = f"{zone['intercept']:.3f}", abs(zone["intercept"] - 1.39) <= 0.05
    card.target("  log10 r of that line at 1 d (paper: 1.5)", shown, "1.39 ± 0.05", is_met)
    for name, measures in {"catalog": summary, **summary["controls"]}.items():
        shares = f"{measures['clustered_share']:.1%}; {measures['random_share']:.1%}"
        card.figure(f"  bins with d_t < 0.5; with d_t ≥ 0.8: {name}", shares)
    short = result.to_pandas("time").query("tau_days < 0.5")["d_t"].dropna()
    card.figure("  slopes of C(τ) below 0.8, under half a day", f"{np.mean(short < 0.8):.0%}")
    for band in summary["bands"]:
        (fit,) = (line["fit"] for line in band["time_clustering"] if line["level"] == 0.5)
        km = 10 ** (fit["intercept"] + 2 * fit["exponent"])
        card.figure(
            f"  d_t = 0.5 at 100 d, references from m {band['min_magnitude']}", f"{km:.0f} km"
        )


def errors(card):
    events, edges = papers_california(), {"r_edges": "1,10,100", "tau_edges": "1,10,100,1000"}
    exact = quaketree.correlate(events, **edges).pairs.ravel()
    samples = [
        quaketree.correlate(events, sample=2000, seed=seed, **edges).to_pandas()
        for seed in range(50)
    ]
    misses = np.array([abs(table.pairs - exact) / table.pairs_error for table in samples])
    card.figure(
        "50 samples of 2,000: counts within 2 standard errors", f"{np.mean(misses < 2):.1%}"
    )


@numba.njit(parallel=True)
def plain_loop(time_us, place, squared_chords, gaps_us, shares):
    """Every pair up to the last gap, one at a time."""
    bins = np.zeros((shares, len(squared_chords) + 1, len(gaps_us)), np.int64)
    for share in numba.prange(shares):
        for i in range(share, len(time_us), shares):
            for j in range(i + 1, len(time_us)):
                gap_us = time_us[j] - time_us[i]
                if gap_us > gaps_us[-1]:
                    break
                dx = place[i, 0] - place[j, 0]
                dy = place[i, 1] - place[j, 1]
                dz = place[i, 2] - place[j, 2]
                r = np.searchsorted(squared_chords, dx * dx + dy * dy + dz * dz)
                bins[share, r, np.searchsorted(gaps_us, gap_us)] += 1
    return bins


def chords_km(r_km):
    return 2 * EARTH_KM * np.sin(np.asarray(r_km) / (2 * EARTH_KM))


def times_us(events):
    return events["time"].to_numpy().view(np.int64)


def plain_pairs(events, r_km, tau_days):
    gaps_us = np.rint(np.asarray(tau_days) * DAY_US).astype(np.int64)
    place, shares = EARTH_KM * unit_vectors(events), numba.get_num_threads()
    bins = plain_loop(times_us(events), place, chords_km(r_km) ** 2, gaps_us, shares)
    return bins.sum(axis=0)[:-1].cumsum(axis=0).cumsum(axis=1)


def speed(card):
    events, threads = papers_california(), numba.get_num_threads()
    result = quaketree.correlate(events)
    ours = min(seconds(lambda: quaketree.correlate(events, threads=threads)) for _ in range(3))
    grid = f"{len(result.r_km)} x {len(result.tau_days)} edges"
    card.figure(f"California, {len(events):,} events, {grid}, {threads} threads", f"{ours:.2f} s")
    alone = seconds(lambda: quaketree.correlate(events, threads=1))
    card.figure("  on one thread", f"{alone:.2f} s")
    summary = result.summary
    for name, unit in (("space", "km"), ("time", "d")):
        (first, last), value = summary[f"{name}_fit"]["range"], summary[f"{name}_dimension"]
        card.figure(f"  {name} dimension, {first:.3g} to {last:.3g} {unit}", f"{value:.2f}")

    plain_pairs(events[:10], result.r_km, result.tau_days)
    start = time.perf_counter()
    pairs = plain_pairs(events, result.r_km, result.tau_days)
    plain = time.perf_counter() - start
    card.figure(f"  plain Numba double loop, {threads} threads", f"{plain:.1f} s")
    card.target("    times faster", f"{plain / ours:.0f}", "15", plain >= 15 * ours)
    wrong = np.count_nonzero(pairs != result.pairs)
    card.target("    counts that differ", str(wrong), "0", not wrong)

    scipy = scipy_seconds(events, result.r_km, at_most=PATIENCE * alone)
    over = "over " if scipy == PATIENCE * alone else ""
    card.figure("  scipy's count_neighbors, C(r) alone, one thread", f"{over}{scipy:.1f} s")
    card.target("    times faster, on one thread", f"{over}{scipy / alone:.0f}", "1", scipy > alone)
    some = events.take(np.arange(0, len(events), 8))
    space = quaketree.correlate(some).to_pandas("space")
    wrong = np.count_nonzero(scipy_pairs(unit_vectors(some), space["r_km"]) != space["pairs"])
    card.target("    counts that differ, on every eighth event", str(wrong), "0", not wrong)


def scipy_pairs(place, r_km, started=None):
    if started:
        started.set()
    tree = KDTree(EARTH_KM * place)
    # Counting by bins is scipy's quicker way for many radii.
    ordered = tree.count_neighbors(tree, chords_km(r_km), cumulative=False).cumsum()
    return (ordered - len(place)) // 2


def scipy_seconds(events, r_km, at_most):
    """In a process of its own, since nothing else can stop it."""
    context = multiprocessing.get_context("spawn")
    started = context.Event()
    counter = context.Process(target=scipy_pairs, args=(unit_vectors(events), r_km, started))
    counter.start()
    try:
        elapsed = seconds(lambda: counter.join(at_most)) if started.wait(120) else None
        if elapsed is None or counter.exitcode:
            raise RuntimeError("SciPy's count failed")
        return min(elapsed, at_most)
    finally:
        counter.kill()
        counter.join()


def command(card, name, catalog, output, *flags):
    run = measured("correlate", catalog, "-o", output, *flags)
    summary = read_summary(output, "correlate")
    card.figure(f"{name}, {summary['events']:,} events: whole command", f"{run.seconds:.0f} s")
    card.figure("  pairs", f"{summary['pairs']:,}")
    card.figure("  peak memory of the client", f"{run.client_bytes / MILLION:.0f} MB")
    return run


def everything(card):
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "result")
        command(card, "California, all pairs", real_catalog("socal"), output)
        marginal = pyarrow.csv.read_csv(output / "correlation_time.csv").to_pydict()
        time_us = times_us(southern_california())
        not_later = np.arange(1, len(time_us) + 1)
        wrong = sum(
            (np.searchsorted(time_us, time_us + round(tau * DAY_US), "right") - not_later).sum()
            != n
            for tau, n in zip(marginal["tau_days"], marginal["pairs"], strict=True)
        )
        card.target("  counts of C(τ) that differ from bisection", str(wrong), "0", not wrong)
        command(card, "With --sample 10000", real_catalog("socal"), output, "--sample", "10000")


def scale(card):
    with tempfile.TemporaryDirectory() as folder:
        catalog, output = simulated(LARGE), Path(folder, "result")
        flags = ["--r0", 100, "--t0", "30d", *TWO_WORKERS]
        run = command(card, "ETAS, 100 km, 30 d", catalog, output, *flags)
        peak, workers = max(run.worker_bytes), len(run.worker_bytes)
        card.target("  of a worker", f"{peak / MILLION:.0f} MB", "2000 MB", peak < 2000 * MILLION)
        card.target("  workers started", str(workers), "2", workers == 2)

        table = pyarrow.csv.read_csv(output / "correlation.csv").to_pandas()
        short = table[table.tau_days <= 0.01].pivot(
            index="r_km", columns="tau_days", values="pairs"
        )
        events = pq.read_table(catalog, columns=["time", "latitude", "longitude"]).sort_by("time")
        wrong = np.count_nonzero(
            plain_pairs(events, short.index, short.columns) != short.to_numpy()
        )
        card.target("  counts up to 0.01 d that differ from the loop", str(wrong), "0", not wrong)


def main():
    run_parts("Correlation integrals", values, errors, speed, everything, scale)


if __name__ == "__main__":
    main()

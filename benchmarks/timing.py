"""The h test and box counting: known answers, real catalogs, speed and memory."""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from scipy import stats

import quaketree
from benchmarks.harness import (
    MILLION,
    TWO_WORKERS,
    measured,
    papers_california,
    real_catalog,
    run_parts,
    simulated,
)
from quaketree.catalog.storage.summary import read_summary
from quaketree.methods.box_counting import Curve, fit_dimension
from quaketree.methods.h_statistic import h_values, summarise
from quaketree.methods.kolmogorov import ks_pvalue
from tests.support.timing_loops import cantor_us, poisson_us

SERIES, LARGE = 4000, 10 * MILLION


def known_answers(card):
    dimension = fit_dimension(Curve.from_times(cantor_us()), (1, 8192)).dimension
    is_near = abs(dimension - 0.631) <= 0.03
    card.target("Cantor set of order 9, D", f"{dimension:.3f}", "0.631 ± 0.03", is_near)
    for name, swing in (("steady", 0), ("varying 19-fold", 0.9)):
        tests = (summarise(h_values(poisson_us(2000, seed, swing))) for seed in range(SERIES))
        share = np.mean([test.ks_pvalue < 0.05 for test in tests])
        name = f"Poisson series with p < 0.05, rate {name}"
        card.target(name, f"{share:.1%}", "4% to 8%", 0.04 <= share <= 0.08)
    h = quaketree.h_statistic(quaketree.simulate("etas", events=20_000, seed=1))
    card.target("ETAS, 20,000 events, p", f"{h.ks_pvalue:.0e}", "under 1e-6", h.ks_pvalue < 1e-6)


def p_values(card):
    for name, counts, most in (
        ("up to 1,000 values", (10, 140, 141, 1000), 1e-9),
        ("more", (1001, 3000, 10_000), 1e-3),
    ):
        error = max(
            abs(ks_pvalue(distance, count) / exact - 1)
            for count in counts
            for distance in np.linspace(0.3, 2.9, 27) / count**0.5
            if (exact := stats.kstwo.sf(distance, count)) >= 1e-7
        )
        name = f"p from 1e-7 up, relative to SciPy's, {name}"
        card.target(name, f"{error:.0e}", f"within {most:.0e}", error <= most)


def told(card, name, events):
    h, boxes = quaketree.h_statistic(events), quaketree.box_count(events)
    fit, curve, counts = boxes.summary["boxes"], boxes.to_pandas(), h.summary["h"]["histogram"]
    ratio = curve.x / curve.x_poisson
    card.figure(name, f"{h.summary['events']:,} events")
    card.figure("  mean h, KS statistic", f"{h.mean:.6f}, {h.ks_statistic:.6f}")
    card.figure("  p", f"{h.ks_pvalue:.0e}")
    peaks = (len(counts) * counts[k] / h.count for k in (0, -1))
    card.figure("  P(h) in the first and last bins", "{:.2f}, {:.2f}".format(*peaks))
    card.figure(
        f"  D from {fit['fit_from_minutes']:,} to {fit['fit_to_minutes']:,} minutes",
        f"{boxes.dimension:.3f} ± {boxes.dimension_error:.3f} "
        f"(Poisson {fit['poisson_dimension']:.3f})",
    )
    card.figure(
        "  least x over Poisson's",
        f"{ratio.min():.2f} at {curve.tau_minutes[ratio.idxmin()]:,} minutes",
    )
    return h, curve


def real_catalogs(card):
    clustering = quaketree.cluster(papers_california(), eta0=1e-5)
    h, curve = told(card, "Southern California, 1984-2004, m ≥ 2", clustering)
    found = (h.count, round(h.mean, 6), round(h.ks_statistic, 6))
    is_same = found == (93_412, 0.491132, 0.033666)
    card.target("  values of h", f"{h.count:,}", "93,412, 0.491132, 0.033666", is_same)
    for k, expected in ((0, (89_894, 11_046_061)), (4, (70_202, 690_378)), (8, (30_125, 43_148))):
        found = curve.occupied[k], curve.boxes[k]
        name, value = f"  occupied boxes of {2**k} minutes", "{:,} of {:,} ".format(*found)
        card.target(name, value, "the reference", found == expected)
    large = h.summary["h"]["clusters"]
    card.figure("  large clusters with p < 0.05", f"{large['not_uniform']} of {large['count']}")
    for row in h.clusters.to_pylist()[:3]:
        name = f"  cluster of {row['mainshock_id']}, {row['size']:,} events"
        card.figure(name, f"mean h {row['mean']:.3f}, p = {row['ks_pvalue']:.1g}")
    told(card, "Global, 1965-2016, m ≥ 5.5", real_catalog("global/usgs_m5.5_1965-2016.csv.gz"))


def speed(card):
    with tempfile.TemporaryDirectory() as folder:
        run = measured("timing", real_catalog("socal"), "-o", Path(folder, "out"))
    card.figure("All of southern California, text to report", f"{run.seconds:.1f} s")


def scale(card):
    with tempfile.TemporaryDirectory() as folder:
        catalog, output = simulated(LARGE), Path(folder, "out")
        run = measured("timing", catalog, "-o", output, *TWO_WORKERS)
        found = read_summary(output, "timing")["h"]["ks_statistic"]
    card.figure(f"{LARGE:,} events, two workers of 2 GB", f"{run.seconds:.0f} s")
    client_mb, worker_mb = run.client_bytes / MILLION, max(run.worker_bytes) / MILLION
    card.figure("  peak memory of the client; of a worker", f"{client_mb:.0f}; {worker_mb:.0f} MB")
    times = pq.read_table(catalog, columns=["time"])["time"].to_numpy().view(np.int64)
    expected = stats.kstest(h_values(times), "uniform", method="asymp").statistic
    card.target("  KS statistic", f"{found:.12f}", "SciPy's in one piece", found == expected)


def main():
    run_parts("Timing", known_answers, p_values, real_catalogs, speed, scale)


if __name__ == "__main__":
    main()

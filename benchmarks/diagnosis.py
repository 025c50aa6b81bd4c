"""Cluster style and artifacts, in real areas and against simulated truths."""

import functools

import numpy as np

import quaketree
from benchmarks.harness import real_catalog, run_parts
from benchmarks.validation import GEYSERS
from quaketree.schemas.summaries.diagnose import INDICATORS
from tests.support.faulty_catalogs import true_exponent, without_small_early_aftershocks

EVENTS, SEEDS, MANY_SEEDS = 20_000, range(10), range(40)
#: For figures whose intervals are not shown.
FEW_RESAMPLES = {"resamples": 100}


def told(run, key, style):
    low, high = run["intervals"][key] or (np.nan, np.nan)
    return f"{run[key]:{style}} ({low:{style}} to {high:{style}})"


def scatter(values, style=".2f"):
    return f"{np.mean(values):{style}} ± {np.std(values, ddof=1):{style}}"


def diagnosed(catalog, eta0=1e-5, **options):
    return quaketree.diagnose(quaketree.cluster(catalog, eta0=eta0), **options).runs[0]


def compared(card, title, induced, tectonic):
    card.figure(title, "The Geysers; San Jacinto")
    card.figure("  log10 eta0", f"{induced['log10_eta0']:.2f}; {tectonic['log10_eta0']:.2f}")
    for key, label, style, *_ in INDICATORS:
        ours, theirs = (run["intervals"][key] for run in (induced, tectonic))
        order = "higher" if ours[0] > theirs[1] else "LOWER" if ours[1] < theirs[0] else "OVERLAP"
        both = "; ".join(told(run, key, style) for run in (induced, tectonic))
        card.figure(f"  {label}", f"{both}: {order}")


def real_areas(card):
    years = [real_catalog(f"norcal/{year}.csv.gz") for year in (2007, 2008, 2009)]
    geysers = quaketree.read_catalog(years, **GEYSERS, carry=["horizontalError"])
    fault = quaketree.read_catalog(real_catalog("formats/qtm_san_jacinto.csv.gz"))
    induced, tectonic = diagnosed(geysers, 10**-6.56), diagnosed(fault)
    for name, run, share, mean in (
        ("The Geysers", induced, "0.845", "-5.08"),
        ("San Jacinto", tectonic, "0.584", "-3.63"),
    ):
        found = f"{run['background_share']:.3f}, {run['background_mean']:.2f}"
        name, wanted = f"{name}, {run['events']:,} events: share, mean", f"{share}, {mean}"
        card.target(name, found, wanted, found == wanted)
    compared(card, "Given thresholds", induced, tectonic)
    compared(card, "Fitted thresholds", diagnosed(geysers, "auto"), diagnosed(fault, "auto"))
    compared(card, "Both at San Jacinto's", diagnosed(geysers), tectonic)
    compared(card, "Both at The Geysers'", induced, diagnosed(fault, 10**-6.56))

    carrying = quaketree.cluster(geysers, eta0=10**-6.56, carry=["horizontalError"])
    test = quaketree.diagnose(carrying, error_column="horizontalError").runs[0]["location"]
    error_km = test["median_error_km"]
    perturbed(card, f"The Geysers, by its own errors (median {error_km} km)", test)
    test = diagnosed(fault, location_error=error_km)["location"]
    perturbed(card, f"San Jacinto, by {error_km} km", test)


def perturbed(card, title, test):
    card.figure(title, "observed, perturbed")
    for key, before in test["observed"].items():
        card.figure(f"  {key}", f"{before:.5g}, {test['perturbed'][key]:.5g}")
    kept = ", ".join(f"{key} {share:.0%}" for key, share in test["stability"].items())
    card.figure("  stability", kept)


def decay(card):
    inferred = []
    for p in (1.0, 1.2, 1.5, 2.0):
        catalogs = [etas(seed, omori_p=p) for seed in SEEDS]
        true = [true_exponent(etas(seed, omori_p=p, omori_c="1min")).value for seed in SEEDS]
        is_near = abs(np.mean(true) - p) < 0.05
        card.target(f"p = {p}: true parents, c = 1 min", scatter(true), "within 0.05", is_near)
        runs = [diagnosed(catalog, **FEW_RESAMPLES) for catalog in catalogs]
        inferred.append([run["decay_exponent"] for run in runs])
        card.figure("  true parents, c = 15 min", scatter([true_exponent(c)[0] for c in catalogs]))
        card.figure("  inferred links, c = 15 min", scatter(inferred[-1]))
        truth = np.array([c["true_parent_id"].null_count / EVENTS for c in catalogs])
        shares = np.array([run["background_share"] for run in runs])
        card.figure("  background share, true and found", f"{truth.mean():.2f} {shares.mean():.2f}")
        card.figure("  its bias", scatter(shares - truth, ".3f"))
    ranked = int((np.diff(inferred, axis=0) > 0).all(axis=0).sum())
    card.target("Seeds that rank the four in order", str(ranked), "all", ranked == len(SEEDS))
    results = [quaketree.cluster(etas(seed), eta0=1e-5) for seed in SEEDS]
    for window in ("0.001,1", "0.05,5", "10,3000"):
        runs = quaketree.diagnose(results, decay_window=window, **FEW_RESAMPLES).runs
        card.figure(f"p = 1.2 over {window} days", scatter([r["decay_exponent"] for r in runs]))


def coverage(card):
    """Two periods with much the same past should agree within their intervals 95% of the time."""
    results = (quaketree.cluster(etas(seed), eta0=1e-5) for seed in MANY_SEEDS)
    dates = ["1990", "2010", "2015"]
    catalogs = [quaketree.diagnose(result, split_at=dates).runs for result in results]
    card.figure(f"Of {len(catalogs)} catalogs, those whose last two 5 years agree", "")
    for key, label, *_ in INDICATORS:
        values = np.array([[run[key] for run in runs[-2:]] for runs in catalogs])
        ends = np.array([[run["intervals"][key] for run in runs[-2:]] for runs in catalogs])
        agree = np.ptp(values, axis=1) <= np.hypot(*np.ptp(ends, axis=2).T / 2)
        card.figure(f"  {label}", f"{agree.mean():.0%}")
    for key in ("repeaters_per_year", "background_per_year"):
        first, *_, last = np.mean([[run[key] for run in runs] for runs in catalogs], axis=0)
        card.figure(f"{key}, first 10 years and last 5", f"{first:.1f}, {last:.1f}")
    runs = [run for periods in catalogs for run in periods]
    within = np.mean([abs(run["b_value"] - 1) <= 2 * run["b_error"] for run in runs])
    card.target("b within two standard errors of 1", f"{within:.0%}", "88% or more", within >= 0.88)
    card.figure("  mean b", f"{np.mean([run['b_value'] for run in runs]):.3f}")


def artifacts(card):
    for error_km in (1, 5):
        test = diagnosed(etas(1), location_error=error_km)["location"]
        perturbed(card, f"ETAS, by {error_km} km", test)
        before, ranges = test["observed"], test["ranges"]
        is_seen = (
            ranges["parent_distance_km"][0] > before["parent_distance_km"]
            and ranges["events_in_families"][1] < before["events_in_families"]
            and ranges["background_per_year"][0] > before["background_per_year"]
        )
        card.target("  the three artifacts", "seen" if is_seen else "not", "every trial", is_seen)
    early_slopes = []
    for name, spoil in (("Complete", lambda c: c), ("Thinned", without_small_early_aftershocks)):
        runs = [diagnosed(spoil(etas(seed)), **FEW_RESAMPLES) for seed in SEEDS]
        card.figure(f"{name} ETAS, events", f"{np.mean([run['events'] for run in runs]):,.0f}")
        bins = [row for run in runs for row in run["incompleteness"]["after_mainshocks"]]
        for key, to_days in (("apparent_b", 0.1), ("b", 0.1), ("apparent_b", 100)):
            values = [row[key] for row in bins if row["to_days"] == to_days and row[key]]
            card.figure(f"  {key}, {to_days / 10:g} to {to_days:g} days after", scatter(values))
        for key in ("early_magnitude_slope", "late_magnitude_slope"):
            card.figure(f"  {key}", scatter([run[key] for run in runs], ".3f"))
        early_slopes.append([run["early_magnitude_slope"] for run in runs])
    risen = int((np.diff(early_slopes, axis=0) > 0).sum())
    card.target("Seeds whose early slope rises", str(risen), "all", risen == len(SEEDS))


@functools.cache
def etas(seed, **options):
    return quaketree.simulate("etas", events=EVENTS, seed=seed, **options)


def main():
    run_parts("Diagnosis", real_areas, decay, coverage, artifacts)


if __name__ == "__main__":
    main()

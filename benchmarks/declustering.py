"""Every method on real and simulated catalogs; estimates of b and d; the stochastic one's speed."""

import statistics

import numpy as np

import quaketree
from benchmarks.harness import real_catalog, run_parts, seconds, southern_california
from benchmarks.parents import THREADS, bruces_seconds
from quaketree.methods.magnitudes import b_value

#: Zaliapin and Ben-Zion (2020), by least magnitude, on a relocated catalog of the same years.
PUBLISHED_SHARES = {2.5: 0.20, 3.5: 0.26}
WORLD = "global/usgs_m5.5_1965-2016.csv.gz"
METHODS = {
    "mainshock": {},
    "first": {"method": "first"},
    "stochastic": {"method": "stochastic"},
    "stochastic, keep largest": {"method": "stochastic", "keep": "largest"},
    **{name: {"method": name} for name in ("gardner-knopoff", "gruenthal", "uhrhammer")},
    "reasenberg": {"method": "reasenberg"},
}
#: Simulated ETAS catalogs, in the simulator's default region and 40 years.
ETAS_SEEDS, ETAS_EVENTS = range(1, 21), 20_000


def verdict(tests):
    figures = (f"{n} KS {t['ks_statistic']:.3f}, p {t['ks_pvalue']:.1g}" for n, t in tests.items())
    return "; ".join(figures)


def compare_methods(card, events):
    results = {name: quaketree.decluster(events, **options) for name, options in METHODS.items()}
    card.figure("  before", verdict(results["first"].summary["before"]))
    for name, result in results.items():
        summary = result.summary
        card.figure(f"  {name}: {summary['background_share']:.3f} kept", verdict(summary["after"]))
    return results


def california(card):
    for least, published in PUBLISHED_SHARES.items():
        events = selected(least)
        card.figure(f"Southern California, 1981-2017, m >= {least}", f"{len(events):,} events")
        share = compare_methods(card, events)["stochastic"].summary["background_share"]
        card.target(
            "  stochastic share",
            f"{share:.3f}",
            f"{published:.2f} ± 0.03",
            abs(share - published) <= 0.03,
        )
        runs = (quaketree.decluster(events, method="stochastic", seed=seed) for seed in range(5))
        shares = [run.summary["background_share"] for run in runs]
        card.figure("  over five seeds", f"{min(shares):.3f} to {max(shares):.3f}")
    for name, events in (("1981-2017, m >= 2.5", selected(2.5)), ("all", southern_california())):
        result = quaketree.decluster(events, method="first", b="auto", d="auto")
        card.figure(f"Estimates, {name}", told(result.summary["estimates"]))
        for warning in result.summary["warnings"]:
            print(f"    {warning}")


def selected(least):
    return southern_california(start="1981", end="2018", min_magnitude=least)


def told(estimates):
    b, d = estimates["b"], estimates["d"]
    return (
        f"b {b['b']:.3f} ± {b['error']:.3f} from m {b['completeness']}; "
        f"d {d['d']:.2f} over {d['range_km'][0]:.2g}-{d['range_km'][1]:.3g} km"
    )


def largest(card):
    catalogs = {
        "Southern California, 1981-2017, m >= 2.5": (selected(2.5), 6.5),
        "The world, 1965-2016, m >= 5.5": (quaketree.read_catalog(real_catalog(WORLD)), 8),
    }
    for title, (events, least) in catalogs.items():
        is_large = events["magnitude"].to_numpy() >= least
        card.figure(title, f"{is_large.sum()} of {len(events):,} events have m >= {least}")
        for name, options in METHODS.items():
            kept = quaketree.decluster(events, **options).scores["background"].to_numpy()
            card.figure(f"  {name}", f"{kept[is_large].sum()} kept, and {kept.mean():.3f} of all")


def errors_of(events, options):
    """Against the true background: rates of all and of m >= 5, b, and the two shares kept."""
    is_background = events["true_parent_id"].is_null().to_numpy()
    kept = quaketree.decluster(events, **options).scores["background"].to_numpy()
    magnitude = events["magnitude"].to_numpy()
    is_large, least = magnitude >= 5, magnitude.min()
    found, true = (b_value(magnitude[which], at_least=least).b for which in (kept, is_background))
    return (
        kept.sum() / is_background.sum() - 1,
        kept[is_large].sum() / is_background[is_large].sum() - 1,
        found - true,
        kept[is_background].mean(),
        kept[~is_background].mean(),
    )


def simulated(card):
    catalogs = [quaketree.simulate("etas", events=ETAS_EVENTS, seed=seed) for seed in ETAS_SEEDS]
    share = np.mean([events["true_parent_id"].null_count for events in catalogs]) / ETAS_EVENTS
    least = catalogs[0]["magnitude"].to_numpy().min()
    card.figure(
        f"{len(catalogs)} ETAS catalogs of {ETAS_EVENTS:,} events, m >= {least:g}",
        f"{share:.3f} background; errors are mean ± standard deviation",
    )
    raised = {"stochastic, alpha0 0.5": {"method": "stochastic", "alpha0": 0.5}}
    for name, options in (METHODS | raised).items():
        errors = [errors_of(events, options) for events in catalogs]
        (rate, large, b, background, offspring), sd = np.mean(errors, 0), np.std(errors, 0, ddof=1)
        card.figure(
            f"  {name}",
            f"rate {rate:+.0%} ± {sd[0]:.0%}; at m >= 5 {large:+.0%} ± {sd[1]:.0%}; "
            f"b {b:+.2f} ± {sd[2]:.2f}; keeps {background:.2f} of the background, "
            f"{offspring:.2f} of the offspring",
        )


def poisson_field(card):
    poisson = quaketree.simulate("poisson", events=20_000, seed=1)
    summary = quaketree.decluster(poisson, method="stochastic", d="auto").summary
    card.figure("Poisson field: d", f"{summary['parameters']['d']:.2f}")
    summary = quaketree.decluster(poisson, method="stochastic").summary
    card.figure("  stochastic share", f"{summary['background_share']:.2f}")
    for name in ("before", "after"):
        card.figure(
            f"  {name}", f"{verdict(summary[name])}; mean h {summary[name]['h']['mean']:.3f}"
        )


def recovery(card):
    # The estimator assumes no largest magnitude. The simulator's default one is low enough to show.
    for b, largest in ((0.8, 10), (1.0, 10), (1.2, 10), (0.8, None), (1.0, None)):
        model = {"events": 10_000, "b": b, "alpha": 0.5, "max_magnitude": largest}
        catalogs = (quaketree.simulate("etas", seed=seed, **model) for seed in range(100))
        magnitudes = [events["magnitude"].to_numpy().round(1) for events in catalogs]
        least, most = np.min(magnitudes), np.max(magnitudes)
        fits = [b_value(magnitude) for magnitude in magnitudes]
        mean, error = np.mean([(fit.b, fit.error) for fit in fits], axis=0)
        one, two = (sum(abs(fit.b - b) <= k * fit.error for fit in fits) for k in (1, 2))
        card.figure(
            f"b = {b} in 100 ETAS catalogs, m {least} to {largest or most}",
            f"{mean:.3f}, error {error:.3f}; {one} within one error, {two} within two",
        )
        if largest:
            card.target("  within two errors", f"{two}", "at least 90", two >= 90)


def speed(card):
    events = selected(2.5)

    def thin():
        quaketree.decluster(events, method="stochastic", threads=THREADS)

    thin()
    ours, peer = statistics.median(seconds(thin) for _ in range(3)), bruces_seconds(events)
    card.figure(f"One bruces 0.5.0 pass over {len(events):,} events", f"{peer:.1f} s")
    card.target("  16 reshuffles and all the rest", f"{ours:.1f} s", "less", ours < peer)


def main():
    run_parts("Declustering", simulated, poisson_field, recovery, california, largest, speed)


if __name__ == "__main__":
    main()

"""Every figure of docs/validation.md, and its pictures."""

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy import ndimage, stats

import quaketree
from benchmarks.harness import IMAGES, real_catalog, run_parts, southern_california
from quaketree.methods.rupture import rupture_length_km
from quaketree.schemas.summaries.cluster import ROLES

EVENTS, SEEDS = 100_000, range(20)
SOUTHERN_CALIFORNIA = {"start": "1984-01-01", "end": "2005-01-01", "min_magnitude": 2}
GEYSERS = {"bbox": "-122.95,38.7,-122.65,38.9", "min_magnitude": 1}
NAMED_EVENTS = {
    "Landers": "3031111",
    "Big Bear": "3031425",
    "Northridge": "3144585",
    "Hector Mine": "9108652",
}
ETAS_VARIANTS = {
    "regional": {},
    "global": {"worldwide": True},
    "regional, p = 1.05": {"omori_p": 1.05},
    "regional, α = 0.6": {"alpha": 0.6},
}
# The report gives no outlines. These are drawn around each field's dense, shallow epicentres.
COSO_FIELD = [
    (-117.83, 35.99),
    (-117.78, 35.99),
    (-117.755, 36.02),
    (-117.765, 36.055),
    (-117.83, 36.055),
]
SALTON_SEA_FIELD = [
    (-115.68, 33.14),
    (-115.62, 33.135),
    (-115.53, 33.19),
    (-115.55, 33.23),
    (-115.66, 33.2),
]
#: Each area's selection, its least magnitude, and the dates between which production began.
GEOTHERMAL_AREAS = {
    "Coso field": ({"polygon": COSO_FIELD}, 1.0, ["1987"]),
    "Salton Sea field": ({"polygon": SALTON_SEA_FIELD}, 1.5, ["1988", "1993"]),
    "Around the Coso field": (
        {"bbox": "-118,35.9,-117.6,36.25", "exclude_polygon": COSO_FIELD},
        1.0,
        ["1987"],
    ),
}
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#b8bec6"


def weibull_fit(log10_eta):
    """The Weibull law of greatest likelihood, as the distribution of log₁₀ η, and its shape."""
    location, scale = stats.gumbel_l.fit(log10_eta)
    return stats.gumbel_l(location, scale), 1 / (scale * np.log(10))


def true_roles(catalog: pd.DataFrame) -> np.ndarray:
    """The roles that the true links of a simulated catalog give."""
    clusters = catalog.groupby("true_cluster_id").magnitude
    after_largest = catalog.index - clusters.transform("idxmax")
    cases = [clusters.transform("size") == 1, after_largest == 0, after_largest < 0]
    return np.select(cases, ["single", "mainshock", "foreshock"], "aftershock")


def recovery(catalog: pd.DataFrame, tags: pd.DataFrame) -> dict[str, float]:
    """How often the tags of a simulated catalog agree with its truth."""
    triggered = catalog.true_parent_id.notna()
    true_cluster = catalog.set_index("id").true_cluster_id
    in_family = tags.parent_id.map(true_cluster) == catalog.true_cluster_id
    return {
        "true background": (~triggered).mean(),
        "found background": (~tags.clustered).mean(),
        "background or triggered": (tags.clustered == triggered).mean(),
        "role": (tags.role == true_roles(catalog)).mean(),
        "parent": (tags.parent_id == catalog.true_parent_id)[triggered].mean(),
        "parent in true cluster": in_family[triggered].mean(),
    }


def poisson_field(_):
    heading("Poisson field: Weibull shape of η, 100,000 events, b = 0")
    print_row("d", "theory", "later half", "KS distance", "all events")
    catalog = quaketree.simulate("poisson", events=EVENTS)
    figure = Figure(figsize=(7.5, 2.6), layout="constrained")
    for axes, (d, theory) in zip(figure.subplots(1, 2), [(1.6, 1), (3, 2 / 3)], strict=True):
        everything = log10_etas(quaketree.find_parents(catalog, b=0, d=d))
        later = everything[len(everything) // 2 :]
        law, shape = weibull_fit(later)
        distance = stats.kstest(later, law.cdf).statistic
        print_row(d, *(f"{x:.3f}" for x in (theory, shape, distance, weibull_fit(everything)[1])))
        x = np.linspace(*law.ppf([2e-4, 1 - 1e-7]), 300)
        axes.hist(later, bins=x[::5], density=True, color=GREY, label="Simulated")
        axes.plot(x, law.pdf(x), color=ORANGE, label=f"Weibull, shape {shape:.2f}")
        axes.set(title=f"b = 0, d = {d}", xlabel="log₁₀ η", ylabel="Density")
        axes.legend(frameon=False, loc="upper left")
    save(figure, IMAGES / "validation-poisson.png")


def three_models(_):
    heading("Catalogs of 20 that get a fitted threshold")
    sizes = (100, 1000, 10_000)
    print_row("model", *(f"{size:,} events" for size in sizes))
    for model in ("poisson", "omori", "etas"):
        for worldwide in (False, True):
            counts = [count_fitted(model, events=size, worldwide=worldwide) for size in sizes]
            print_row(model + " --global" * worldwide, *counts)

    figure = Figure(figsize=(9, 5.4), layout="constrained")
    panels = figure.subplots(2, 3, sharex="row").T
    titles = {"poisson": "Poisson field", "omori": "One sequence", "etas": "ETAS"}
    for (above, below), (model, title) in zip(panels, titles.items(), strict=True):
        result = quaketree.cluster(quaketree.simulate(model, events=EVENTS))
        draw_eta(above, result, title)
        draw_time_and_distance(below, result, "")
    save(figure, IMAGES / "validation-models.png")


def count_fitted(model, **options):
    catalogs = (quaketree.simulate(model, seed=seed, **options) for seed in SEEDS)
    return sum(quaketree.cluster(c).summary["eta0_source"] == "fitted" for c in catalogs)


def etas_recovery(_):
    heading("ETAS, 100,000 events, fitted η₀: mean (range) over 5 seeds, in percent")
    scores, roles = {}, []
    for name, options in ETAS_VARIANTS.items():
        runs = []
        for seed in range(5):
            simulated = quaketree.simulate("etas", events=EVENTS, seed=seed, **options)
            catalog, tags = simulated.to_pandas(), quaketree.cluster(simulated).to_pandas()
            runs.append(recovery(catalog, tags))
            if not options:
                roles.append(pd.crosstab(true_roles(catalog), tags.role))
        scores[name] = 100 * pd.DataFrame(runs)
    print_row("", *scores)
    for measure in scores["regional"]:
        columns = (score[measure] for score in scores.values())
        print_row(measure, *(f"{c.mean():.1f} ({c.min():.1f}–{c.max():.1f})" for c in columns))

    heading("Regional ETAS, 5 seeds together: found role in percent of each true role")
    print_row("true role", "events", *ROLES)
    for role in ROLES:
        found = sum(roles).loc[role, list(ROLES)]
        print_row(role, f"{found.sum():,}", *(f"{x:.1f}" for x in 100 * found / found.sum()))


def california(_):
    result = quaketree.cluster(southern_california(**SOUTHERN_CALIFORNIA), eta0=1e-5)
    tags, summary = result.to_pandas().set_index("id"), result.summary
    heading(f"Southern California, {len(tags):,} events, η₀ = 1e-5")
    for role, count in summary["roles"].items():
        print_row(role, f"{count:,}", f"{count / len(tags):.1%}")
    print_row("median log₁₀ η", f"{tags.log10_eta.median():.3f}")
    for name, event_id in NAMED_EVENTS.items():
        event = tags.loc[event_id]
        size = (tags.cluster_id == event.cluster_id).sum()
        print_row(name, event.role, f"mainshock {event.mainshock_id}", f"{size:,} events")
    for name in ("means", "sigmas", "weights", "crossing", "weighted_crossing"):
        print_row(name, np.round(summary["mixture"][name], 2))


def cut_offs_and_dimensions(_):
    catalog = southern_california(**SOUTHERN_CALIFORNIA)
    heading("Southern California at other cut-offs and d")
    print_row("m ≥", "d", "events", "means", "quality", "log₁₀ η₀", "source")
    results = {}
    for magnitude, d in [(2, 1.6), (3, 1.6), (4, 1.6), (5, 1.6), (3, 1.0), (3, 2.0)]:
        result = quaketree.cluster(catalog, min_magnitude=magnitude, d=d)
        results[f"m ≥ {magnitude}, d = {d}"] = result
        summary, mixture = result.summary, result.summary["mixture"]
        fit = (np.round(mixture["means"], 2), f"{mixture['quality']:.2f}")
        threshold = (f"{result.log10_eta0:.2f}", summary["eta0_source"])
        print_row(magnitude, d, f"{summary['events']:,}", *fit, *threshold)
    for name, draw, height in (("eta", draw_eta, 4.6), ("plane", draw_time_and_distance, 5.8)):
        figure = Figure(figsize=(9, height), layout="constrained")
        for axes, (title, result) in zip(figure.subplots(2, 3).flat, results.items(), strict=True):
            draw(axes, result, title)
        save(figure, IMAGES / f"validation-california-{name}.png")


def links_and_thresholds(_):
    """Only a picture. `benchmarks.clusters` has the figures."""
    figure = Figure(figsize=(10, 6.4), layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=[3, 2])
    panels = left.subplot_mosaic("A;B") | right.subplot_mosaic("C")
    world = quaketree.read_catalog(real_catalog("global/usgs_m5.5_1965-2016.csv.gz"))
    for axes, title, options in [
        (panels["A"], "Strong links at d = 1.3", {}),
        (
            panels["B"],
            "With --reach 2 --distance hypocentral",
            {"reach": 2, "distance": "hypocentral"},
        ),
    ]:
        tags = quaketree.cluster(world, d=1.3, **options).to_pandas().set_index("id")
        place = pd.DataFrame({"x": (tags.longitude + 25) % 360 - 25, "y": tags.latitude})
        children = tags[tags.clustered]
        ends = np.stack([place.loc[children.index], place.loc[children.parent_id]], axis=1)
        ends[:, 1, 0] -= 360 * np.round((ends[:, 1, 0] - ends[:, 0, 0]) / 360)  # the shorter way
        axes.plot(place.x, place.y, ".", color=GREY, markersize=1)
        axes.add_collection(LineCollection(ends, colors=ORANGE, linewidths=0.3, zorder=3))
        axes.set(title=title, aspect="equal", xlim=(-25, 335), ylim=(-75, 85), ylabel="Latitude")
    panels["B"].set_xlabel("Longitude east")

    files = [real_catalog(f"norcal/{year}.csv.gz") for year in (2007, 2008, 2009)]
    tags, axes = quaketree.cluster(files, eta0="local").to_pandas(), panels["C"]
    dots = axes.scatter(tags.longitude, tags.latitude, c=tags.log10_eta0, s=2, linewidths=0)
    axes.annotate("The Geysers", (-122.8, 38.8), (-125.3, 37.6), arrowprops={"arrowstyle": "-"})
    axes.set(title="Northern California, --eta0 local", xlim=(-125.5, -117.5), ylim=(34.5, 42.5))
    axes.set(aspect=1.28, xlabel="Longitude")
    right.colorbar(dots, ax=axes, location="bottom", label="log₁₀ η₀")
    save(figure, IMAGES / "validation-links.png")


def geothermal_fields(_):
    catalog = southern_california(start="1981", end="2014")
    marks = {
        "background_share": ".2f",
        "background_per_year": ".0f",
        "decay_exponent": ".2f",
        "repeater_share": ".3f",
    }
    figure = Figure(figsize=(9, 2.8), layout="constrained")
    panels = dict(zip(GEOTHERMAL_AREAS, figure.subplots(1, 3, sharey=True), strict=True))
    for raised, eta0 in ((0, 1e-5), (0, "auto"), (0.5, 1e-5)):
        heading(f"Before and during production, η₀ = {eta0}, cut-offs raised by {raised}")
        print_row("area", "m ≥", "log₁₀ η₀", "from", "events", *marks)
        for name, (selection, least, dates) in GEOTHERMAL_AREAS.items():
            result = quaketree.cluster(
                catalog, min_magnitude=least + raised, eta0=eta0, **selection
            )
            before, *_, during = quaketree.diagnose(result, split_at=dates).runs
            threshold = f"{result.log10_eta0:.2f} ({result.summary['eta0_source']})"
            for run in (before, during):
                cells = (with_interval(run, key, style) for key, style in marks.items())
                period = (run["start"][:4], f"{run['events']:,}")
                print_row(name, least + raised, threshold, *period, *cells)
            if (raised, eta0) == (0, 1e-5):
                draw_near_times(panels[name], result.to_pandas(), dates, name)
    panels["Coso field"].set_ylabel("Density")
    panels["Coso field"].legend(frameon=False, loc="upper left")
    save(figure, IMAGES / "validation-geothermal.png")


def with_interval(run, key, style):
    if run[key] is None:
        return "too few"
    low, high = run["intervals"][key] or (np.nan, np.nan)
    return f"{run[key]:{style}} ({low:{style}}–{high:{style}})"


def draw_near_times(axes, tags, dates, title):
    """T of all links, strong or weak, that end within a rupture length of the parent."""
    parent_magnitude = tags.parent_id.map(tags.set_index("id").magnitude)
    near = tags[tags.parent_distance_km <= rupture_length_km(parent_magnitude)]
    year = near.time.dt.year
    for label, links, color in (
        ("Before", near[year < int(dates[0])], BLUE),
        ("During", near[year >= int(dates[-1])], ORANGE),
    ):
        print_row(title, label, f"{len(links):,} links within a rupture length")
        style = {"histtype": "step", "color": color, "linewidth": 1.5, "label": label}
        axes.hist(links.log10_T, np.arange(-9, 1.1, 0.5), density=True, **style)
    axes.set(title=title, xlabel="log₁₀ T")


def log10_etas(table):
    return table["log10_eta"].drop_null().to_numpy()


def draw_eta(axes, result, title):
    log10_eta, mixture = log10_etas(result.events), result.summary["mixture"]
    width = 0.2 if len(log10_eta) > 5000 else 0.5 if len(log10_eta) > 200 else 1
    axes.hist(log10_eta, bins=np.arange(-13, 0.1, width), density=True, color=GREY)
    if result.summary["eta0_source"] == "fitted":
        x = np.linspace(-13, 0, 300)
        modes = zip(mixture["means"], mixture["sigmas"], mixture["weights"], strict=True)
        for (mean, sigma, weight), color in zip(modes, (ORANGE, BLUE), strict=True):
            axes.plot(x, weight * stats.norm.pdf(x, mean, sigma), color=color)
        axes.axvline(result.log10_eta0, color="black", linestyle="--", linewidth=1)
    axes.set(title=title, xlabel="log₁₀ η", ylabel="Density", xlim=(-13, 0))


def draw_time_and_distance(axes, result, title):
    links = result.to_pandas().dropna(subset="log10_eta")
    left, right, bottom, top = extent = (-10, 1, -7, 4)
    if len(links) < 1000:
        axes.plot(links.log10_T, links.log10_R, ".", color=BLUE, markersize=3)
    else:
        limits = [(bottom, top), (left, right)]
        counts = np.histogram2d(links.log10_R, links.log10_T, bins=110, range=limits)[0]
        density = ndimage.gaussian_filter(counts, 2)
        levels = density.max() * np.linspace(0.04, 1, 9)
        axes.contourf(density, levels, extent=extent, cmap="YlGnBu")
    if result.summary["eta0_source"] == "fitted":
        axes.axline((0, result.log10_eta0), slope=-1, color="black", linestyle="--", linewidth=1)
    axes.set(title=title, xlabel="log₁₀ T", ylabel="log₁₀ R")
    axes.set(xlim=(left, right), ylim=(bottom, top))


def save(figure, path):
    figure.savefig(path, dpi=100, metadata={"Software": None}, pil_kwargs={"optimize": True})


def heading(text):
    print(f"\n## {text}\n")


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def main():
    models = (poisson_field, three_models, etas_recovery)
    real = (california, cut_offs_and_dimensions, links_and_thresholds, geothermal_fields)
    run_parts("Validation", *models, *real)


if __name__ == "__main__":
    main()

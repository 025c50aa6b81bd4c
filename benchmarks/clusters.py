"""Whether the clusters are right: a parent's reach, local thresholds, and finding the two modes."""

import tomllib

import numpy as np
import pandas as pd
import pyarrow as pa

import quaketree
from benchmarks.harness import ROOT, papers_california, real_catalog, run_parts, southern_california
from benchmarks.validation import NAMED_EVENTS
from quaketree.methods.geometry import cartesian_km
from quaketree.methods.rupture import subsurface_length_km
from quaketree.schemas.units import EARTH_RADIUS_KM

GLOBAL = "global/usgs_m5.5_1965-2016.csv.gz"
OKLAHOMA = "formats/comcat_oklahoma.csv.gz"
ALUM_ROCK = "40204628"
#: The year of each, in which it was the largest, and its cluster's size with a reach of 2.
GREAT = {"Sumatra": (2004, 229), "Maule": (2010, 104), "Tohoku": (2011, 309)}
#: Earthquakes that came within days of a larger one thousands of km away.
UNRELATED = {
    "Nisqually 2001": "UW10530748",
    "Altai 2003": "USP000C8SZ",
    "Myanmar 2011": "USP000HYFX",
}

_FIELD = {"min_magnitude": 2.5, "max_magnitude": 5, "branching_ratio": 0.3}
_SMALL = {"min_magnitude": 2, "max_magnitude": 6}
#: The options of each ETAS catalog that is joined, and the least share to get right, if any.
SIMULATED = {
    "alone": ([{"events": 50_000}], 0.92),
    "with a geothermal field": ([{}, {"bbox": "10,45,10.2,45.15", **_FIELD}], 0.89),
    "with a short deployment": (
        [{}, {"bbox": "10,45,10.6,45.4", "start": "2016", "duration": "4y"}],
        0.92,
    ),
    "with a field inside it": (
        [{}, {"events": 10_000, "bbox": "-118,34,-117.8,34.15", **_FIELD}],
        None,
    ),
    "with a rate that grows": (
        [
            {"events": 5000, **_SMALL},
            {"events": 25_000, "start": "2015", "duration": "5y", **_SMALL},
        ],
        None,
    ),
    "with slow decay, p = 1.05": ([{"events": 50_000, "omori_p": 1.05}], None),
    "worldwide": ([{"events": 50_000, "worldwide": True}], None),
}


def tags_of(catalog, **options) -> pd.DataFrame:
    return quaketree.cluster(catalog, **options).to_pandas().set_index("id")


def size_of_cluster(tags: pd.DataFrame, event: str) -> int:
    return int((tags.cluster_id == tags.cluster_id[event]).sum())


def great_earthquake(tags: pd.DataFrame, year: int) -> str:
    return tags.magnitude[tags.time.dt.year == year].idxmax()


def first_month(tags: pd.DataFrame, mainshock: str) -> pd.DataFrame:
    """The events of the next 30 days within 1.5 rupture lengths."""
    main = tags.loc[mainshock]
    position = cartesian_km(
        tags.latitude.to_numpy(), tags.longitude.to_numpy(), np.zeros(len(tags))
    )
    chord_km = np.linalg.norm(position - position[tags.index.get_loc(mainshock)], axis=1)
    km = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord_km / (2 * EARTH_RADIUS_KM), 1))
    is_soon = (tags.time - main.time).between(pd.Timedelta(0), pd.Timedelta(days=30), "right")
    return tags[is_soon & (km <= 1.5 * subsurface_length_km(main.magnitude))]


def false_links(result, **options) -> float:
    """The share of strong links among a result's background events at shuffled times."""
    events = result.events
    background = events.filter(~events["clustered"].to_numpy()).select(range(6))
    times = background["time"].take(np.random.default_rng(0).permutation(len(background)))
    shuffled = quaketree.cluster(
        background.set_column(1, "time", times), eta0_from=result, **options
    )
    return shuffled.summary["strong_links"] / len(background)


def reach(card):
    """The reference values come from a loop over all pairs."""
    catalog = quaketree.read_catalog(real_catalog(GLOBAL))
    tags = tags_of(catalog, d=1.3, reach=2, eta0=10**-5.72)
    counts = {
        "strong links": (tags.clustered.sum(), 6420),
        "events with no parent": (tags.parent_id.isna().sum(), 1651),
    }
    for name, (year, size) in GREAT.items():
        counts[f"{name}'s cluster"] = (size_of_cluster(tags, great_earthquake(tags, year)), size)
    for name, (found, reference) in counts.items():
        card.target(
            f"Reach 2, log₁₀ η₀ = −5.72: {name}", f"{found:,}", f"{reference:,}", found == reference
        )


def globe(card):
    catalog = quaketree.read_catalog(real_catalog(GLOBAL))
    deployed = tomllib.loads((ROOT / "deploy" / "globe.toml").read_text())["cluster"]
    del deployed["eta0_from"]
    for title, options, eta0 in [
        ("The globe, d = 1.3", {"d": 1.3}, "auto"),
        ("The globe, as in globe.toml", deployed, "auto"),
        ("The same with a local threshold", deployed, "local"),
    ]:
        result = quaketree.cluster(catalog, eta0=eta0, **options)
        tags = result.to_pandas().set_index("id")
        card.figure(
            title, f"log₁₀ η₀ = {result.log10_eta0:.2f}, {tags.clustered.sum():,} strong links"
        )
        deep = tags[tags.clustered & (tags.depth > 300)]
        from_above = (tags.depth[deep.parent_id] < 70).sum()
        card.figure("  strong links below 300 km from above 70 km", f"{from_above} of {len(deep)}")
        card.figure(
            "  strong links in the shuffled background", f"{false_links(result, **options):.1%}"
        )
        extent_km = result.to_pandas("clusters").extent_km.max()
        checks = [("the widest cluster", f"{extent_km:,.0f} km", "2,000 km", extent_km <= 2000)]
        for name, event in UNRELATED.items():
            role = tags.role[event]
            checks.append((name, role, "mainshock or single", role in ("mainshock", "single")))
        for name, (year, _) in GREAT.items():
            kept = first_month(tags, main := great_earthquake(tags, year)).mainshock_id == main
            checks.append(
                (
                    f"{name}'s first month",
                    f"{kept.sum()} of {len(kept)}",
                    "98%",
                    kept.mean() >= 0.98,
                )
            )
        for name, value, *target in checks:
            if options is deployed and eta0 == "auto":
                card.target(f"  {name}", value, *target)
            else:
                card.figure(f"  {name}", value)


def two_modes(card):
    world, oklahoma = (quaketree.read_catalog(real_catalog(name)) for name in (GLOBAL, OKLAHOMA))
    cases = [
        (f"The globe, d = 1.3, r₀ = {r0:,} km", world, {"d": 1.3, "r0": r0})
        for r0 in (200, 500, 1000, 2000)
    ]
    cases += [(f"Oklahoma, m ≥ {m}", oklahoma, {"min_magnitude": m}) for m in (0, 2.5, 3, 3.5)]
    for name, catalog, options in cases:
        summary = quaketree.cluster(catalog, **options).summary
        value = f"{summary['log10_eta0']:.2f}, {summary['strong_links']:,}"
        card.target(f"{name}: log₁₀ η₀, links", value, "fitted", summary["eta0_source"] == "fitted")


def both_thresholds(card, name, measure, tags, style, target=None, is_met=None):
    """One row of the table: a measure with one fitted threshold, and with a local one."""
    one, local = map(measure, tags)
    value = f"{one:{style}} -> {local:{style}}"
    if target is None:
        card.figure(name, value)
    else:
        card.target(name, value, target, bool(is_met(local)))


def clustered_both_ways(catalog):
    return [tags_of(catalog, eta0=eta0) for eta0 in ("auto", "local")]


def local_real(card):
    card.figure("Real catalogs", "one threshold -> local")
    files = [real_catalog(f"norcal/{year}.csv.gz") for year in (2007, 2008, 2009)]
    north = clustered_both_ways(files)
    geysers = north[0].latitude.between(38.7, 38.9) & north[0].longitude.between(-122.95, -122.65)
    south, oklahoma = map(clustered_both_ways, (papers_california(), real_catalog(OKLAHOMA)))
    landers, *others = NAMED_EVENTS.values()
    for row in [
        (
            "The Geysers: background share",
            lambda t: 1 - t.clustered[geysers].mean(),
            north,
            ".3f",
            "0.78 to 0.88",
            lambda x: 0.78 <= x <= 0.88,
        ),
        (
            "Strong links outside it",
            lambda t: t.clustered[~geysers].sum(),
            north,
            ",",
            "14,500",
            lambda x: x >= 14_500,
        ),
        (
            "Alum Rock's cluster",
            lambda t: size_of_cluster(t, ALUM_ROCK),
            north,
            ",",
            "800",
            lambda x: x >= 800,
        ),
        (
            "Southern California: agrees with one threshold",
            lambda t: (t.clustered == south[0].clustered).mean(),
            south,
            ".1%",
            "92%",
            lambda x: x >= 0.92,
        ),
        (
            "Landers's cluster",
            lambda t: size_of_cluster(t, landers),
            south,
            ",",
            "13,000",
            lambda x: x >= 13_000,
        ),
        (
            "It holds",
            lambda t: ", ".join(
                name
                for name, event in NAMED_EVENTS.items()
                if event in others and t.mainshock_id[event] == landers
            ),
            south,
            "",
            "Big Bear",
            lambda x: x == "Big Bear",
        ),
        (
            "Oklahoma: share clustered",
            lambda t: t.clustered.mean(),
            oklahoma,
            ".2f",
            "0.4 to 0.7",
            lambda x: 0.4 <= x <= 0.7,
        ),
        (
            "Its largest cluster",
            lambda t: t.cluster_id.value_counts().max(),
            oklahoma,
            ",",
            "2,000",
            lambda x: x <= 2000,
        ),
    ]:
        both_thresholds(card, *row)


def local_sequences(card):
    """In a catalog of one year, a large sequence fills whole neighbourhoods."""
    for name, year in (("Landers", 1992), ("El Mayor", 2010), ("Ridgecrest", 2019)):
        tags = clustered_both_ways(
            southern_california(start=str(year), end=str(year + 1), min_magnitude=2)
        )
        main = great_earthquake(tags[0], year)
        kept = [
            (first_month(each, main).cluster_id == each.cluster_id[main]).mean() for each in tags
        ]
        both_thresholds(
            card,
            f"{name}'s first month kept, in {year} alone",
            float,
            kept,
            ".1%",
            "98%",
            lambda x: x >= 0.98,
        )


def local_simulated(card):
    card.figure("Simulated catalogs", "one threshold -> local")
    fields = (quaketree.simulate("poisson", events=30_000, seed=seed) for seed in range(8))
    shares = np.array([[t.clustered.mean() for t in clustered_both_ways(f)] for f in fields])
    name = "Poisson field: share clustered, the mean of 8 seeds"
    both_thresholds(card, name, np.mean, shares.T, ".2%", "6%", lambda x: x <= 0.06)
    both_thresholds(card, "  the greatest", np.max, shares.T, ".2%")
    card.figure("ETAS: background or triggered, right, the worst of 3 seeds", "")
    for name, (parts, least) in SIMULATED.items():
        right = np.min([share_right(parts, seed) for seed in range(3)], axis=0)
        target = (f"{least:.0%}", lambda x, least=least: x >= least) if least else ()
        both_thresholds(card, f"  {name}", float, right, ".1%", *target)


def share_right(parts, seed):
    catalog = pa.concat_tables(
        quaketree.simulate("etas", seed=seed + 10 * k, **{"events": 30_000} | options)
        for k, options in enumerate(parts)
    )
    is_triggered = catalog.to_pandas().set_index("id").true_parent_id.notna()
    return [
        (tags.clustered == is_triggered[tags.index]).mean() for tags in clustered_both_ways(catalog)
    ]


def warnings(card):
    """A default run names the flag that its catalog needs, and no other."""
    north = [real_catalog(f"norcal/{year}.csv.gz") for year in (2007, 2008, 2009)]
    for name, catalog, wanted in [
        ("The globe", real_catalog(GLOBAL), "--reach 2"),
        ("Northern California", north, "--eta0 local"),
        ("Southern California", papers_california(), "nothing"),
        (
            "Its year 2019",
            southern_california(start="2019", end="2020", min_magnitude=2),
            "nothing",
        ),
    ]:
        said = " ".join(quaketree.cluster(catalog).summary["warnings"])
        named = (
            " ".join(flag for flag in ("--reach 2", "--eta0 local") if flag in said) or "nothing"
        )
        card.target(f"{name}: the warnings name", named, wanted, named == wanted)


def main():
    run_parts(
        "Clusters", reach, globe, two_modes, local_real, local_sequences, local_simulated, warnings
    )


if __name__ == "__main__":
    main()

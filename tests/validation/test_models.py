"""The method behaves on simulated catalogs as Zaliapin et al. (2008) say it does."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import quaketree
from benchmarks.validation import recovery, true_roles, weibull_fit


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("d", "shape"), [(1.6, 1), (3, 2 / 3)])
def test_eta_of_a_poisson_field_is_weibull(d, shape, seed):
    catalog = quaketree.simulate("poisson", events=30_000, seed=seed)
    # The law is that of a field with a long past, which the first events lack.
    log10_eta = quaketree.find_parents(catalog, b=0, d=d)["log10_eta"][15_000:].to_numpy()
    law, fitted_shape = weibull_fit(log10_eta)
    assert fitted_shape == pytest.approx(shape, abs=0.05)
    assert stats.kstest(log10_eta, law.cdf).statistic < 0.015


@pytest.mark.parametrize("worldwide", [False, True])
@pytest.mark.parametrize(("events", "seeds"), [(1000, 5), (10_000, 3), (100_000, 1)])
def test_etas_is_bimodal_and_the_threshold_tells_background_from_triggered(
    events, seeds, worldwide
):
    for seed in range(seeds):
        catalog = quaketree.simulate("etas", events=events, seed=seed, worldwide=worldwide)
        result = quaketree.cluster(catalog)
        assert result.summary["eta0_source"] == "fitted"
        tags = result.to_pandas()
        clustered, background = result.summary["mixture"]["means"]
        near = [
            ((tags.log10_eta - centre).abs() < 0.5).sum()
            for centre in (clustered, result.log10_eta0, background)
        ]
        assert near[1] < min(near[0], near[2])
        assert recovery(catalog.to_pandas(), tags)["background or triggered"] > 0.88


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("poisson", {}),
        ("poisson", {"worldwide": True}),
        ("omori", {}),
        ("omori", {"branching_ratio": 0.5}),
    ],
)
@pytest.mark.parametrize(("events", "seeds"), [(20, 2), (200, 4), (2000, 3), (30_000, 1)])
@pytest.mark.filterwarnings("ignore:.*--reach 2")
def test_a_catalog_of_one_population_falls_back_with_a_warning(model, options, events, seeds):
    for seed in range(seeds):
        catalog = quaketree.simulate(model, events=events, seed=seed, **options)
        with pytest.warns(quaketree.QuaketreeWarning, match="Using 1e-5"):
            result = quaketree.cluster(catalog)
        assert (result.summary["eta0_source"], result.log10_eta0) == ("fallback", -5)


def test_recovery_is_scored_as_worked_out_on_paper():
    catalog = pd.DataFrame(
        {
            "id": list("abcde"),
            "magnitude": [3, 2, 5, 5, 4],
            "true_parent_id": [None, None, "a", "c", "c"],
            "true_cluster_id": list("abaaa"),
        }
    )
    roles = ["foreshock", "single", "mainshock", "aftershock", "aftershock"]
    assert np.array_equal(true_roles(catalog), roles)
    tags = pd.DataFrame(
        {
            "parent_id": [None, "a", "a", "a", "b"],
            "clustered": [False, False, True, True, False],
            "role": [*roles[:4], "single"],
        }
    )
    assert recovery(catalog, tags) == pytest.approx(
        {
            "true background": 2 / 5,
            "found background": 3 / 5,
            "background or triggered": 4 / 5,
            "role": 4 / 5,
            "parent": 1 / 3,
            "parent in true cluster": 2 / 3,
        }
    )

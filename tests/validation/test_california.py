"""Real catalogs give the values that a plain all-pairs computation of the definitions gave."""

import pytest

import quaketree
from benchmarks.validation import GEYSERS, NAMED_EVENTS, SOUTHERN_CALIFORNIA

# Real catalogs have rows that are left out or repaired, and each such catalog says so.
pytestmark = pytest.mark.filterwarnings("ignore::quaketree.QuaketreeWarning")


@pytest.fixture(scope="module")
def southern(catalogs):
    return quaketree.read_catalog(catalogs / "socal", **SOUTHERN_CALIFORNIA)


@pytest.fixture(scope="module")
def result(southern):
    return quaketree.cluster(southern, eta0=1e-5)


@pytest.fixture(scope="module")
def tags(result):
    return result.to_pandas().set_index("id")


def test_southern_california_has_its_known_roles(result, tags):
    roles = {"single": 29_237, "mainshock": 4_921, "aftershock": 52_260, "foreshock": 6_998}
    assert result.summary["events"] == 93_416
    assert result.summary["roles"] == tags.role.value_counts().to_dict() == roles
    assert round(tags.log10_eta.median(), 5) == -5.87599


def test_landers_has_its_known_parent_and_big_bear_is_its_aftershock(tags):
    landers, big_bear = tags.loc[NAMED_EVENTS["Landers"]], tags.loc[NAMED_EVENTS["Big Bear"]]
    assert (landers.parent_id, round(landers.log10_eta, 6)) == ("2056932", -9.961184)
    assert (big_bear.role, big_bear.mainshock_id) == ("aftershock", landers.name)


@pytest.mark.parametrize(
    ("name", "size"), [("Landers", 16_016), ("Northridge", 2_976), ("Hector Mine", 5_950)]
)
def test_each_great_earthquake_is_the_mainshock_of_its_own_cluster(result, tags, name, size):
    event_id = NAMED_EVENTS[name]
    assert tags.role[event_id] == "mainshock"
    assert (tags.mainshock_id == event_id).sum() == size
    assert result.to_pandas("clusters").set_index("mainshock_id")["size"][event_id] == size


def test_southern_california_has_its_known_mixture(southern):
    summary = quaketree.cluster(southern).summary
    mixture = summary["mixture"]
    assert mixture["means"] == pytest.approx([-6.58, -3.64], abs=0.005)
    assert mixture["sigmas"] == pytest.approx([1.55, 0.61], abs=0.005)
    assert mixture["weights"] == pytest.approx([0.75, 0.25], abs=0.005)
    assert mixture["weighted_crossing"] == pytest.approx(-4.42, abs=0.005)
    assert (summary["eta0_source"], round(summary["log10_eta0"], 2)) == ("fitted", -4.74)


@pytest.mark.parametrize(("magnitude", "d"), [(3, 1.6), (4, 1.6), (5, 1.6), (3, 1), (3, 2)])
def test_southern_california_stays_bimodal_at_other_cut_offs_and_dimensions(southern, magnitude, d):
    result = quaketree.cluster(southern, min_magnitude=magnitude, d=d)
    assert result.summary["eta0_source"] == "fitted"
    assert result.log10_eta0 == pytest.approx(-5, abs=1)


def test_the_landers_sequence_alone_is_not_bimodal(southern):
    sequence = {"start": "1992-06-28T11:57", "end": "1992-12-28", "bbox": "-117,33.9,-116.2,34.8"}
    assert quaketree.cluster(southern, **sequence).summary["eta0_source"] == "fallback"


@pytest.mark.parametrize(
    ("files", "selection", "log10_eta0", "expected"),
    [
        ("norcal/200[789].csv.gz", GEYSERS, -6.56, (8_993, 0.845, -5.08)),
        ("formats/qtm_san_jacinto.csv.gz", {"min_magnitude": 1}, -5, (21_291, 0.584, -3.63)),
    ],
    ids=["The Geysers", "San Jacinto"],
)
def test_induced_and_tectonic_areas_have_their_known_background(
    catalogs, files, selection, log10_eta0, expected
):
    summary = quaketree.cluster(catalogs / files, eta0=10**log10_eta0, **selection).summary
    share = 1 - summary["strong_links"] / summary["events"]
    background_mean = summary["mixture"]["means"][1]
    assert (summary["events"], round(share, 3), round(background_mean, 2)) == expected
    assert summary["mixture"]["bimodal"]


@pytest.mark.parametrize(
    ("method", "count", "tolerance"),
    [
        ("gardner-knopoff", 16_538, 0),
        ("gruenthal", 7_574, 0),
        ("uhrhammer", 39_195, 0),
        ("reasenberg", 46_888, 0.02),
    ],
)
def test_declustering_keeps_the_counts_of_other_programs(southern, method, count, tolerance):
    """Those of SeismoStats 1.0.1, and of a separate reading of Reasenberg's Fortran."""
    kept = set(quaketree.decluster(southern, method=method).events["id"].to_pylist())
    assert len(kept) == pytest.approx(count, rel=tolerance)
    assert {NAMED_EVENTS["Landers"], NAMED_EVENTS["Hector Mine"]} <= kept

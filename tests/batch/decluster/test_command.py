import json

import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import quaketree
from tests.batch.cluster.test_command import COMCAT, run

__all__ = ["run"]


def test_decluster_writes_the_background_and_says_what_it_did(run, tmp_path):
    status, out, errors = run("decluster catalog.csv -o kept.csv --eta0 1e-5 --carry place")
    assert status == 0
    kept = pyarrow.csv.read_csv(tmp_path / "kept.csv").select(["id", "place"])
    assert kept.to_pydict() == {"id": ["main", "far"], "place": ["here", "there"]}
    assert out.startswith("Kept 2 of 4 events (50.0%)")
    assert "h test:    too few" in out
    assert "catalog.csv,6,no magnitude" in (tmp_path / "kept.csv.rejected.csv").read_text()
    assert "kept.csv.rejected.csv" in out
    assert "Warning" in errors

    assert run("decluster catalog.csv -o kept.csv --eta0 1e-5 --start 2021 --quiet")[:2] == (0, "")
    assert len(pyarrow.csv.read_csv(tmp_path / "kept.csv")) == 1

    (tmp_path / "catalog.csv").write_text(COMCAT.replace(",,unsized", ",1.0,unsized"))
    assert "Rejected" not in run("decluster catalog.csv -o kept.csv --eta0 1e-5")[1]
    assert not (tmp_path / "kept.csv.rejected.csv").exists()


def test_a_catalog_without_rows_does_not_replace_an_earlier_output(run, tmp_path):
    (tmp_path / "empty.csv").write_text(COMCAT.splitlines(keepends=True)[0])
    status, _, errors = run("decluster empty.csv -o catalog.csv")
    assert (status, (tmp_path / "catalog.csv").read_text()) == (2, COMCAT)
    assert "has no events" in errors
    assert run("decluster empty.csv -o new.csv")[0] == 0


def test_an_input_is_not_replaced_by_the_rejected_rows(run, tmp_path):
    mended = (tmp_path / "catalog.csv").rename(tmp_path / "kept.csv.rejected.csv")
    status, _, errors = run("decluster kept.csv.rejected.csv -o kept.csv")
    assert (status, mended.read_text()) == (2, COMCAT)
    assert "would replace it" in errors


@pytest.mark.filterwarnings("ignore:.*--keep largest")
def test_the_command_gives_what_the_library_does(run, etas, tmp_path):
    pq.write_table(etas, tmp_path / "etas.parquet")
    line = "decluster etas.parquet -o kept.parquet --method stochastic --seed 4 --reshuffles 2"
    status, out, _ = run(f"{line} --alpha0 -0.1 --scores scores.parquet --json")
    expected = quaketree.decluster(
        "etas.parquet", method="stochastic", seed=4, reshuffles=2, alpha0=-0.1
    )
    assert (status, json.loads(out)) == (0, expected.summary)
    assert pq.read_table("kept.parquet").equals(expected.events)
    assert pq.read_table("scores.parquet").equals(expected.scores)

    # With a threshold that no link meets, nothing is removed.
    assert "Times:     not a steady" in run("decluster etas.parquet -o all.csv --eta0 1e-99")[1]
    pq.write_table(quaketree.simulate("poisson", events=500, seed=1), "poisson.parquet")
    assert "consistent with a steady" in run("decluster poisson.parquet -o all.csv --eta0 1e-99")[1]
    out = run("decluster etas.parquet -o kept.jsonl --b auto --d auto")[1]
    assert "\nb: " in out
    assert "\nd: " in out


@pytest.mark.parametrize(
    ("flags", "options", "shown"),
    [
        (
            "window-table --window-table w.csv --foreshock-fraction 0.5 --max-window 48h",
            {"window_table": [(3, 20, 9)], "foreshock_fraction": 0.5, "max_window": "2d"},
            "foreshock-fraction 0.5, max-window 2d, window-table of 1 row\n",
        ),
        (
            "reasenberg --tau-max 5d --p 0.9 --xmeff 3 --distance-rule zmap",
            {"tau_max": "5d", "p": 0.9, "xmeff": 3, "distance_rule": "zmap"},
            "tau-min 1d, tau-max 5d, p 0.9, xk 0.5, xmeff 3, rfact 10, distance-rule zmap\n",
        ),
        (
            "stochastic --reshuffles 1 --keep largest",
            {"reshuffles": 1, "keep": "largest"},
            "keeping the largest\n",
        ),
    ],
)
def test_the_flags_of_a_method_are_used_and_shown(run, etas, tmp_path, flags, options, shown):
    pq.write_table(etas, tmp_path / "etas.parquet")
    (tmp_path / "w.csv").write_text("magnitude,distance_km,days\n3,20,9\n")
    status, out, _ = run(f"decluster etas.parquet -o kept.parquet --method {flags}")
    assert status == 0
    assert shown in out
    expected = quaketree.decluster(etas, method=flags.split()[0], **options)
    assert pq.read_table("kept.parquet").equals(expected.events)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("decluster catalog.csv -o ./catalog.csv", "would replace it"),
        ("decluster . -o kept.csv --scores catalog.csv", "would replace it"),
        ("decluster catalog.csv -o kept.csv --scores ./kept.csv", "a file of its own"),
        ("decluster catalog.csv -o kept.csv --scores kept.csv.rejected.csv", "a file of its own"),
        ("decluster catalog.csv -o kept.csv --scores scores", "End it in"),
        ("decluster catalog.csv -o kept.csv --min-magnitude 9", "no events are left"),
        ("decluster catalog.csv -o kept.csv --b steep", "b must be"),
        ("stream --state state --input catalog.csv --d auto", "cluster --d auto"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(run, tmp_path, line, message):
    status, out, errors = run(line)
    assert (status, out) == (2, "")
    assert message in errors
    assert [path.name for path in tmp_path.iterdir() if path.name != "state"] == ["catalog.csv"]
    assert (tmp_path / "catalog.csv").read_text() == COMCAT

import subprocess

import pyarrow.parquet as pq
import pytest

import quaketree
from quaketree.schemas.tables import EVENTS
from tests.support.commands import runner_of
from tests.support.dask_cluster import BIN

run = runner_of("simulate")


def test_the_command_writes_the_librarys_catalog_and_says_so_in_one_line(tmp_path):
    path = tmp_path / "etas.parquet"
    command = ["simulate", "etas", "--events", "1500", "--seed", "3", "--global", "-o", path]
    done = subprocess.run([BIN / "quaketree", *command], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout == f"Wrote 1,500 etas events to {path}\n"
    assert pq.read_table(path) == quaketree.simulate("etas", events=1500, seed=3, worldwide=True)


def test_every_model_flag_reaches_the_simulation(run, tmp_path):
    options = {
        "b": 0.9,
        "min_magnitude": -0.5,
        "max_magnitude": 3,
        "mainshock_magnitude": 4.5,
        "bbox": "170,-50,-170,-30",
        "start": "2001-02-03",
        "duration": "30d",
        "omori_p": 1.05,
        "omori_c": "10s",
        "alpha": 0.7,
        "branching_ratio": 0.4,
    }
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    path = tmp_path / "omori.parquet"
    assert run("omori", "--events", 300, "--quiet", "-o", path, *flags)[0] == 0
    assert pq.read_table(path) == quaketree.simulate("omori", events=300, **options)


def test_a_simulated_csv_reads_back_unchanged_with_its_truth(run, tmp_path):
    path = tmp_path / "etas.csv"
    assert run("etas", "--events", 200, "-o", path)[0] == 0
    expected = quaketree.simulate("etas", events=200).select([*EVENTS.names, "true_parent_id"])
    assert quaketree.read_catalog(path, carry=["true_parent_id"]) == expected


def test_no_events_give_an_empty_catalog(run, tmp_path):
    path = tmp_path / "empty.parquet"
    assert run("poisson", "--events", 0, "-o", path)[0] == 0
    assert pq.read_table(path) == quaketree.simulate("poisson", events=0)


@pytest.mark.parametrize(
    ("arguments", "name", "message"),
    [
        (["hawkes"], "old.csv", "hawkes"),
        (["etas", "--branching-ratio", 1.2], "old.csv", "branching_ratio must be at most"),
        (["etas"], "old.docx", ".parquet"),
    ],
)
def test_a_mistake_gets_a_message_and_leaves_the_old_file(run, tmp_path, arguments, name, message):
    path = tmp_path / name
    path.write_text("precious")
    status, said, errors = run(*arguments, "-o", path)
    assert (status, said) == (2, "")
    assert message in errors
    assert "Traceback" not in errors
    assert path.read_text() == "precious"

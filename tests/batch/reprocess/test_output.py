"""The output folder, with runs that hold a word in place of results."""

import os
import resource
import shutil
from datetime import UTC, datetime, timedelta

import pytest

from quaketree import InputError, OutputError
from quaketree.batch.reprocess.lock import sole_run
from quaketree.batch.reprocess.output import OutputFolder
from quaketree.catalog.storage.runs import HeldResult
from quaketree.schemas.errors import OverlapError
from quaketree.schemas.monitor import Monitor
from tests.support.changes_loop import summary_of

NOON = datetime(2030, 1, 10, 12, tzinfo=UTC)


class Listener(Monitor):
    def __init__(self):
        self.heard = []
        self.note = self.warn = self.heard.append


@pytest.fixture
def output(tmp_path):
    (tmp_path / "out").mkdir()
    return OutputFolder(tmp_path / "out")


def night(output, day, keep=99, monitor=None, version=1):
    with output.unfinished(NOON + timedelta(days=day)) as run:
        (run.folder / "cluster").mkdir()
        (run.folder / "cluster" / "word").write_text(str(run.number))
        summary = {"format_version": version, "kind": "reprocess", "quaketree_version": "9.9"}
        summary |= {"name": run.name, "number": run.number, "analyses": ["cluster"]}
        published = output.publish(run, summary | {"events": 0, "settings": {}})
        output.prune(keep, run, monitor or Monitor())
    return published.folder


def names(output):
    return sorted(os.listdir(output.runs))


def test_latest_is_a_relative_link_and_the_last_runs_are_kept(output):
    for day in range(4):
        night(output, day, keep=2)
    assert names(output) == ["2030-01-12T120000Z", "2030-01-13T120000Z"]
    assert os.readlink(output.latest) == "runs/2030-01-13T120000Z"
    assert sorted(os.listdir(output.folder)) == ["latest", "runs"]


def test_a_clock_set_back_or_standing_still_does_no_harm(output):
    for day in (5, 6, 0, 0, 0):
        last = night(output, day, keep=3)
        assert output.previous(Monitor()).folder == last
    assert names(output) == [f"2030-01-10T120000Z{suffix}" for suffix in ("", "-2", "-3")]
    assert summary_of(output.latest)["number"] == 5


def test_only_what_a_run_wrote_is_pruned(output, tmp_path):
    annotated, deep, renamed, moved, newer, plain = (night(output, day) for day in range(6))
    (annotated / "notes.txt").write_text("mine")
    (deep / "cluster" / "figure.png").write_text("mine")
    (plain / ".DS_Store").write_text("")
    renamed.rename(output.runs / "for-the-paper")
    moved.symlink_to(moved.rename(tmp_path / moved.name))
    text = (newer / "summary.json").read_text()
    (newer / "summary.json").write_text(text.replace('"format_version": 1', '"format_version": 2'))
    (output.runs / "2020-01-01T000000Z").mkdir()
    (output.runs / "README").write_text("mine")
    before, listener = set(names(output)), Listener()
    last = night(output, 9, keep=1, monitor=listener)
    assert set(names(output)) == before - {plain.name} | {last.name}
    assert f"Keeping {annotated}, to which notes.txt was added." in listener.heard
    assert (tmp_path / moved.name / "cluster" / "word").exists()


def test_a_run_that_latest_names_is_the_previous_one_and_is_not_pruned(output):
    first, *_, last = (night(output, day) for day in range(3))
    output.latest.unlink()
    output.latest.symlink_to(first)
    assert output.previous(Monitor()).folder == first
    with output.unfinished(NOON) as run:
        output.prune(1, run, Monitor())
    assert names(output) == [first.name, last.name]


def test_the_newest_run_stands_in_for_a_deleted_latest(output):
    first, second = night(output, 1), night(output, 2)
    shutil.rmtree(second)
    output.check()
    assert output.previous(listener := Listener()).folder == first
    assert "did not lead to a whole run" in listener.heard[0]


@pytest.mark.parametrize("name", ["latest", "latest/", "latest/cluster"])
def test_a_reader_keeps_its_run_while_latest_moves_on(output, name):
    first = night(output, 0)
    held = HeldResult(f"{output.folder}/{name}")
    night(output, 1, keep=1)
    assert (held.folder, held.run) == (str(first / "cluster"), first.name)
    assert (first / "cluster" / "word").read_text() == "1"
    del held
    assert [night(output, 2, keep=1).name] == names(output)


def test_a_reader_whose_run_is_pruned_before_it_takes_hold_gets_the_next(output, monkeypatch):
    night(output, 0)
    hold = HeldResult._hold

    def late(self, run):
        monkeypatch.setattr(HeldResult, "_hold", hold)
        night(output, 1, keep=1)
        return hold(self, run)

    monkeypatch.setattr(HeldResult, "_hold", late)
    assert HeldResult(output.latest).run == "2030-01-11T120000Z"


def test_a_reader_is_told_what_to_name(output):
    with pytest.raises(InputError, match="Wait until `quaketree reprocess` has run"):
        HeldResult(output.latest)
    night(output, 0)
    with pytest.raises(InputError, match=r"holds many runs\. Name one, such as .*out/latest"):
        HeldResult(output.folder)


def test_a_run_of_a_later_release_is_refused(output):
    night(output, 0, version=2)
    for use in (
        output.check,
        lambda: output.previous(Monitor()),
        lambda: HeldResult(output.latest),
    ):
        with pytest.raises(InputError, match=r"Quaketree 9\.9 in format 2.*Upgrade"):
            use()


def test_a_folder_called_latest_is_not_replaced(output):
    output.latest.mkdir()
    with pytest.raises(OutputError, match="is not a link"):
        output.check()


def test_what_a_killed_run_left_in_scratch_is_cleared(output, tmp_path):
    scratch = tmp_path / "scratch"
    killed = output.unfinished(NOON, str(scratch))  # entered, and never left
    os.makedirs(f"{killed.__enter__().scratch}/blocks")
    (scratch / "of-another").mkdir()
    with output.unfinished(NOON, str(scratch)) as run:
        assert names(output) == [run.home.name]
        assert os.listdir(scratch) == ["of-another"]


def test_a_full_disk_does_not_keep_a_run_from_clearing_up(output):
    (output.runs / ".quaketree-unfinished-killed").mkdir(parents=True)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        with sole_run(output.folder), output.unfinished(NOON) as run:
            assert names(output) == [run.home.name]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_one_process_cannot_run_twice_at_once_in_a_folder(output, tmp_path):
    (tmp_path / "alias").symlink_to(output.folder)
    overlap = pytest.raises(OverlapError, match="this same process")
    with sole_run(output.folder), sole_run(tmp_path / "other"), overlap:
        sole_run(tmp_path / "alias").__enter__()
    with sole_run(output.folder):
        assert str(os.getpid()) in (output.folder / ".quaketree-lock").read_text()

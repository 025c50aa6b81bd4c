"""A kill at each step that changes the disk, and failures of the disk and the service."""

import errno
import os
import shutil

import pytest

from quaketree.catalog.agencies.http import ServiceError
from quaketree.catalog.agencies.mirror.update import check_mirror, update_mirror
from quaketree.schemas.errors import QuaketreeError
from tests.support.mirror_site import files_in, renames_of, rows_in


def wrecks_of(site, monkeypatch, store):
    """The folder as a kill before each step of a night would leave it: nothing gets to tidy up."""
    wrecks, is_copying = {}, False

    def watched(step):
        def call(*arguments, **options):
            nonlocal is_copying
            if not is_copying and site.folder.exists():
                is_copying = True
                manifests = sorted(path.read_text() for path in site.folder.glob("*/copy.json"))
                state = frozenset(files_in(site.folder)), tuple(manifests)
                if state not in wrecks:
                    wreck = store / f"wreck-{len(wrecks)}"
                    wrecks[state] = shutil.copytree(site.folder, wreck, symlinks=True)
                is_copying = False
            return step(*arguments, **options)

        return call

    with monkeypatch.context() as patch:
        for name in ("mkdir", "link", "symlink", "replace", "unlink", "rmdir"):
            patch.setattr(os, name, watched(getattr(os, name)))
        site.night()
    return list(wrecks.values())


def assert_mended(site, wreck):
    copy = update_mirror(wreck, site.settings())
    assert rows_in(wreck) == site.truth()
    snapshot = os.readlink(wreck / "current")
    names = ("copy.json", "events", "renames.parquet", "rejected.parquet")
    parts = {os.path.relpath(file, wreck) for file in copy.files}
    assert files_in(wreck) == {"current", snapshot, *(f"{snapshot}/{n}" for n in names), *parts}
    return copy


def test_a_killed_first_download_shows_nothing_and_is_finished_later(site, monkeypatch, tmp_path):
    isc = site("isc", events=4)
    wrecks = wrecks_of(isc, monkeypatch, tmp_path)
    assert len(wrecks) > 10
    for wreck in wrecks:
        check_mirror(wreck, isc.settings())
        assert not (wreck / "current").exists() or rows_in(wreck) == isc.truth()
        assert_mended(isc, wreck)


def test_a_killed_update_leaves_the_old_copy_or_the_new(site, monkeypatch, tmp_path):
    usgs = site("usgs", events=20)
    usgs.night()
    old = usgs.truth()
    usgs.server.rename("e1", "ci1", magnitude=4.0)
    wrecks = wrecks_of(usgs, monkeypatch, tmp_path)
    states = [[old, usgs.truth()].index(rows_in(wreck)) for wreck in wrecks]
    assert states == sorted(states)
    assert min(states.count(0), states.count(1)) > 5
    for wreck in wrecks:
        assert renames_of(assert_mended(usgs, wreck)) == {"e1": "ci1"}


@pytest.mark.parametrize("is_first", [True, False])
def test_a_download_resumes_and_takes_in_what_changed_meanwhile(site, is_first):
    usgs = site("usgs", events=50, limit=15)
    if not is_first:
        usgs.night()
    old = usgs.truth()

    def fail_near_the_end(method, asked):
        if method == "query" and "2020" < asked["starttime"] < "2020-05" and "endtime" in asked:
            usgs.server.faults = [403]

    usgs.server.on_request = fail_near_the_end
    with pytest.raises(ServiceError, match="403"):
        usgs.night(reread_all_every="0s")
    assert not (usgs.folder / "current").exists() if is_first else usgs.held() == old

    usgs.server.on_request, usgs.server.requests = lambda *_: None, []
    usgs.server.delete("e0")
    usgs.server.revise("e49", "2019-01-02")
    assert usgs.night(days=3).read_all
    assert usgs.held() == usgs.truth()
    spans = [asked for asked in usgs.server.queries if "updatedafter" not in asked]
    assert min(asked["starttime"] for asked in spans) > "2019-08"


def test_a_full_disk_without_hard_links_loses_nothing(site, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    usgs = site()
    usgs.night()
    old = usgs.truth()
    usgs.server.delete("e3")
    monkeypatch.setattr(os, "link", fail)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fail)
        with pytest.raises(QuaketreeError, match=r"No space left.*The copy is whole"):
            usgs.night()
    assert usgs.held() == old
    assert_mended(usgs, usgs.folder)

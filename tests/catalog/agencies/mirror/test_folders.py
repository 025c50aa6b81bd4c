"""What is refused before any request, and the sample of each stored format."""

import json
import shutil

import pytest

from quaketree.catalog.agencies.mirror.update import check_mirror
from quaketree.schemas.errors import MirrorError, ParameterError
from quaketree.schemas.options.fetch import MirrorSettings
from tests.support.mirror_site import counts_of, files_in, renames_of, rows_in
from tests.support.paths import STORED

#: Never made anew: later releases must open it as it is.
SAMPLE = STORED / "mirror-1"


@pytest.fixture
def usgs(site):
    """The sample, as a copy of this server."""
    usgs = site(events=0)
    shutil.copytree(SAMPLE, usgs.folder, symlinks=True)
    edit_manifest(usgs, lambda fields: fields["source"].update(url=usgs.server.service.url))
    return usgs


def edit_manifest(site, edit):
    path = site.folder / "current" / "copy.json"
    edit(fields := json.loads(path.read_text()))
    path.write_text(json.dumps(fields))


def a_part(site):
    return min((site.folder / "current" / "events").iterdir())


def test_a_copy_in_format_1_is_updated_without_downloading_it_again(usgs):
    for id, time_us, *values in rows_in(SAMPLE):
        names = ("latitude", "longitude", "depth", "magnitude")
        usgs.server.add(id, time_us / 1e6, **dict(zip(names, values, strict=True)))
    usgs.server.now_s += 4 * 86400
    usgs.server.rename("ci3", "nc3")
    usgs.server.delete("us5")
    copy = usgs.night()
    assert (copy.events, copy.rejected, copy.read_all) == (23, 1, False)
    assert counts_of(copy) == {"renamed": 1, "removed": 1}
    assert renames_of(copy) == {"us3": "nc3", "ci3": "nc3"}
    assert usgs.held() == usgs.truth()


def with_link_followed(site):
    (site.folder / "current").unlink()
    shutil.copytree(SAMPLE / "current", site.folder / "current")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda site: edit_manifest(site, lambda m: m.update(format_version=2, parts=None)),
            "in format 2, but this release reads formats up to 1. Upgrade",
        ),
        (
            lambda site: edit_manifest(site, lambda m: m["source"].update(service="emsc")),
            "a copy of the catalog of emsc, not of usgs",
        ),
        (lambda site: (site.folder / "current/copy.json").write_text("{"), "json cannot be read"),
        (lambda site: a_part(site).unlink(), "parquet is missing. Restore"),
        (lambda site: a_part(site).write_bytes(b"PAR1"), "has 4 bytes, not"),
        (lambda site: (site.folder / "current").unlink(), "current is missing"),
        (with_link_followed, "must be a symbolic link"),
    ],
)
def test_a_copy_that_cannot_be_used_is_refused_untouched(usgs, spoil, message):
    spoil(usgs)
    files = files_in(usgs.folder)
    with pytest.raises(MirrorError, match=message):
        check_mirror(usgs.folder, usgs.settings())
    with pytest.raises(MirrorError, match=message):
        usgs.night()
    assert (files_in(usgs.folder), usgs.server.requests) == (files, [])


def test_only_a_new_or_empty_local_folder_becomes_a_copy(site, tmp_path):
    settings = site().settings()
    check_mirror(tmp_path / "new" / "copy", settings)
    check_mirror(tmp_path, settings)
    assert not files_in(tmp_path)
    (notes := tmp_path / "mine" / "snapshot-000001" / "notes.txt").parent.mkdir(parents=True)
    notes.touch()
    for folder, message in (
        (tmp_path, "holds files, and not a copy"),
        (tmp_path / "mine", "holds files, and not a copy"),
        (notes, "is a file"),
        (notes / "copy", "is not a writable folder"),
        ("memory://copy", "on a mounted disk"),
    ):
        with pytest.raises(MirrorError, match=message):
            check_mirror(folder, settings)


@pytest.mark.parametrize(
    "mistake",
    [
        {"service": ""},
        {"service": "usg"},
        {"url": 8080},
        {"url": "localhost"},
        {"request_spacing": 1},
        {"reread_recent": "never"},
        {"reread_all_every": "monthly"},
        {"update_overlap": "-1d"},
        {"max_missing_share": 50},
    ],
)
def test_a_mistake_in_the_settings_is_named(mistake, tmp_path):
    with pytest.raises(ParameterError, match=f"^{min(mistake)} must"):
        check_mirror(tmp_path, MirrorSettings(**{"service": "usgs", **mistake}))

"""What a later release stores with an option of its own, and what it stores without one."""

import contextlib
import gzip
import json
import shutil
import sqlite3
from dataclasses import dataclass

import pytest

import quaketree
from quaketree.schemas.options.base import option
from quaketree.schemas.options.parameters import Parameters
from quaketree.schemas.options.selection import Selection
from quaketree.schemas.options.stream import TaggerSettings
from tests.support.paths import STORED

LATER = [
    ("parameters", {"warp": 2}),
    ("selection", {"moon": "full"}),
    ("parameters", {"distance": "rupture"}),
]
USES = {
    "diagnose": lambda result: quaketree.diagnose(result, location_error=1),
    "history": lambda result: quaketree.Tagger(history=result),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(("group", "later"), LATER)
def test_a_result_with_a_later_option_asks_for_an_upgrade(tmp_path, use, group, later):
    result = shutil.copytree(STORED / "cluster-1", tmp_path / "result")
    summary = json.loads((result / "summary.json").read_text())
    summary[group] |= later
    (result / "summary.json").write_text(json.dumps(summary))
    with pytest.raises(quaketree.InputError, match=f"{min(later)}.*Upgrade Quaketree"):
        USES[use](result)


@pytest.mark.parametrize(("group", "later"), [*LATER, (None, {"h_weights": "even"})])
def test_a_state_with_a_later_option_asks_for_an_upgrade(tmp_path, group, later):
    stored = gzip.decompress((STORED / "stream-1" / "state.sqlite.gz").read_bytes())
    (tmp_path / "state.sqlite").write_bytes(stored)
    with contextlib.closing(sqlite3.connect(tmp_path / "state.sqlite")) as db, db:
        (text,) = db.execute("SELECT json FROM facts WHERE name = 'settings'").fetchone()
        settings = json.loads(text)
        (settings[group] if group else settings).update(later)
        db.execute("REPLACE INTO facts VALUES ('settings', ?)", [json.dumps(settings)])
    with pytest.raises(quaketree.InputError, match=f"{min(later)}.*Upgrade Quaketree"):
        quaketree.Tagger(tmp_path)


def test_options_at_their_defaults_are_stored_as_the_first_release_stored_them():
    """If this fails for a new option, declare it with `omit_default=True`."""
    summary = json.loads((STORED / "cluster-1" / "summary.json").read_text())
    assert list(Parameters().to_json()) == list(summary["parameters"])
    assert list(Selection().to_json()) == list(summary["selection"])
    released = ["parameters", "selection", "log10_eta0", "eta0_source", "h_window", "h_min_events"]
    assert list(TaggerSettings.from_options({}).to_json()) == released


def test_a_new_option_is_stored_only_if_it_is_used():
    @dataclass(frozen=True, kw_only=True)
    class Later(Selection):
        moon: str = option("any", "PHASE", "The phase of the Moon.", omit_default=True)

    assert Selection.from_json(Later(min_magnitude=2).to_json(), "it") == Selection(min_magnitude=2)
    assert Later(moon="full").to_json()["moon"] == "full"


@pytest.mark.parametrize("header", ['{"format_version": 2}', '{"format_ver'])
def test_a_mirror_of_unknown_format_is_not_read(tmp_path, header):
    snapshot = shutil.copytree(STORED / "mirror-1" / "snapshot-000002", tmp_path / "snapshot")
    (snapshot / "copy.json").write_text(header)
    with pytest.raises(quaketree.CatalogError, match="damaged"):
        quaketree.read_catalog(snapshot)

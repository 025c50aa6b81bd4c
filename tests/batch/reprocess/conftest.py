import pytest

import quaketree
from quaketree.catalog.storage.catalog_file import write_events
from quaketree.schemas.tables import EVENTS
from tests.support.commands import runner_of

run = runner_of("reprocess")


@pytest.fixture(autouse=True)
def blank_reports(monkeypatch):
    """Drawing takes seconds, and has tests of its own."""
    for analysis in ("cluster", "compare", "correlate", "timing", "diagnose"):
        monkeypatch.setattr(f"quaketree.report.{analysis}.page.render", lambda *_: "")


@pytest.fixture(scope="session")
def events():
    return quaketree.simulate("etas", events=400, seed=3).select(EVENTS.names)


@pytest.fixture
def site(tmp_path, events):
    """Writes a configuration with the given tables, beside `catalog.parquet`."""
    write_events([events], tmp_path / "catalog.parquet")

    def configure(tables="[cluster]\neta0 = 1e-5", top='output = "out"'):
        path = tmp_path / "night.toml"
        path.write_text(f'{top}\n[catalog]\nfiles = ["catalog.parquet"]\n{tables}\n')
        return path

    return configure

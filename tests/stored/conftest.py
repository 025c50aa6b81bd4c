import pytest

from tests.stored.samples import empty_reports, write_results


@pytest.fixture(autouse=True, scope="module")
def _undrawn():
    with empty_reports():
        yield


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    """The samples' results as this release writes them."""
    folder = tmp_path_factory.mktemp("today")
    write_results(folder)
    return folder

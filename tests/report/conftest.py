import pytest

from quaketree.catalog.simulation.api import simulate
from tests.support.report_inputs import clustered


@pytest.fixture(scope="session")
def etas():
    return clustered(simulate("etas", events=3000, seed=1))

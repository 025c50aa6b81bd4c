import pytest

import quaketree
from tests.support.drawing import unpainted


@pytest.fixture(scope="session")
def etas():
    return quaketree.simulate("etas", events=3000, seed=5)


@pytest.fixture(scope="session")
def run_folder(etas, tmp_path_factory):
    folder = tmp_path_factory.mktemp("timing") / "run"
    with unpainted():
        quaketree.cluster(etas, output=folder, eta0=1e-5)
    return folder

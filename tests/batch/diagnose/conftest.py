import pytest

import quaketree
from tests.support.drawing import unpainted


@pytest.fixture(scope="session")
def etas():
    return quaketree.simulate("etas", events=3000, seed=5)


@pytest.fixture(scope="session")
def clustering(etas):
    errors = [["1.5", "4", "", "n/a", "0", "2,5", "-1", "3"][k % 8] for k in range(len(etas))]
    return quaketree.cluster(etas.append_column("erh", [errors]), eta0=1e-5, carry=["erh"])


@pytest.fixture(scope="session")
def run_folder(clustering, tmp_path_factory):
    folder = tmp_path_factory.mktemp("diagnosis") / "run"
    with unpainted():
        clustering.save(folder)
    return folder

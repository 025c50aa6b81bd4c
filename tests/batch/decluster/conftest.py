import pytest

import quaketree


@pytest.fixture(scope="session")
def etas():
    return quaketree.simulate("etas", events=3000, seed=3)

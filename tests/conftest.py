import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# OpenBLAS's idle threads would spin on the cores that other tests need, in every subprocess too.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")

# A script's background job ignores Ctrl-C, and so would the processes that tests send it to.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

# The collector would spend seconds on looking through the libraries, again and again.
gc.set_threshold(50_000)

#: Started in this order, so that short files fill the end. The first few need different kernels,
#: or every worker would compile the same ones at once. A folder here shares costly fixtures.
LONGEST = [
    "kafka",
    "tests/batch/cluster/test_search.py",
    "tests/catalog/formats/test_formats.py",
    "tests/batch/correlate/test_api.py",
    "tests/batch/engine/test_dask_cluster.py",
    "tests/stream/test_equal_to_batch.py",
    "tests/object_stores/",
    "tests/packaging/",
    "tests/batch/reprocess/",
    "tests/test_docs.py",
    "tests/batch/diagnose/",
    "tests/validation/",
    "tests/batch/timing/",
    "tests/cli/commands/test_demo.py",
    "tests/stream/test_demo.py",
    "tests/report/",
]


def group_of(test):
    """Tests that one worker runs together: those that share the broker, a folder or a file."""
    if "kafka" in test.fixturenames:
        return "kafka"
    file = test.nodeid.partition("::")[0]
    return next(filter(file.startswith, LONGEST), file)


def pytest_collection_modifyitems(items):
    places = {group: place for place, group in enumerate(LONGEST)}

    def place(test):
        # Most of the broker's own tests need no kernel, so they run while another worker compiles.
        return places.get(group_of(test), len(places)), test.path.name != "test_broker.py"

    items.sort(key=place)
    for test in items:
        test.add_marker(pytest.mark.xdist_group(group_of(test)))


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session")
def catalogs():
    """The folder of real catalogs, which may not be redistributed with the project."""
    folder = Path(__file__).parents[2] / "shared" / "catalogs"
    if not folder.is_dir():
        pytest.skip("the real catalogs are not in ../shared/catalogs")
    return folder

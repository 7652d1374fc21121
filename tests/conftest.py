import gc
import os

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of the many child processes would compile afresh

pytest_plugins = [
    "tests.support.servers",
    "tests.support.data",
    "tests.support.command",
    "tests.support.demo",
    "daq.testing",
]

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")
# Hypothesis also draws on the constants of whichever modules a worker has loaded, which no seed repeats.
providers._get_local_constants = providers.Constants


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Each worker gets an equal slice. Slow tests go to the front of each, so that none is left to last."""
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    slow = [item for item in items if item.path.parent.name == "e2e"]
    quick = [item for item in items if item.path.parent.name != "e2e"]
    dealt = []
    for worker in range(workers):
        first = slow[worker::workers]
        room = max((len(items) - len(dealt)) // (workers - worker) - len(first), 0)
        dealt, quick = dealt + first + quick[:room], quick[room:]
    items[:] = dealt + quick


def pytest_collection_finish():
    gc.freeze()  # or every full collection would go through all the modules and tests


@pytest.fixture(autouse=True)
def bytecode_is_cached(monkeypatch):
    """A service whose disk fails turns the cache off for its whole process."""
    monkeypatch.setattr("sys.dont_write_bytecode", False)


@pytest.fixture(autouse=True)
def never_late(monkeypatch):
    """A test shares the event loop with its service, and holds it up with every command that it runs."""
    monkeypatch.setattr("daq.service.absences.LATE_S", 3600.0)

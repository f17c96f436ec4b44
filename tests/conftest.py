import gc
import os
import signal

import hypothesis
import pytest

from tests import shifts

# Workers already fill the cores, so threads would only slow the tests' own NumPy work and the start
# of each subprocess. NumPy is not loaded yet. `test_blas.py` turns the threads on again.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Containers often set this, and then each of some hundred subprocesses compiles asktell anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# A shell starts background jobs with Ctrl-C ignored, which the processes that tests interrupt would
# inherit. With a handler in place, they start with the default instead.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    parser.addoption("--shift", type=int, default=0, metavar="N", help="run on other seeds")
    parser.addoption("--long", action="store_true", help="run the slow tests too")


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    if (shift := config.getoption("shift")) < 0:
        raise pytest.UsageError(f"--shift must be 0 or more, got {shift}")
    hypothesis.settings.register_profile(
        "seeded", derandomize=not shift, database=None, deadline=None
    )
    hypothesis.settings.load_profile("seeded")
    if shift:
        config.option.hypothesis_seed = shift
        os.environ[shifts.VARIABLE] = str(shift)
        shifts.shift_seeds(shift)


def pytest_runtest_setup(item):
    if item.get_closest_marker("long") and not (os.environ.get("CI") or item.config.option.long):
        pytest.skip("it is long; run it with --long")


def pytest_collection_finish():
    """Spare the garbage collector its walks over every imported framework."""
    gc.freeze()


@pytest.fixture(autouse=True)
def unsynced(request):
    """Only a test marked `durable` waits for the disk. No other could tell the difference."""
    from asktell.adapters.studies import database

    def connect(path, synced=database._connect):
        connection = synced(path)
        connection.execute("PRAGMA synchronous = OFF")
        return connection

    with pytest.MonkeyPatch.context() as patch:
        if not request.node.get_closest_marker("durable"):
            patch.setattr(database, "_connect", connect)
            patch.setattr(os, "fsync", lambda descriptor: None)
        yield

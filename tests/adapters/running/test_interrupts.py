import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from asktell import run, select
from asktell.strategies import OCBA
from tests.adapters.programs import signalled
from tests.support import ENVIRONMENT

DESIGNS = [0, 1, 2]


@pytest.fixture(autouse=True)
def python_handles_sigint():
    """A shell starts background jobs with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def ctrl_c_at(call):
    calls = iter(range(1_000))

    def simulate(design, rng):
        if next(calls) == call:
            signal.raise_signal(signal.SIGINT)
        return design + rng.normal()

    return simulate


def test_ctrl_c_keeps_finished_replications_and_the_run_continues():
    strategy, simulate = OCBA(DESIGNS, budget=40, n0=5, seed=1), ctrl_c_at(7)
    with pytest.raises(KeyboardInterrupt):
        run(strategy, simulate)
    assert (strategy.spent, strategy.pending) == (7, 0)
    assert sum(estimate.n for estimate in run(strategy, simulate).estimates) == 40


def test_ctrl_c_waits_for_a_tell_to_end():
    class Unlucky(OCBA):
        def settle(self, request, outcomes):
            signal.raise_signal(signal.SIGINT)
            super().settle(request, outcomes)

    strategy = Unlucky(DESIGNS, budget=40, n0=5, seed=1)
    with pytest.raises(KeyboardInterrupt):
        run(strategy, ctrl_c_at(None))
    assert (strategy.spent, strategy.pending) == (5, 0)


def test_a_simulator_cannot_swallow_ctrl_c():
    def simulate(design):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        return 1.0

    strategy = OCBA(DESIGNS, budget=40)
    with pytest.raises(KeyboardInterrupt):
        run(strategy, simulate)
    assert strategy.spent == 1


def test_a_shortcut_returns_the_result_so_far():
    with pytest.warns(RuntimeWarning, match="interrupted after 20 of 60"):
        result = select(ctrl_c_at(20), DESIGNS, budget=60, seed=1)
    assert (result.best, result.spent, result.stop_reason) == (0, 20, "interrupted")


def test_run_works_off_the_main_thread():
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(run, OCBA(DESIGNS, budget=40), ctrl_c_at(None)).result().spent == 40


STUCK_POOL = """
import multiprocessing, os, time
import asktell
from asktell.strategies import OCBA
from tests.support import ENVIRONMENT

def simulate(design):
    if design == "slow":
        os.write(1, b"stuck\\n")
        time.sleep(600)
    return 1.0

if __name__ == "__main__":
    multiprocessing.set_start_method({method!r})
    strategy = OCBA(["quick", "slow"], budget=20, n0=5)
    try:
        asktell.run(strategy, simulate, workers=2)
    except KeyboardInterrupt:
        print(strategy.spent, strategy.pending, multiprocessing.active_children())
"""


@pytest.mark.long
@signalled
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_ctrl_c_at_a_terminal_stops_the_pool_promptly_and_quietly(method, tmp_path):
    script = tmp_path / "stuck.py"
    script.write_text(STUCK_POOL.format(method=method))
    with subprocess.Popen(
        [sys.executable, script],
        env=ENVIRONMENT,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            assert [process.stdout.readline() for _ in range(2)] == ["stuck\n"] * 2
            os.killpg(process.pid, signal.SIGINT)
            assert process.communicate(timeout=20) == ("5 0 []\n", "")
        finally:
            if process.returncode is None:
                os.killpg(process.pid, signal.SIGKILL)

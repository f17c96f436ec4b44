"""What workers, threads and event loops must not do in silence."""

import asyncio
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import asktell
from asktell.adapters.external.process import batch_line
from asktell.adapters.running import pool, trees
from asktell.adapters.running.repeats import Repeats
from asktell.errors import SimulationError
from asktell.strategies import Equal
from tests.adapters.programs import SLEEPER, WINDOWS, gone, words
from tests.support import ENVIRONMENT, noise

GENERATOR = np.random.default_rng(0)
forked = pytest.mark.skipif(
    sys.platform != "linux" or sys.version_info >= (3, 14), reason="workers are not forked"
)


def own_noise(design):
    time.sleep(0.005)
    return GENERATOR.normal()


def rounded(design):
    return round(own_noise(design), 2)


def seeded(design, rng):
    return rng.normal()


def counted(design, rng):
    return np.log(1 + rng.poisson(40))


def from_a_few_years(design, seed):
    return float(np.sqrt(2 + seed % 2))


def exact(design):
    return design**0.5


@forked
@pytest.mark.parametrize("simulate", [own_noise, rounded, seeded, counted, from_a_few_years, exact])
def test_only_workers_that_repeat_each_others_noise_get_a_note(simulate):
    result = asktell.run(Equal([2, 3], budget=40, seed=1), simulate, workers=3)
    assert ("workers-repeat" in [note.code for note in result.notes]) == (
        simulate in (own_noise, rounded)
    )


def test_a_timeout_leaves_a_simulator_its_pool_of_threads():
    with ThreadPoolExecutor(2) as threads:

        def simulate(design, rng):
            return sum(threads.map(float, [design, rng.normal()]))

        simulate(1, np.random.default_rng())
        assert asktell.select(simulate, [1, 9], budget=8, seed=1, timeout=5).failures == 0


@forked
def test_a_timeout_in_a_copy_that_lacks_some_other_thread_says_so():
    with ThreadPoolExecutor(1, "helper") as threads:
        threads.submit(int).result()
        with pytest.raises(SimulationError, match="forked copy"):
            asktell.select(lambda x: threads.submit(int).result(), [1, 2], budget=3, timeout=0.05)


def starts_a_program(path):
    subprocess.run([*SLEEPER, path])


@pytest.mark.parametrize("psutil", [True, False])
def test_workers_that_are_stopped_have_taken_their_programs_with_them(
    psutil, tmp_path, monkeypatch
):
    if not psutil:
        monkeypatch.setattr(trees, "psutil_if_there", lambda: None)
    path, seconds = tmp_path / "pids", 0.3
    while not words(path):  # How long workers take to start depends on the machine.
        seconds *= 2
        asktell.select(starts_a_program, [str(path)], budget=9, workers=2, time_limit=seconds)
    assert all(gone(int(pid)) for pid in words(path))


SCENARIOS = """
import multiprocessing, os
import asktell

LOAD = os.environ.get("LOAD")

def simulate(design):
    return float(LOAD) + float(os.environ["LOAD"])

if __name__ == "__main__":
    multiprocessing.set_start_method({method!r})
    for os.environ["LOAD"] in "10", "500":
        print(asktell.select(simulate, [1], budget=1, workers=2).estimate.mean)
"""


@pytest.mark.long
def test_workers_see_the_environment_as_it_is_when_a_run_starts(tmp_path):
    script = tmp_path / "scenarios.py"
    script.write_text(SCENARIOS.format(method="spawn" if WINDOWS else "forkserver"))
    printed = subprocess.check_output([sys.executable, script], env=ENVIRONMENT, text=True)
    assert printed.split() == ["20.0", "1000.0"]


def notes_in_lockstep(value, common=False, turns=12):
    """Of four workers that each keep to one design."""
    repeats = Repeats()
    for turn in range(turns):
        for design in range(4):
            seed = turn if common else 4 * turn + design
            repeats.add(design, seed, turn, (value(design, seed, turn),))
    return repeats.notes


@pytest.mark.parametrize("gap", [0, 3.7])
def test_copies_are_noticed_when_each_worker_keeps_to_one_design(gap):
    assert notes_in_lockstep(lambda x, seed, turn: (1 + gap * x) * noise(turn) + gap * x)


@pytest.mark.parametrize("common", [False, True])
@pytest.mark.parametrize(
    "value",
    [
        lambda x, seed, turn: x + noise(seed),
        lambda x, seed, turn: x + round(noise(seed)),
        lambda x, seed, turn: float(noise(seed) > 1),
        lambda x, seed, turn: x + turn,
        lambda x, seed, turn: 1.0,
    ],
)
def test_designs_that_share_a_seed_or_a_drift_are_not_taken_for_copies(value, common):
    assert not notes_in_lockstep(value, common, turns=200)


@pytest.mark.parametrize("designs", [1, 8])
def test_coarse_values_from_many_workers_are_seldom_taken_for_copies(designs):
    alarms = 0
    for flags in np.random.default_rng(0).integers(2, size=(200, 64)).tolist():
        repeats = Repeats()
        for number, flag in enumerate(flags):
            repeats.add(number % designs, number, number // 8, (float(flag),))
        alarms += len(repeats.notes)
    assert alarms <= 4


def test_more_workers_than_can_be_waited_for_at_once(monkeypatch):
    def wait(pipes, *seconds, whole=pool.wait):
        assert len(pipes) <= 2
        return whole(pipes, *seconds)

    monkeypatch.setattr(pool, "_MOST_PIPES", 2)
    monkeypatch.setattr(pool, "wait", wait)
    assert asktell.select(exact, [4, 1], budget=20, workers=5).spent == 20


def test_a_batch_files_arguments_are_quoted_wherever_it_would_split_them():
    line = batch_line([r"C:\a b\run.bat", "1,2", "x=1", "a;b c", "plain", ""])
    assert line == r'"C:\a b\run.bat" "1,2" "x=1" "a;b c" plain ""'


async def waits(design, rng):
    await asyncio.sleep(0)
    return rng.normal(design) if design else 1 / design


@pytest.mark.parametrize("options", [{}, {"workers": 2}, {"timeout": 9}])
def test_an_async_simulator_runs(options):
    result = asktell.select(waits, [9, 0, 1], budget=12, seed=1, **options)
    assert result.best == 1 and "ZeroDivisionError" in next(iter(result.errors))


def test_an_async_simulator_runs_inside_an_event_loop_as_in_a_notebook():
    async def cell():
        return asktell.select(waits, [9, 1], budget=8, seed=1)

    assert asyncio.run(cell()).best == 1

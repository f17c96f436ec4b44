"""What workers, threads and event loops must not do in silence."""

import asyncio
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import asktell
from asktell.adapters.external.process import batch_line
from asktell.adapters.running import pool
from asktell.errors import SimulationError
from asktell.strategies import Equal
from tests.adapters.programs import gone, until

GENERATOR = np.random.default_rng(0)
forked = pytest.mark.skipif(
    sys.platform != "linux" or sys.version_info >= (3, 14), reason="no fork"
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


def starts_a_program(folder):
    with subprocess.Popen(["sleep", "60"]) as program:
        Path(folder, str(program.pid)).touch()


def test_workers_that_are_stopped_take_their_programs_with_them(tmp_path):
    asktell.select(starts_a_program, [str(tmp_path)], budget=9, workers=2, time_limit=1)
    pids = list(map(int, os.listdir(tmp_path)))
    assert pids
    until(lambda: all(map(gone, pids)))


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

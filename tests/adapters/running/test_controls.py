"""`time_limit`, `timeout`, `retries` and `callback`."""

import multiprocessing
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from asktell import AskTellError, Real, Space, Study, minimize, run, select
from asktell.adapters.running.forks import LOST_THREADS
from asktell.errors import SettingError
from asktell.strategies import OCBA, AutoSearch, Equal, EvolutionStrategy, RandomSearch
from tests.adapters.programs import SLEEPER, gone, until

BOX = [(-2, 2)] * 2


def allocator():
    return OCBA([0, 1, 2], budget=30, n0=3, seed=1)


def noisy(design, rng):
    return float(np.sum(np.square(design))) + rng.normal()


def slow(design, rng):
    time.sleep(0.002)
    return noisy(design, rng)


def hangs_on_one(design):
    time.sleep(600 * (design == 1))
    return design


@pytest.fixture
def simulate_in_own_time(monkeypatch):
    """A simulator that takes a second on a clock that only it moves, whatever the load."""
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def simulate(design, rng):
        now[0] += 1
        return noisy(design, rng)

    return simulate


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("kind", [EvolutionStrategy, partial(RandomSearch, confirm=5_000)])
def test_a_search_is_confirmed_in_time_and_can_go_on(kind, asynchronous, simulate_in_own_time):
    search, spent = kind(BOX, budget=100_000, seed=1), 0
    for _ in range(2):
        result = run(search, simulate_in_own_time, asynchronous=asynchronous, time_limit=200)
        assert (result.stop_reason, result.details["confirmed"]) == ("time", True)
        assert 140 <= result.spent - spent <= 200
        assert (search.budget, search.pending, search.done) == (100_000, 0, False)
        spent = result.spent


def test_a_study_is_confirmed_in_time_and_keeps_its_budget(tmp_path, simulate_in_own_time):
    with Study.create(tmp_path / "s.db", AutoSearch(BOX, budget=10_000, seed=1)) as study:
        result = run(study, simulate_in_own_time, time_limit=25)
        assert (result.stop_reason, result.details["confirmed"]) == ("time", True)
        assert (study.budget, study.pending, study.done) == (10_000, 0, False)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_time_limit_ends_a_huge_budget(workers):
    result = run(Equal([0, 1], budget=10**8), slow, workers, time_limit=0.3)
    assert result.stop_reason == "time"


def test_a_time_limit_ends_hung_workers():
    strategy = Equal([1, 2], budget=10)
    assert run(strategy, hangs_on_one, workers=2, time_limit=0.3).stop_reason == "time"
    assert (strategy.pending, multiprocessing.active_children()) == (0, [])


def test_an_ample_time_limit_spends_the_budget():
    result = run(allocator(), noisy, time_limit=1e300)
    assert (result.spent, result.stop_reason) == (30, "budget")


@pytest.mark.long
@pytest.mark.parametrize("where", [1, 2, ThreadPoolExecutor, ProcessPoolExecutor])
def test_a_hung_replication_fails_and_those_queued_behind_it_do_not(where):
    strategy = Equal([1, 2, 3], budget=3, n0=1)
    if isinstance(where, int):
        result = run(strategy, hangs_on_one, where, timeout=0.4)
    else:
        with where(1) as executor:
            result = run(strategy, hangs_on_one, executor=executor, timeout=0.4)
    errors = {reason.removesuffix(LOST_THREADS): n for reason, n in result.errors.items()}
    assert (result.best, errors) == (2, {"the replication timed out after 0.4 s": 1})
    assert multiprocessing.active_children() == []


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, a lone replication is abandoned")
def test_a_timeout_needs_nothing_pickled_and_kills_the_simulators_program(tmp_path):
    lock, pid = threading.Lock(), tmp_path / "pid"
    designs = [lambda: 1, lambda: subprocess.call([*SLEEPER, pid])]
    result = run(Equal(designs, budget=2, n0=1), lambda call: lock.locked() + call(), timeout=0.5)
    assert (result.best, result.failures) == (designs[0], 1)
    until(lambda: gone(int(pid.read_text())))


@pytest.mark.parametrize("threads", [False, True])
def test_retries_keep_the_seed_and_cost_nothing(threads):
    tries = Counter()

    def third_time_lucky(design, seed, rng):
        tries[seed] += 1
        return noisy(design, rng) if tries[seed] == 3 else None

    with ThreadPoolExecutor(2) as executor:
        result = run(allocator(), third_time_lucky, 1, executor if threads else None, retries=2)
    assert result == run(allocator(), noisy)


def test_a_failure_is_told_once_when_its_retries_are_over():
    calls = []
    result = run(Equal([0, 1], budget=4, n0=2), lambda d: calls.append(d) or 1 / d, retries=2)
    assert (result.spent, result.failures, calls.count(0)) == (4, 2, 6)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_callback_changes_nothing_until_it_returns_true(asynchronous):
    seen, strategy, mode = [], allocator(), {"asynchronous": asynchronous}
    result = run(allocator(), noisy, callback=lambda so_far: seen.append(so_far.spent) or 7, **mode)
    assert result == run(allocator(), noisy, **mode)
    assert seen == sorted(set(seen)) and seen[-1] == 30
    result = run(strategy, noisy, callback=lambda so_far: so_far.spent >= 12, **mode)
    assert (result.spent, result.stop_reason, strategy.pending) == (12, "callback", 0)


def test_an_error_carries_the_result_so_far():
    with pytest.raises(ZeroDivisionError) as caught:
        select(noisy, [0, 1], budget=30, callback=lambda result: 1 / 0)
    assert caught.value.result.spent > 0
    calls = []
    space = Space({"x": Real(0, 1)}, feasible=lambda design: 1 / (len(calls) < 3))
    with pytest.raises(Exception, match="division") as caught:
        minimize(lambda design: calls.append(design) or design["x"], space, budget=30)
    assert caught.value.result.spent == len(calls)
    assert AskTellError.result is None


@pytest.mark.parametrize(
    "bad",
    [
        {"time_limit": 0},
        {"time_limit": "1h"},
        {"timeout": -1},
        {"timeout": True},
        {"retries": -1},
        {"retries": 0.5},
        {"callback": 3},
        {"callback": lambda: None},
    ],
)
def test_a_bad_value_is_named_before_anything_runs(bad):
    with pytest.raises(SettingError, match=f"{next(iter(bad))} must") as caught:
        select(pytest.fail, [0, 1], budget=10, **bad)
    assert caught.value.result is None


@pytest.mark.parametrize("goal", [{"limits": [5]}, {"objectives": 2}])
def test_several_outputs_end_in_time(goal, simulate_in_own_time):
    def simulate(design, rng):
        return simulate_in_own_time(design, rng), design[0]

    result = minimize(simulate, BOX, budget=100_000, time_limit=80, seed=1, **goal)
    assert result.stop_reason == "time"
    assert result.selected
    assert 56 <= result.spent <= 80
    assert result.details["confirmed"]

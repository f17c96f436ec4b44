import multiprocessing
import os
import random
import sys
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import asktell
from asktell import run
from asktell.errors import MissingExtraError, ObservationError, SettingError, SimulationError
from asktell.strategies import OCBA, Equal, EvolutionStrategy, OCBAsb

DESIGNS = [0, 1, 2, 3]


def allocator(budget=60, **settings):
    return OCBA(DESIGNS, budget=budget, n0=5, seed=1, **settings)


def search():
    return EvolutionStrategy(
        [(-2, 2)] * 2,
        offspring=5,
        parents=2,
        allocator=OCBAsb.template(budget=20),
        budget=90,
        seed=1,
    )


def noisy(design, seed):
    return float(np.sum(design)) + random.Random(seed).gauss(0, 1)


def uneven(design, seed):
    time.sleep(seed % 3 / 1000)
    return noisy(design, seed)


def crashes_on_two(design, seed):
    return os._exit(7) if design == 2 else noisy(design, seed)


def global_draw(design):
    time.sleep(0.005)
    return np.random.random()  # noqa: NPY002


class Unloadable:
    def __call__(self, design):
        return 0.0

    def __reduce__(self):
        return int, ("only a worker tries this",)


def test_a_serial_run_equals_the_loop_by_hand():
    strategy = allocator()
    while requests := strategy.ask():
        for request in requests:
            strategy.tell(request, [noisy(request.design, seed) for seed in request.seeds])
    assert run(allocator(), noisy).estimates == strategy.result().estimates


@pytest.mark.long
@pytest.mark.parametrize("make", [allocator, search])
def test_the_result_depends_on_neither_backend_nor_timing(make):
    expected = run(make(), uneven, workers=3).estimates
    for kind, size in [(ThreadPoolExecutor, 1), (ThreadPoolExecutor, 5), (ProcessPoolExecutor, 2)]:
        with kind(size) as executor:
            assert run(make(), uneven, workers=3, executor=executor).estimates == expected
            assert executor.submit(abs, -1).result() == 1
    assert multiprocessing.active_children() == []


@pytest.mark.parametrize("asynchronous", [False, True])
def test_batches_of_one_still_fill_every_worker(asynchronous):
    together = threading.Barrier(4, timeout=20)

    def simulate(design, seed):
        together.wait()
        return noisy(design, seed)

    with ThreadPoolExecutor(4) as threads:
        result = run(allocator(delta=1), simulate, 4, threads, asynchronous=asynchronous)
    assert (result.spent, result.failures) == (60, 0)


def test_an_asynchronous_run_does_not_wait_for_a_straggler():
    calls, overtaken = iter(range(100)), threading.Event()

    def simulate(design, seed):
        call = next(calls)
        if call == 30:
            assert overtaken.wait(20)
        if call == 50:
            overtaken.set()
        return noisy(design, seed)

    with ThreadPoolExecutor(2) as threads:
        result = run(allocator(delta=1), simulate, 2, threads, asynchronous=True)
    assert (result.spent, result.failures) == (60, 0)


@pytest.mark.parametrize("make", [allocator, search])
def test_an_asynchronous_pool_finishes_the_run(make):
    strategy = make()
    run(strategy, uneven, workers=2, asynchronous=True)
    assert strategy.done


def test_requests_pending_in_a_snapshot_run_first(tmp_path):
    strategy = allocator()
    strategy.ask()
    asktell.save(strategy, tmp_path / "run.json")
    resumed = run(asktell.load(tmp_path / "run.json"), noisy)
    assert resumed.estimates == run(allocator(), noisy).estimates


def test_rng_is_made_from_the_seed():
    def simulate(design, *, seed, rng):
        return float(rng.random() == np.random.default_rng(seed).random())

    assert {estimate.mean for estimate in run(allocator(), simulate).estimates} == {1.0}


def test_a_simulator_may_edit_its_design():
    result = run(Equal([{"x": 1}, {"x": 2}], budget=20), lambda design: design.pop("x"))
    assert (result.best, result.failures) == ({"x": 1}, 0)


def test_workers_do_not_repeat_the_global_generator():
    np.random.random()  # noqa: NPY002 (the generator must exist before the fork)
    result = run(Equal(range(20), budget=20, n0=1), global_draw, workers=2)
    assert len({estimate.mean for estimate in result.estimates}) == 20


def test_an_exception_is_a_failure_reported_once_with_its_traceback(caplog):
    def simulate(design, seed):
        if seed % 4 == 0:
            raise ValueError(f"jammed at {seed}")
        return noisy(design, seed)

    result = run(allocator(), simulate)
    assert result.spent == 60
    assert result.failures == 60 - sum(estimate.n for estimate in result.estimates) > 1
    (record,) = caplog.records
    for report in (record.getMessage(), str(result.errors)):
        assert "in simulate" in report
        assert "ValueError: jammed" in report


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_simulator_that_always_fails_ends_the_run_early(asynchronous):
    strategy = OCBA(range(200), budget=5_000, n0=2, seed=1)  # each design gets its first stage
    with pytest.raises(SimulationError, match="ZeroDivisionError"):
        run(strategy, lambda design: 1 / 0, asynchronous=asynchronous)
    assert strategy.spent < 500
    assert strategy.pending == 0


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_failing_first_design_does_not_stop_the_others(asynchronous):
    result = run(allocator(), lambda design: 1 / design, asynchronous=asynchronous)
    assert result.best == 3


def test_a_crashed_worker_fails_only_its_own_replication():
    result = run(allocator(), crashes_on_two, workers=2)
    assert result.spent == 60
    assert result.failures > 0
    assert "exit code 7" in str(result.errors)
    clean = run(allocator(), lambda d, seed: None if d == 2 else noisy(d, seed), 2, Inline())
    assert result.failures == clean.failures


class Inline:
    """The least that an executor can be."""

    def submit(self, function, *args):
        future = Future()
        future.set_result(function(*args))
        return future


@pytest.mark.parametrize("bad", ["3.5", [1.0, 2.0], {"cost": 1, "wait": 2}])
def test_an_unusable_value_raises_and_loses_nothing(bad):
    values = iter([1.0] * 7 + [bad])
    strategy = allocator()
    with pytest.raises(ObservationError, match="simulate returned"):
        run(strategy, lambda design: next(values))
    assert (strategy.spent, strategy.pending) == (7, 0)
    assert run(strategy, noisy).spent == 60


@pytest.mark.parametrize("simulate", [lambda design: 0.0, Unloadable()])
def test_a_simulator_that_cannot_reach_a_worker_costs_nothing(simulate):
    strategy = allocator()
    with pytest.raises(SettingError, match="top level of a module"):
        run(strategy, simulate, workers=2)
    assert (strategy.spent, strategy.pending) == (0, 0)


def test_a_broken_executor_raises_and_the_run_can_continue():
    strategy = allocator()
    with ProcessPoolExecutor(1) as executor, pytest.raises(SimulationError, match="executor"):
        run(strategy, crashes_on_two, executor=executor)
    assert strategy.pending == 0
    result = run(strategy, noisy)
    assert (result.spent, result.failures) == (60, 0)


@pytest.mark.parametrize(
    "bad",
    [
        {"workers": 0},
        {"executor": ThreadPoolExecutor},
        {"progress": "yes"},
        {"asynchronous": "no"},
        {"simulate": 3},
        {"simulate": lambda design, horizon: 0.0},
        {"strategy": OCBA},
    ],
)
def test_a_bad_argument_is_named_and_changes_nothing(bad):
    strategy = allocator()
    with pytest.raises(SettingError, match=f"{next(iter(bad))} must"):
        run(**{"strategy": strategy, "simulate": noisy, **bad})
    assert strategy.ask() == allocator().ask()


@pytest.mark.parametrize("progress", [None, False, True])
def test_off_a_terminal_the_bar_shows_only_on_demand(progress, capsys):
    run(allocator(), noisy, progress=progress)
    assert ("60/60" in capsys.readouterr().err) == bool(progress)


def test_a_demanded_bar_names_the_missing_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm", None)
    with pytest.raises(MissingExtraError, match=r"asktell\[progress\]"):
        run(allocator(), noisy, progress=True)

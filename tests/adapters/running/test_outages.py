import itertools
import random
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from asktell import Study, run, select
from asktell.errors import SimulationError
from asktell.strategies import OCBA


def allocator(n0=5):
    return OCBA([0, 1, 2, 3], budget=200, n0=n0, seed=1)


def noisy(design, rng):
    return design + rng.normal()


def expiring(after):
    calls = itertools.count()

    def simulate(design, rng):
        if next(calls) >= after:
            raise RuntimeError("licence expired")
        return noisy(design, rng)

    return simulate


def licensed(folder, design, rng):
    return None if (folder / "expired").exists() else noisy(design, rng)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("threads", [False, True])
def test_an_outage_keeps_the_budget_and_the_run_goes_on_once_mended(threads, asynchronous):
    strategy = allocator()
    with ThreadPoolExecutor(1) as executor, pytest.raises(SimulationError, match="licence") as e:
        where = {"workers": 3, "executor": executor} if threads else {"retries": 1}
        run(strategy, expiring(30), asynchronous=asynchronous, **where)
    result = e.value.result
    assert (result.stop_reason, result.spent - result.failures) == ("outage", 30)
    assert result.failures < 10 and strategy.pending == 0
    assert run(strategy, noisy).spent == 200


def test_an_outage_within_a_batch_blames_no_design(tmp_path):
    with Study.create(tmp_path / "s.db", allocator(n0=20)) as study:
        for after in (25, 0):
            with pytest.raises(SimulationError, match="licence expired"):
                run(study, expiring(after))
            assert (study.spent, study.pending, study.result().failures) == (25, 0, 0)


def test_an_outage_on_the_pool(tmp_path):
    expire, simulate = (tmp_path / "expired").touch, partial(licensed, tmp_path)
    with pytest.raises(SimulationError, match="stopped working") as caught:
        run(allocator(), simulate, workers=2, callback=lambda result: expire())
    assert caught.value.result.failures < 10


def test_observed_results_are_enough_to_show_an_outage():
    strategy = allocator()
    strategy.observe(1, [1.0, 2.0])
    with pytest.raises(SimulationError, match="stopped working"):
        run(strategy, expiring(0))
    assert strategy.spent == 0


def test_a_shortcut_warns_and_returns_the_result_so_far():
    with pytest.warns(RuntimeWarning, match="licence expired"):
        result = select(expiring(60), [0, 5], budget=2_000, seed=1)
    assert (result.best, result.stop_reason) == (0, "outage")
    assert "licence expired" in result.notes[-1]


def test_a_failing_region_is_told_as_in_the_loop_by_hand():
    def simulate(design, seed):
        return None if design in (1, 3) else random.Random(seed).gauss(design, 1)

    strategy = allocator(n0=25)
    while requests := strategy.ask():
        for request in requests:
            strategy.tell(request, [simulate(request.design, seed) for seed in request.seeds])
    assert run(allocator(n0=25), simulate) == strategy.result()


def test_a_flaky_simulator_is_no_outage():
    luck = random.Random(1)
    result = run(allocator(n0=20), lambda design: design if luck.random() < 0.2 else None)
    assert result.stop_reason == "budget"

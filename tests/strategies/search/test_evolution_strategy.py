import math

import numpy as np
import pytest

from asktell import AskTellError, Choice, Integer, Linear, Real, Space
from asktell.strategies import Equal, EvolutionStrategy, OCBAsb
from tests.chance import usually
from tests.support import drive, finish, sphere

BOX = [(-5, 5)] * 4


def test_it_converges_without_noise():
    assert finish(EvolutionStrategy(BOX, budget=3000, seed=0), sphere()).estimate.mean < 1e-8


def test_it_travels_far_from_the_start_when_unbounded():
    search = EvolutionStrategy([(-math.inf, math.inf)] * 2, start=[0, 0], budget=3000, seed=0)
    assert finish(search, sphere(optimum=1000)).best == pytest.approx([1000, 1000], abs=0.01)


def test_bounds_neither_blow_the_step_up_nor_stall_it():
    optimum = np.array([9, 9, -9, 1])
    search = EvolutionStrategy(BOX, budget=4000, seed=0)
    assert finish(search, sphere(0, optimum)).best == pytest.approx([5, 5, -5, 1], abs=0.01)
    assert search.sigma.max() < 0.1


def test_it_solves_a_mixed_constrained_problem():
    space = Space(
        {
            "a": Integer(1, 30),
            "b": Integer(1, 30),
            "rate": Real(1e-4, 100, log=True),
            "rule": Choice(["fifo", "spt", "edd"]),
        },
        constraints=[Linear({"a": 1, "b": 1}, low=30, high=30)],
    )

    def cost(d, seed):
        return abs(d["a"] - 7) + math.log(d["rate"] / 0.01) ** 2 + (d["rule"] != "edd")

    best = finish(EvolutionStrategy(space, budget=1500, seed=0), cost).best
    assert best == {"a": 7, "b": 23, "rate": pytest.approx(0.01, rel=0.05), "rule": "edd"}


@pytest.mark.long
def test_the_recommendation_is_the_centre_and_its_interval_is_honest():
    covered, simulate = 0, sphere(1)
    for seed in range(40):
        result = finish(EvolutionStrategy(BOX, budget=600, seed=seed), simulate)
        low, high = result.estimate.ci()
        covered += low <= sphere()(result.best, 0) <= high
    assert covered >= 34


def test_a_template_spends_each_generations_budget():
    allocator = OCBAsb.template(budget=40)
    search = EvolutionStrategy(BOX, offspring=20, budget=230, allocator=allocator, confirm=0)
    result = finish(search, sphere(1))
    assert [progress.spent for progress in result.history] == [40, 80, 120, 160, 200, 230]


@pytest.mark.long
@pytest.mark.parametrize("budget", [3000, 3005])
def test_generations_can_be_run_by_hand(budget):
    search = EvolutionStrategy(BOX, offspring=50, parents=13, budget=budget, seed=0)
    while generation := search.ask():
        inner = OCBAsb([request.design for request in generation], m=13, budget=100, seed=1)
        drive(inner, sphere(0.01))
        for request, estimate in zip(generation, inner.result().estimates, strict=True):
            search.tell(request, estimate)
    assert search.done and search.spent == 3000
    assert sphere()(search.result().best, 0) < 0.01


def test_an_initializer_is_not_run_again():
    starts = [np.full(4, 0.9), np.full(4, -4.0)]
    initializer = Equal(starts, budget=4)
    drive(initializer, sphere(), until=2)
    search = EvolutionStrategy(BOX, budget=100, initializer=initializer)
    assert search.spent == 2
    assert len(drive(search, sphere(), until=4)) == 2 and initializer.done
    assert search.centre.tolist() == starts[0].tolist()


@usually(runs=1)
def test_it_keeps_out_of_a_region_that_fails(seed):
    simulate = sphere(0.01, optimum=2)
    search = EvolutionStrategy(BOX, budget=2000, seed=seed)
    result = finish(search, lambda x, seed: None if x[0] < 1 else simulate(x, seed))
    assert result.best == pytest.approx(2, abs=0.2) and result.failures < 200


def test_a_predicate_that_raises_changes_nothing():
    broken = []
    space = Space(BOX, feasible=lambda x: 1 / (1 - len(broken)))
    search, twin = (EvolutionStrategy(space, budget=100, seed=0) for _ in range(2))
    broken.append(True)
    with pytest.raises(ZeroDivisionError):
        search.ask()
    broken.clear()
    assert finish(search, sphere(1)) == finish(twin, sphere(1))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"offspring": 200}, "below the first stage"),
        ({"offspring": 5, "parents": 5}, "parents must be less than offspring"),
        ({"offspring": 20, "allocator": OCBAsb.template(budget=10)}, "does not fit"),
        ({"allocator": OCBAsb}, "must be a template"),
        ({"start": [9, 0, 0, 0]}, "start must be a feasible design"),
        ({"sigma": [1, 2]}, "one entry for each"),
        ({"initializer": Equal([[9, 0, 0, 0]], budget=5)}, "outside the search's space"),
        ({"initializer": Equal([[0, 0, 0, 0]], budget=500)}, "part of the search's"),
        ({"initializer": Equal([[0, 0, 0, 0]], budget=5, maximize=True)}, "maximize=True"),
        ({"space": [(0, math.inf)]}, "needs start="),
        ({"space": Space(BOX, feasible=lambda x: False)}, "feasible"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(settings, cause):
    with pytest.raises(AskTellError, match=cause):
        EvolutionStrategy(**{"space": BOX, "budget": 100, **settings})


@pytest.mark.long
def test_clipped_offspring_do_not_inflate_the_step_in_many_dimensions():
    for seed in range(6):
        optimum = np.random.default_rng(seed).uniform(-5, 5, 12)
        search = EvolutionStrategy([(-10, 10)] * 12, budget=2000, seed=seed)
        assert sphere(0, optimum)(finish(search, sphere(0.1, optimum)).best, 0) < 0.2


@usually(share=0.8, runs=8)
def test_a_few_parents_on_a_bound_do_not_drag_the_centre_there(seed):
    space = Space({"a": Integer(1, 9), "rate": Real(1e-3, 10, log=True)})

    def cost(design, seed=seed):
        return (design["a"] - 3) ** 2 + math.log(design["rate"]) ** 2

    search = EvolutionStrategy(space, offspring=50, parents=13, budget=500, confirm=0, seed=seed)
    while not search.done:
        drive(search, cost, until=search.spent + 1)
        assert search.centre["a"] > 1

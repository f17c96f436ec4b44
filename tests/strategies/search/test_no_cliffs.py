"""Settings and outputs that lie next door to the usual ones must not throw the default search."""

from collections import Counter
from contextlib import suppress

import numpy as np
import pytest

import asktell
from asktell import Integer
from asktell.errors import SimulationError
from asktell.strategies import AutoSearch
from tests.chance import usually
from tests.support import drive, finish, noise, sphere

BOX = [(-5, 5)] * 3


def sizes(search, simulate, n):
    rounds = []
    while requests := search.ask(n):
        rounds.append(sum(request.replications for request in requests))
        for request in requests:
            search.tell(request, [simulate(request.design, seed) for seed in request.seeds])
    return rounds


@pytest.mark.long
@pytest.mark.parametrize("sd", [0, 1])
@pytest.mark.parametrize(("budget", "n"), [(96, 24), (60, 7), (300, 100)])
@pytest.mark.parametrize("settings", [{}, {"start": [0, 0, 0], "crn": True}])
def test_batches_are_whole_to_the_last(budget, n, settings, sd):
    search = AutoSearch(BOX, budget=budget, seed=0, **settings)
    assert sizes(search, sphere(sd), n) == [n] * (budget // n) + [budget % n] * bool(budget % n)
    assert search.result().details["confirmed"]


def test_the_order_of_telling_leaves_no_trace_where_a_batch_asks_twice_for_a_design():
    def run(seed, order):
        search = AutoSearch([Integer(0, 3)], budget=64, seed=seed, limits=[0])
        twice = False
        while requests := search.ask(32):
            twice |= len({request.design[0] for request in requests}) < len(requests)
            for request in order(requests):
                mean = request.design[0], 1.5 - request.design[0]
                search.tell(request, [np.random.default_rng(x).normal(mean) for x in request.seeds])
        return search.result(), twice

    runs = [(run(seed, list), run(seed, reversed)) for seed in range(6)]
    assert all(forward == backward for forward, backward in runs)
    assert any(twice for (_, twice), _ in runs)


@usually
def test_a_budget_that_is_never_reached_changes_nothing(seed):
    searches = [AutoSearch(BOX, budget=budget, seed=seed, crn=True) for budget in (200, 10**6)]
    asked = [drive(search, sphere(1), until=100) for search in searches]
    ours, theirs = ([(x.design.tolist(), x.seeds) for x in requests] for requests in asked)
    assert ours == theirs and sphere()(searches[1].result().best, 0) < 0.3


@pytest.mark.long
@usually
def test_a_limit_that_never_binds_costs_little(seed):
    def simulate(x, rng):
        return {"cost": sphere()(x, 0) + rng.normal(), "wait": rng.normal(1, 0.1)}

    def regret(limits):
        options = {"objectives": "cost", "limits": limits, "budget": 300, "crn": False}
        return sphere()(asktell.minimize(simulate, [(-5, 5)] * 10, seed=seed, **options).best, 0)

    assert regret({"wait": 1e6}) < 2 * regret(None)


@pytest.mark.long
@usually
def test_a_limit_on_many_variables_is_followed_closely(seed):
    load = np.linspace(0.5, 2, 20)

    def simulate(x, rng):
        return {"cost": x.sum(), "wait": (load / x).sum() + rng.normal(0, 0.2)}

    goal = {"objectives": "cost", "limits": {"wait": np.sqrt(load).sum() ** 2 / 30}}
    best = asktell.minimize(simulate, [(0.3, 5)] * 20, budget=500, seed=seed, **goal).best
    assert (load / best).sum() < goal["limits"]["wait"] and best.sum() < 1.05 * 30


@pytest.mark.long
def test_many_limits_that_bind_at_once_do_not_hold_the_answer_back():
    load = np.random.default_rng(0).uniform(0.5, 2, (10, 5))
    allowed = np.sqrt(load).sum(axis=1) ** 2 / 7.5

    def simulate(x, rng):
        return [x.sum(), *(load / x.reshape(10, 5)).sum(axis=1) + rng.normal(0, 0.2, 10)]

    goal = {"limits": allowed.tolist(), "crn": False}
    result = asktell.minimize(simulate, [(0.3, 5)] * 50, budget=1200, seed=0, **goal)
    assert result.best.sum() < 1.15 * 75


def test_with_no_noise_a_design_runs_once_apart_from_a_few_checks():
    search = AutoSearch([Integer(0, 20)] * 3, budget=150, seed=0)
    asked = drive(search, lambda x, seed: float(np.abs(x - 13).sum()))
    runs = Counter(tuple(request.design) for request in asked for _ in request.seeds)
    assert search.result().best.tolist() == [13] * 3 and runs.total() - len(runs) <= 12


def test_with_no_noise_an_exhausted_space_ends_the_run():
    search = AutoSearch([Integer(0, 4)] * 2, budget=1000, seed=0)
    result = finish(search, lambda x, seed: noise(5 * int(x[0]) + int(x[1])))
    assert result.estimate.mean == min(map(noise, range(25))) and result.spent < 55


@pytest.mark.long
@usually
def test_frequent_losses_count_in_the_mean(seed):
    def risk(x):
        return 0.15 / (1 + np.exp(-25 * (x[0] - 0.6)))

    def simulate(x, rng):
        return 4 * (x[0] - 0.8) ** 2 + rng.normal(0, 0.1) + 20 * (rng.random() < risk(x))

    found = asktell.minimize(simulate, [(0, 1)], budget=300, seed=seed).best[0]
    assert found == pytest.approx(0.47, abs=0.1)


@pytest.mark.long
@usually
def test_blow_ups_that_strike_everywhere_do_not_move_the_answer(seed):
    def simulate(x, rng):
        return 1e6 if rng.random() < 0.1 else sphere()(x, 0) + rng.normal()

    assert sphere()(asktell.minimize(simulate, BOX, budget=200, seed=seed, crn=False).best, 0) < 0.5


@pytest.mark.long
@pytest.mark.parametrize("sd", [0, 0.3])
@usually
def test_a_penalty_over_much_of_the_space_does_not_hide_the_valley(sd, seed):
    def simulate(x, seed):
        return 1e6 if x[0] > 1.5 or x[1] < -1 else sphere(sd)(x, seed)

    assert sphere()(finish(AutoSearch(BOX, budget=150, seed=seed), simulate).best, 0) < 0.1


@pytest.mark.parametrize("rate", [0, 0.03])
def test_an_output_that_is_nearly_always_zero_is_not_called_noiseless(rate):
    for seed in range(3):
        result = asktell.minimize(lambda x, rng: rng.random() < rate, BOX, budget=60, seed=seed)
        assert "no noise" not in str(result)
        events = any(estimate.mean for estimate in result.estimates if estimate.n)
        assert ("the same value" in str(result)) != events


@pytest.mark.long
@usually(runs=3)
def test_a_small_space_is_not_called_exhausted_before_a_loss_could_show(seed):
    def simulate(x, rng):
        return 10 - x[0] + 100 * (rng.random() < 0.03 * x[0])

    result = asktell.minimize(simulate, [Integer(0, 5)], budget=200, seed=seed)
    assert result.spent == 200 and result.best[0] <= 1


@pytest.mark.parametrize("crn", [False, True])
def test_a_space_of_one_design_is_measured(crn):
    assert finish(AutoSearch([(1, 1)], budget=30, crn=crn, seed=1), sphere(1)).best.tolist() == [1]


@usually(share=0.9, runs=8)
def test_it_finds_where_the_simulator_works_if_the_middle_fails(seed):
    def simulate(x, rng):
        return sphere(0, 3)(x, 0) + rng.normal() if x[0] > 2.5 else np.nan

    best = None
    with suppress(SimulationError):  # The first ten have all failed.
        best = asktell.minimize(simulate, BOX, budget=20, seed=seed).best
    assert best is not None and best[0] > 2.5


@pytest.mark.long
@usually
def test_it_slides_along_the_edge_of_a_predicate(seed):
    space = asktell.Space(BOX, feasible=lambda x: x @ x <= 3)
    found = finish(AutoSearch(space, budget=100, seed=seed), sphere(0, 2)).best
    assert sphere(0, 2)(found, 0) < 3.005


@pytest.mark.long
@usually(share=0.7, runs=4)
def test_frequent_losses_on_one_side_are_avoided(seed):
    def risk(x):
        return 0.2 / (1 + np.exp(30 * (x[0] - 0.35)))

    def usual(x):
        return 5 * (x[0] - 0.15) ** 2

    def simulate(x, rng):
        return usual(x) + rng.normal(0, 0.1) + 15 * (rng.random() < risk(x))

    x = asktell.minimize(simulate, [(0, 1)], budget=250, seed=seed).best
    assert usual(x) + 15 * risk(x) <= 1.5  # The least is 0.6.


@pytest.mark.long
@usually(share=0.8, runs=5)
def test_the_edge_of_a_penalty_is_not_taken_for_chance_losses(seed):
    def simulate(x, seed):
        return 1e6 if x[0] > 1.5 or x[1] < -1 else sphere(0.3)(x, seed)

    assert sphere()(finish(AutoSearch(BOX, budget=150, seed=seed), simulate).best, 0) < 0.1


@pytest.mark.long
@usually(share=0.75, runs=4)
def test_wild_values_in_a_poor_region_do_not_keep_a_poor_start(seed):
    def simulate(x, rng):
        swamped = max(1.3 - x[0], 0) * 300 * rng.exponential() ** 3
        return 0.1 * x[0] ** 2 + rng.normal(1 / max(x[0] - 1, 0.2), 0.05) + swamped

    result = asktell.minimize(simulate, [(0, 8)], start=[5], budget=200, seed=seed)
    assert result.best[0] == pytest.approx(2.43, abs=0.3)

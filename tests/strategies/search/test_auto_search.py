import math
import random

import numpy as np
import pytest

import asktell
from asktell import Choice, Integer, Linear, Real, Space
from asktell.problems import TradeOff
from asktell.strategies import AutoSearch
from tests.chance import usually
from tests.support import drive, finish, noise, sphere

inf = math.inf


def box(size):
    return [(-5, 5)] * size


def kink(x):
    return float(np.abs(x - 2).sum())


def regret(seed, space, mean, sd, budget, **keywords):
    """The true value of the recommendation."""

    def simulate(design, seed):
        value = mean(design)
        return None if value is None else value + sd * random.Random(f"{seed}{design}").gauss(0, 1)

    return mean(finish(AutoSearch(space, budget=budget, seed=seed, **keywords), simulate).best)


@pytest.mark.long
@pytest.mark.parametrize(
    ("size", "budget", "most"), [(1, 50, 0.05), (5, 50, 0.5), (10, 1000, 0.01), (50, 600, 0.1)]
)
@usually
def test_a_noisy_quadratic_is_solved_in_any_dimension(size, budget, most, seed):
    assert regret(seed, box(size), lambda x: sphere()(x, 0), 1, budget) < most


@pytest.mark.long
@usually
def test_it_closes_in_on_a_kink(seed):
    assert regret(seed, box(4), kink, 0.1, 600) < 0.08


@pytest.mark.long
@usually(runs=3)
def test_a_lopsided_bowl_does_not_mislead_it(seed):
    def bowl(x):
        return float(np.sum(np.expm1(x - 1) - (x - 1)))

    assert regret(seed, box(2), bowl, 0.3, 800) < 0.02


@pytest.mark.long
@usually
def test_without_noise_it_converges_along_a_curved_valley(seed):
    assert (
        regret(seed, box(2), lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 1) ** 2, 0, 600)
        < 1e-8
    )


@pytest.mark.long
@usually
def test_it_finds_a_narrow_well_in_a_plateau(seed):
    assert regret(seed, box(3), lambda x: -10 * math.expm1(-sphere(0, 2)(x, 0) / 3), 1, 1200) < 0.1


@pytest.mark.long
@usually
def test_it_tries_a_second_valley(seed):
    def two_valleys(x):
        return min(2 * sphere(0, 3)(x, 0), 2 + sphere(0, -2)(x, 0) / 2)

    assert regret(seed, box(2), two_valleys, 0.5, 1500) < 0.5


@pytest.mark.long
@usually
def test_it_travels_far_when_unbounded(seed):
    space = [(-inf, inf)] * 2
    assert regret(seed, space, lambda x: float(np.linalg.norm(x - 500)), 1, 600, start=[0, 0]) < 1


@pytest.mark.long
@usually
def test_positive_amounts_move_by_ratios(seed):
    def cost(x):
        return float(np.sum(x + 1 / x) - 2 * len(x))

    assert regret(seed, [(1e-3, inf)] * 4, cost, 0.3, 600, start=[8] * 4) < 0.05


@pytest.mark.long
@usually
def test_each_option_is_rated_at_its_own_optimum(seed):
    space = Space(
        {
            "a": Integer(1, 30),
            "b": Integer(1, 30),
            "rate": Real(1e-4, 100, log=True),
            "rule": Choice(["fifo", "spt", "edd"]),
        },
        constraints=[Linear({"a": 1, "b": 1}, low=30, high=30)],
    )
    rates = {"fifo": 0.1, "spt": 1, "edd": 0.01}

    def cost(d):
        mismatch = math.log(d["rate"] / rates[d["rule"]]) ** 2
        return (abs(d["a"] - 7) + mismatch) / 2 + (d["rule"] != "edd")

    assert regret(seed, space, cost, 0.3, 600) < 0.1


@pytest.mark.long
@usually
def test_an_optimum_on_the_edge_of_a_simplex(seed):
    space = Space([(0, 1)] * 5, constraints=[Linear([1] * 5, low=1, high=1)])
    target = np.array([0.5, 0.3, 0.2, 0, 0])
    assert (
        regret(seed, space, lambda x: 20 * sphere(0, target)(x, 0) + 3 * x[3:].sum(), 0.3, 400)
        < 0.02
    )


@usually
def test_a_space_of_choices_alone(seed):
    space = Space({f"c{i}": Choice(list("pqrs")) for i in range(8)})
    assert regret(seed, space, lambda d: sum(option != "r" for option in d.values()), 1, 600) == 0


@pytest.mark.long
@usually
def test_it_works_up_to_the_edge_of_a_region_that_fails(seed):
    def cost(x):
        return None if x[0] + x[1] > 2 else sphere(0, 2)(x, 0) - 2

    assert regret(seed, box(2), cost, 0.1, 800) < 0.2


@pytest.mark.long
@usually
def test_common_seeds_take_out_the_noise_that_designs_share(seed):
    result = asktell.minimize(
        lambda x, seed: kink(x) + 50 * noise(seed), box(3), budget=600, seed=seed
    )
    assert kink(result.best) < 0.01  # It is over 1 without them.
    assert result.estimate.variance > 500


@pytest.mark.long
@usually
def test_the_estimate_comes_from_the_last_replications_alone(seed):
    search, simulate = AutoSearch(box(2), budget=400, seed=seed), sphere(1)
    last = drive(search, simulate)[-1]
    result = search.result()
    assert last.design.tolist() == result.best.tolist() and result.details["confirmed"]
    values = [simulate(last.design, seed) for seed in last.seeds]
    assert (result.estimate.n, result.estimate.mean) == (16, pytest.approx(np.mean(values)))


def test_an_unconfirmed_estimate_says_so():
    search = AutoSearch(box(2), budget=400, seed=0)
    drive(search, sphere(1), until=100)
    assert "optimistic" in str(search.result())


@pytest.mark.long
@usually(share=0.88, runs=30)
def test_the_interval_covers_where_the_winner_is_pure_luck(seed):
    result = finish(AutoSearch(box(2), budget=50, seed=seed), lambda x, seed: noise(seed))
    low, high = result.estimate.ci()
    assert low <= 0 <= high


def test_it_looks_ahead_while_results_are_pending():
    search = AutoSearch(box(3), budget=500, seed=0)
    assert [sum(r.replications for r in search.ask(8)) for _ in range(20)] == [8] * 20


def test_several_objectives_get_a_pareto_search():
    problem = TradeOff(0.05)
    result = asktell.minimize(problem, problem.space, objectives=2, budget=500, seed=0)
    assert len(result.selected) > 3 and len(result.estimate.mean) == 2


@usually
def test_it_leaves_a_corner_with_fewer_replications_than_slopes(seed):
    def shortfall(x):
        return float(np.mean(1 - x))

    assert regret(seed, [(0, 1)] * 50, shortfall, 0.01, 80, start=[0] * 50) < 0.7


@pytest.mark.long
@usually
def test_a_feasible_region_too_small_to_hit_is_searched_from_its_start(seed):
    space = Space(box(4), feasible=lambda x: np.abs(x).max() < 0.05)
    search = AutoSearch(space, budget=170, start=[0] * 4, seed=seed)
    assert finish(search, lambda x, seed: float(x.sum())).estimate.mean < -0.1

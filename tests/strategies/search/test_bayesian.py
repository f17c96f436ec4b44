import math

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from asktell import Choice, Integer, Linear, Real, Space
from asktell.strategies import AutoSearch, BayesianSearch
from tests.chance import usually
from tests.support import drive, finish, noise, sphere

BOX = [(-5, 5)] * 2


def value_found(seed, space, mean, sd, budget, **keywords):
    def simulate(design, seed):
        value = mean(design)
        return None if value is None else value + sd * noise(seed)

    return mean(finish(BayesianSearch(space, budget=budget, seed=seed, **keywords), simulate).best)


@usually(share=0.25)
def test_it_often_finds_the_deeper_of_two_valleys_in_a_few_runs(seed):
    def valleys(x):
        return min(2 * sphere(0, 3)(x, 0), 2 + sphere(0, -2)(x, 0) / 2)

    assert value_found(seed, BOX, valleys, 0.2, 50) < 0.5


@usually
def test_it_takes_every_kind_of_variable(seed):
    space = Space(
        {
            "a": Integer(1, 19),
            "b": Integer(1, 19),
            "rate": Real(1e-3, 10, log=True),
            "rule": Choice(list("pqr")),
        },
        constraints=[Linear({"a": 1, "b": 1}, low=20, high=20)],
    )

    def cost(d):
        return (d["a"] - 6) ** 2 / 20 + math.log(d["rate"] / 0.1) ** 2 / 5 + (d["rule"] != "q")

    assert value_found(seed, space, cost, 0.1, 50) < 0.1


@usually
def test_it_sees_through_common_seeds(seed):
    assert value_found(seed, BOX, lambda x: sphere()(x, 0), 50, 40, crn=True) < 0.02


@usually
def test_it_keeps_out_of_a_region_that_fails(seed):
    search = BayesianSearch(BOX, budget=60, seed=seed)
    result = finish(search, lambda x, seed: None if x[0] > 1 else sphere(0.1, 2)(x, seed))
    assert sphere(0, 2)(result.best, 0) < 2 and result.failures < 30


@usually(runs=3)
def test_pending_designs_push_new_ones_away(seed):
    search = BayesianSearch(BOX, budget=200, seed=seed)
    drive(search, lambda x, seed: float(np.sin(x).sum()) + 0.01 * noise(seed), until=14)
    designs = [request.design for _ in range(6) for request in search.ask(1)]
    assert len(designs) == 6
    least, usual = np.quantile(pdist(designs), [0, 0.5])
    assert least > 0 and usual > 2


@pytest.mark.parametrize("kind", [BayesianSearch, AutoSearch])
@usually
def test_a_tiny_budget_goes_nearly_all_to_the_search(kind, seed):
    result = finish(kind(BOX, budget=30, seed=seed), sphere(0.1))
    assert result.details["confirmed"] and result.estimate.n == 3
    assert sphere()(result.best, 0) < 0.01


@pytest.mark.parametrize("limits", [None, [0.5]], ids=["free", "under a limit"])
@pytest.mark.parametrize("batch", [None, 8])
@usually
def test_it_leaves_the_dips_near_the_middle_for_the_deepest(limits, batch, seed):
    def height(x):
        dips = np.exp(-(((x[:, None] - [[0.9, 0.52, 0.15], [0.1, 0.47, 0.8]]) / 0.12) ** 2))
        return -(dips * [1, 0.65, 0.4]).max(axis=1).sum()

    def simulate(x, seed):
        outputs = np.random.default_rng(seed).normal([height(x), x[1]], 0.05)
        return outputs if limits else outputs[0]

    search = BayesianSearch([(0, 1)] * 2, budget=72, limits=limits, seed=seed)
    drive(search, simulate, n=batch)
    assert height(search.result().best) < -1.8

import math

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from asktell import Choice, Integer, Linear, Real, Space
from asktell.strategies import AutoSearch, BayesianSearch
from tests.support import drive, finish, noise, sphere

BOX = [(-5, 5)] * 2


def median_value(space, mean, sd, budget, **keywords):
    def simulate(design, seed):
        value = mean(design)
        return None if value is None else value + sd * noise(seed)

    searches = (BayesianSearch(space, budget=budget, seed=seed, **keywords) for seed in range(3))
    return np.median([mean(finish(search, simulate).best) for search in searches])


def test_it_finds_the_deeper_of_two_valleys_in_a_few_runs():
    def valleys(x):
        return min(2 * sphere(0, 3)(x, 0), 2 + sphere(0, -2)(x, 0) / 2)

    assert median_value(BOX, valleys, 0.2, 50) < 0.5


def test_it_takes_every_kind_of_variable():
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

    assert median_value(space, cost, 0.1, 50) < 0.1


def test_it_sees_through_common_seeds():
    assert median_value(BOX, lambda x: sphere()(x, 0), 50, 40, crn=True) < 0.02


def test_it_keeps_out_of_a_region_that_fails():
    search = BayesianSearch(BOX, budget=60, seed=0)
    result = finish(search, lambda x, seed: None if x[0] > 1 else sphere(0.1, 2)(x, seed))
    assert sphere(0, 2)(result.best, 0) < 2 and result.failures < 30


def test_pending_designs_push_new_ones_away():
    def spread(seed):
        search = BayesianSearch(BOX, budget=200, seed=seed)
        drive(search, lambda x, seed: float(np.sin(x).sum()) + 0.01 * noise(seed), until=14)
        designs = [request.design for _ in range(6) for request in search.ask(1)]
        assert len(designs) == 6
        return np.quantile(pdist(designs), [0, 0.5])

    least, usual = np.median([spread(seed) for seed in range(5)], axis=0)
    assert least > 0 and usual > 2


@pytest.mark.parametrize("kind", [BayesianSearch, AutoSearch])
def test_a_tiny_budget_goes_nearly_all_to_the_search(kind):
    result = finish(kind(BOX, budget=30, seed=0), sphere(0.1))
    assert result.details["confirmed"] and result.estimate.n == 3
    assert sphere()(result.best, 0) < 0.01

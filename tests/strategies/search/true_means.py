"""Models whose mean is not their usual value, and what the default search makes of them."""

import math

import numpy as np

from asktell.strategies import AutoSearch
from tests.benchmarks.harness import drive

DEMANDS = np.linspace(50, 260, 2101)
_DENSITY = 0.95 * np.exp(-(((DEMANDS - 100) / 10) ** 2) / 2) + 0.05 * np.exp(
    -(((DEMANDS - 200) / 10) ** 2) / 2
)


def stock_cost(order, demand):
    return np.maximum(order - demand, 100 * (demand - order))


def stock(x, rng):
    """Demand is 100 more on one day in twenty, and a shortage costs 100 times what holding does.

    The least mean cost is 109.
    """
    return float(stock_cost(x[0], rng.normal(100, 10) + 100 * (rng.random() < 0.05)))


def stock_mean(x):
    return float(np.average(stock_cost(x[0], DEMANDS), weights=_DENSITY))


def growing_skew(x, rng):
    """The median is least at 0, and the mean, 1.69, at about 0.75."""
    return rng.lognormal(x[0] ** 2 / 2, 1.6 - 1.2 * x[0]) + x[1] ** 2


def growing_skew_mean(x):
    return math.exp(x[0] ** 2 / 2 + (1.6 - 1.2 * x[0]) ** 2 / 2) + x[1] ** 2


def search(model, box, budget, rng, until=None, **settings):
    strategy = AutoSearch(box, budget=budget, seed=int(rng.integers(2**31)), **settings)

    def simulate(request):
        return [model(request.design, np.random.default_rng(seed)) for seed in request.seeds]

    return drive(strategy, simulate, lambda: until and strategy.spent >= until).result()


COSTS = {
    "stock": (stock, stock_mean, [(50, 300)], 1000),
    "growing skew": (growing_skew, growing_skew_mean, [(0, 1.3), (-2, 2)], 2000),
}


def true_cost(name, crn, rng):
    model, mean, box, budget = COSTS[name]
    return mean(search(model, box, budget, rng, crn=crn).best)


def sphere_regret(budget, rng):
    optimum = rng.uniform(-2, 2, 3)
    result = search(
        lambda x, rng: rng.normal(((x - optimum) ** 2).sum()), [(-5, 5)] * 3, budget, rng, until=300
    )
    return ((result.best - optimum) ** 2).sum()


def late_rate(x):
    return 0.01 + 0.02 * x[0]


def late(x, rng):
    return float(rng.random() < late_rate(x))


def defects(x, rng):
    return float(rng.poisson(5) if rng.random() < late_rate(x) else 0)


OUTPUTS = {
    "0/1 at 1 to 3%": (late, late_rate, [(0, 1)]),
    "counts, mostly zero": (defects, lambda x: 5 * late_rate(x), [(0, 1)]),
}


def covered(name, budget, rng):
    model, mean, box = OUTPUTS[name]
    result = search(model, box, budget, rng, crn=True)
    return [low <= mean(result.best) <= high for low, high in [result.interval()]]

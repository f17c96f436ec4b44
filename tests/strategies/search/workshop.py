"""Four crews with a price each, of which each is swamped below a size of its own."""

from functools import cache
from itertools import product

import numpy as np

import asktell

SPACE = {name: asktell.Integer(1, 9) for name in ("cut", "weld", "paint", "pack")}
TODAY = {"cut": 6, "weld": 7, "paint": 5, "pack": 6}
LIMIT = 0.1
GOAL = {"objectives": "cost", "limits": {"late": LIMIT}}
PRICES, LOADS = np.array([3, 8, 2, 5]), np.array([2.4, 3.3, 1.5, 2.2])


def counts(design):
    return np.array([design[name] for name in SPACE])


def cost(design):
    return float(PRICES @ counts(design))


def late(design):
    """The true share of jobs that are late."""
    return float(-np.expm1(-0.4 * np.exp(1.6 * (LOADS - counts(design))).sum()))


def day(design, rng):
    return {"cost": cost(design), "late": late(design) * rng.uniform(0.6, 1.4)}


_PLANS = [dict(zip(SPACE, each, strict=True)) for each in product(range(3, 8), repeat=4)]
LEAST_COST = min(cost(each) for each in _PLANS if late(each) <= LIMIT)


@cache
def searched(seed, budget=100):
    return asktell.minimize(day, SPACE, budget=budget, start=TODAY, seed=seed, **GOAL)

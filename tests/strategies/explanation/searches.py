"""Small searches of known structure, which the tests of explanations and reports share."""

from functools import cache, partial

import numpy as np

from asktell import Choice, Integer, Real, Space, run
from asktell.strategies import AutoSearch, ParetoEvolution, RandomSearch

SQUARE = Space({"a": (0, 1), "b": (0, 1), "idle": (0, 1)})
ODD = ["<script>document.title='ran'</script>", r"$\frac{1}$ & co", '"><img src=x onerror=1>']
RULES = {ODD[0]: 0, ODD[1]: 0.01, "fifo": 3}


def bowl(design):
    return 12 * (design["a"] - 0.6) ** 2 + 3 * (design["b"] - 0.4) ** 2


def noisy_bowl(design, rng):
    return bowl(design) + 0.1 * rng.normal()


def mixed(design, rng):
    if design["speed"] > 1.7:
        raise RuntimeError("the belt jammed")
    numbers = 6 * (design["speed"] - 1.4) ** 2 + np.log10(design["rate"]) ** 2 / 4
    return RULES[design[ODD[2]]] + numbers + (design["crew"] - 4) ** 2 / 4 + 0.1 * rng.normal()


def limited(design, rng):
    cost, wait, spare = 0.02 * rng.normal(size=3)
    return {
        "cost": design["a"] + (design["b"] - 0.5) ** 2 + cost,
        "wait": 1 - design["a"] + wait,
        "spare": design["b"] + spare,
    }


def search(space, simulate, budget=80, kind=RandomSearch, **settings):
    return run(kind(space, budget=budget, **{"seed": 1, "crn": False, **settings}), simulate)


_MIXED = {
    ODD[2]: Choice(list(RULES)),
    "speed": Real(0.5, 2, step=0.05),
    "rate": Real(0.01, 100, log=True),
    "crew": Integer(1, 7),
}
_LIMITS = {"wait": 0.5, "spare": (-1, None)}
_SEARCHES = {
    "bowl": partial(search, SQUARE, noisy_bowl),
    "hill": partial(search, SQUARE, lambda x, rng: -noisy_bowl(x, rng), maximize=True),
    "line": partial(search, [(0, 1)], lambda x, rng: x[0] ** 2 - x[0] + 0.01 * rng.normal(), 40),
    "mixed": partial(search, Space(_MIXED), mixed, 120),
    "limits": partial(search, SQUARE, limited, 60, AutoSearch, objectives="cost", limits=_LIMITS),
    "front": partial(search, SQUARE, limited, 120, ParetoEvolution, objectives=["cost", "wait"]),
    "noise": partial(search, SQUARE, lambda x, rng: rng.normal()),
    "flat": partial(search, SQUARE, lambda x, rng: 7.0, 20),
}
KINDS = list(_SEARCHES)


@cache
def searched(kind, seed=1):
    return _SEARCHES[kind](seed=seed)

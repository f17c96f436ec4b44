"""Loops and toy simulators that many tests share."""

import os
import random
from pathlib import Path

import numpy as np

from tests import shifts

# In CI a missing tool fails its test, and the slowest checks take more examples.
IN_CI = bool(os.environ.get("CI"))
ROOT = Path(__file__).parents[1]
_PATH = [ROOT, *shifts.__path__] if shifts.VARIABLE in os.environ else [ROOT]
# For a subprocess that runs this checkout, on the same seeds.
ENVIRONMENT = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, _PATH))}


def thinned(cases, step):
    """Every `step`th of slow cases whose code other tests reach too. In CI, all of them."""
    return cases if IN_CI else cases[::step]


def drive(strategy, simulate, until=None, n=None):
    """Run the strategy's loop to the end, or until it has spent `until`. Returns the requests."""
    asked = []
    while (until is None or strategy.spent < until) and (requests := strategy.ask(n)):
        for request in requests:
            strategy.tell(request, [simulate(request.design, seed) for seed in request.seeds])
        asked += requests
    return asked


def finish(strategy, simulate):
    """The result of running the strategy to the end."""
    drive(strategy, simulate)
    return strategy.result()


def noise(seed):
    """A standard normal number that depends on the seed alone."""
    return random.Random(seed).gauss(0, 1)


def normal(sd=1.0):
    """A simulator of designs that are their own means."""
    return lambda design, seed: design + sd * noise(seed)


def sphere(sd=0.0, optimum=1.0):
    """A simulator of the squared distance from `optimum`, for array designs."""
    return lambda x, seed: float(np.sum((x - optimum) ** 2)) + (sd * noise(seed) if sd else 0.0)


def counts(strategy):
    return [estimate.n for estimate in strategy.result().estimates]

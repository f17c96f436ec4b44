"""pymoo's NSGA-II on two noisy objectives, with MOCBA spending each generation's replications."""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2

import asktell
from asktell.adapters.frameworks.pymoo import ParetoPymoo


def simulate(x, rng):
    return np.array([np.sum((x - 1) ** 2), np.sum((x + 1) ** 2)]) + rng.normal(0, 0.3, 2)


search = ParetoPymoo([(-3, 3)] * 2, NSGA2(pop_size=16), objectives=2, budget=1_500, seed=1)
print(asktell.run(search, simulate))

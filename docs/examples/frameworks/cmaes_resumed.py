"""cmaes with OCBA-sb, pickled in the middle of a generation and resumed."""

import pickle

import numpy as np

import asktell
from asktell.adapters.frameworks.cmaes import CMAES
from asktell.strategies import OCBAsb


def simulate(x, seed):
    return float(np.sum((x - 1) ** 2) + np.random.default_rng(seed).normal(0, 0.5))


search = CMAES([(-5, 5)] * 3, budget=1_500, allocator=OCBAsb.template(budget=40), seed=1)
while search.spent < 500:
    for request in search.ask():
        search.tell(request, [simulate(request.design, seed) for seed in request.seeds])

resumed = pickle.loads(pickle.dumps(search))
print(asktell.run(resumed, simulate))

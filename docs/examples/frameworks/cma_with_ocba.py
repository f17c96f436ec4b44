"""cma on a noisy, badly scaled bowl, with OCBA-sb spending each generation's replications."""

import asktell
from asktell.adapters.frameworks.cma import PyCMA
from asktell.strategies import OCBAsb


def simulate(x, rng):
    return (x[0] + x[1] - 2) ** 2 + 30 * (x[0] - x[1]) ** 2 + rng.normal(0, 0.5)


allocator = OCBAsb.template(budget=50)
search = PyCMA([(-5, 5)] * 2, budget=1_500, population=10, allocator=allocator, seed=1)
print(asktell.run(search, simulate))

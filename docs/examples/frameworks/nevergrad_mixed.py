"""Nevergrad's differential evolution maximizes a noisy profit over mixed variables."""

import asktell
from asktell import Choice, Integer, Real, Space
from asktell.adapters.frameworks.nevergrad import Nevergrad
from asktell.strategies import OCBAsb

space = Space({"staff": Integer(1, 9), "price": Real(1, 10), "rule": Choice(["fifo", "spt"])})


def profit(design, rng):
    demand = rng.poisson(60 - 5 * design["price"])
    capacity = design["staff"] * (8 if design["rule"] == "spt" else 6)
    return design["price"] * min(demand, capacity) - 15 * design["staff"]


allocator = OCBAsb.template(budget=40)
search = Nevergrad(space, "TwoPointsDE", budget=1_500, allocator=allocator, maximize=True, seed=1)
print(asktell.run(search, profit))

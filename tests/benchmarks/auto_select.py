"""AutoSelect beside the published rules, and how honest its probability is."""

from functools import partial
from typing import NamedTuple

import numpy as np

from asktell.strategies import AutoSelect, Equal, OCBAsb
from tests.benchmarks.harness import Mean, drive, parse_options, print_table, repeat

TEN = np.arange(10.0)


def normal(rng, means=TEN, sds=6.0, correlation=0.0):
    """A simulator of normal designs, whose noise has this correlation under a common seed."""
    sds, effects = np.broadcast_to(sds, len(means)), {}

    def simulate(design, seed):
        if seed not in effects:
            effects[seed] = correlation**0.5 * rng.standard_normal()
        own = (1 - correlation) ** 0.5 * rng.standard_normal()
        return means[design] + sds[design] * (effects[seed] + own)

    return simulate


def unequal(rng):
    return normal(rng, sds=6 * np.exp(rng.normal(-0.32, 0.8, 10)))


def binary(rng):
    return lambda design, seed: float(rng.random() < 0.1 + 0.05 * design)


def exponential(rng):
    return lambda design, seed: rng.exponential(1 + 0.3 * design)


def lognormal(rng):
    return lambda design, seed: 0.3 * design + rng.lognormal(0, 1)


def lognormal_gain(rng):
    return lambda design, seed: -rng.lognormal(-0.15 * design, 1)


class Case(NamedTuple):
    """Ten designs, of which the first is the best."""

    name: str
    model: object
    m: int
    budget: int
    crn: bool = False


CASES = [
    Case("N(i, 6²)", normal, 3, 70),
    Case("N(i, 6²)", normal, 1, 200),
    Case("unequal noise", unequal, 3, 200),
    Case("common seeds, correlation 0.8", partial(normal, correlation=0.8), 3, 70, True),
    Case("common seeds with no effect", normal, 3, 70, True),
    Case("0/1 with p = 0.1 + 0.05i", binary, 1, 100),
    Case("exponential, mean 1 + 0.3i", exponential, 1, 100),
    Case("0.3i + lognormal(0, 1)", lognormal, 3, 100),
    Case("lognormal(−0.15i, 1), maximized", lognormal_gain, 1, 100),
]


def correct(kind, case, rng):
    # Shuffled, so that no rule gains from breaking ties by position.
    simulate, designs = case.model(rng), rng.permutation(10).tolist()
    strategy = kind(designs, m=case.m, budget=case.budget, crn=case.crn, seed=0)
    drive(strategy, lambda request: [simulate(request.design, seed) for seed in request.seeds])
    return sorted(designs[index] for index in strategy._recommend()) == list(range(case.m))


def quality(options):
    def row(case):
        label = f"{case.name} {case.m} {case.budget}"
        cells = (
            repeat(partial(correct, kind, case), label, 4000, options)
            for kind in (Equal, OCBAsb, AutoSelect)
        )
        return [case.name, case.m, case.budget, *(f"{Mean.of(cell):.3f}" for cell in cells)]

    header = ["Case", "m", "Budget", "Equal", "OCBAsb", "AutoSelect"]
    print_table("Probability of correct selection", header, map(row, CASES))


class Draw(NamedTuple):
    """Designs whose means are drawn from N(0, spread²), under noise of about 1."""

    designs: int
    m: int
    budget: int
    spread: float
    unequal: bool = False
    correlation: float = 0.0
    confidence: float | None = None


DRAWS = [
    Draw(10, 1, 20, 1.0),
    Draw(10, 3, 20, 2.0),
    Draw(10, 3, 30, 0.5),
    Draw(4, 1, 16, 0.7),
    Draw(10, 3, 70, 0.8),
    Draw(10, 3, 500, 0.5),
    Draw(40, 1, 100, 1.0),
    Draw(10, 3, 60, 1.0, unequal=True),
    Draw(10, 3, 40, 0.5, correlation=0.8),
    Draw(10, 1, 200, 1.0, confidence=0.9),
]


def reported_and_right(draw, rng):
    means = rng.normal(0, draw.spread, draw.designs)
    sds = np.exp(rng.normal(-0.32, 0.8, draw.designs)) if draw.unequal else 1.0
    simulate = normal(rng, means, sds, draw.correlation)
    strategy = AutoSelect(
        range(draw.designs),
        m=draw.m,
        budget=draw.budget,
        crn=draw.correlation > 0,
        confidence=draw.confidence,
        seed=0,
    )
    drive(strategy, lambda request: [simulate(request.design, seed) for seed in request.seeds])
    result = strategy.result()
    return result.pcs, set(result.selected) == set(means.argsort()[: draw.m].tolist())


def honesty(options):
    def row(draw):
        pcs, right = repeat(partial(reported_and_right, draw), str(draw), 4000, options).T
        kinds = {
            "unequal noise": draw.unequal,
            f"common seeds, correlation {draw.correlation}": draw.correlation,
            f"stopping at {draw.confidence}": draw.confidence,
        }
        kind = ", ".join(name for name, holds in kinds.items() if holds)
        return [*draw[:4], kind, f"{pcs.mean():.3f}", f"{Mean.of(right):.3f}"]

    header = ["Designs", "m", "Budget", "Spread", "Other", "Mean pcs", "Hit rate"]
    print_table("Reported against actual", header, map(row, DRAWS))


PARTS = {"quality": quality, "honesty": honesty}

if __name__ == "__main__":
    options = parse_options(__doc__, PARTS)
    for part in options.parts:
        PARTS[part](options)

"""AutoSelect beside the published rules."""

from functools import partial
from typing import NamedTuple

import numpy as np

from asktell.strategies import MOCBA, AutoSelect, ConstrainedOCBA, Equal, OCBAsb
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


LIMITED = [(i, 12 - i) for i in range(1, 12)], {"limits": [5.5]}, {6}
FRONT = [(0, 6), (2, 3), (5, 0), (1, 8), (4, 4.5), (6.5, 2), (7, 7)], {"objectives": 2}, {0, 1, 2}


def judged(kind, problem, settings, correlation, rng):
    means, goal, answer = problem
    outputs = [normal(rng, each, 2.0, correlation) for each in np.transpose(means)]
    strategy = kind(range(len(means)), crn=correlation > 0, seed=0, **goal, **settings)
    drive(strategy, lambda x: [[each(x.design, seed) for each in outputs] for seed in x.seeds])
    result = strategy.result()
    return set(result.selected) == answer, result.pcs or 0, result.spent


def goals(options):
    def rows():
        for name, problem, rule in ("a limit", LIMITED, ConstrainedOCBA), ("a front", FRONT, MOCBA):
            for correlation, settings in (
                (0, {"budget": 100}),
                (0.8, {"budget": 100}),
                (0, {"budget": 2000, "confidence": 0.95}),
            ):
                cells = [name, correlation, "at 0.95" if "confidence" in settings else "no"]
                for kind in rule, AutoSelect:
                    trial = partial(judged, kind, problem, settings, correlation)
                    right, pcs, spent = np.transpose(repeat(trial, name, 100, options))
                    cells += [f"{Mean.of(right):.2f}", f"{pcs.mean():.2f}", f"{spent.mean():.0f}"]
                yield cells

    header = ["Goal", "Correlation", "Early stop", "Published rule: right", "pcs", "Spend"]
    print_table("Limits and fronts", [*header, "AutoSelect: right", "pcs", "Spend"], rows())


PARTS = {"quality": quality, "goals": goals}

if __name__ == "__main__":
    options = parse_options(__doc__, PARTS)
    for part in options.parts:
        PARTS[part](options)

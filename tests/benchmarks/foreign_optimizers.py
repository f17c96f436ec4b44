"""Regret of cma and cmaes with and without our allocators, at equal budgets."""

from functools import partial

import numpy as np

from asktell.adapters.frameworks.cma import PyCMA
from asktell.adapters.frameworks.cmaes import CMAES
from asktell.strategies import Equal, OCBAsb
from tests.benchmarks.harness import Mean, drive, parse_options, print_table, repeat
from tests.benchmarks.noisy_problems import PROBLEMS

BUDGET, RUNS, POPULATION, DEPTH = 2000, 12, 10, 5
SEARCHES = {"cma": PyCMA, "cmaes": CMAES}
GENERATION = POPULATION * DEPTH
SETTINGS = {
    "Once each": {"population": POPULATION},
    f"Once each, {GENERATION} designs": {"population": GENERATION},
    "Equal": {"population": POPULATION, "allocator": Equal.template(budget=GENERATION)},
    "OCBA-sb": {"population": POPULATION, "allocator": OCBAsb.template(budget=GENERATION)},
}


def trial(kind, problem, settings, rng):
    regret = problem.instance(rng)
    search = kind(problem.space(), budget=BUDGET, seed=int(rng.integers(2**31)), **settings)

    def simulate(request):
        value = regret(request.design)
        return [problem.observe(value, rng) for _ in request.seeds]

    return regret(drive(search, simulate).result().best)


def rows(kind, options):
    for name, problem in PROBLEMS.items():
        # One label for the whole row, so that its cells meet the same instances.
        cells = [
            repeat(partial(trial, kind, problem, settings), name, RUNS, options)
            for settings in SETTINGS.values()
        ]
        quartiles = [np.quantile(cell, [0.5, 0.25, 0.75]) for cell in cells]
        gains = [Mean.of(np.log10(cells[other] / cells[-1])) for other in (0, 2)]
        spreads = ["{:.3g} ({:.2g}–{:.2g})".format(*each) for each in quartiles]
        yield [name, *spreads, *(f"{gain:.2f}" for gain in gains)]


def main():
    options = parse_options(__doc__, SEARCHES)
    header = ["Problem", *SETTINGS, "Gain on once each", "Gain on Equal"]
    for part in options.parts:
        print_table(part, header, rows(SEARCHES[part], options))


if __name__ == "__main__":
    main()

"""The genetic algorithm on the transfer line of Lin, Matta and Du (2020, section 5).

`starts` compares a first population from BAQM with a uniform one. `optimum` counts the runs that
come within 1% of the paper's best objective, 163.6.
"""

import math
from functools import partial

import numpy as np

from asktell.problems import TransferLine
from asktell.strategies import BAQM, GeneticAlgorithm
from tests.benchmarks.harness import Mean, drive, parse_options, print_table, repeat

POPULATION = 50
BUDGET = 5_000
TARGET = 165
GENERATIONS = (0, 5, 10)
STARTS = {"uniform": None, "BAQM, 10 groups": 10}


def search(line, groups, rng):
    initializer = groups and BAQM(line.groups(groups), budget=POPULATION, alpha=0.2)
    seed = int(rng.integers(2**62))
    return GeneticAlgorithm(
        line.space, budget=BUDGET, population=POPULATION, initializer=initializer, seed=seed
    )


def best_by_generation(groups, rng):
    line = TransferLine()
    ga = search(line, groups, rng)
    drive(ga, lambda request: line(request.design), lambda: ga.generation >= GENERATIONS[-1])
    history = ga.result().history
    return [history[generation].estimate.mean for generation in GENERATIONS]


def evaluations_to_target(groups, rng):
    line = TransferLine()
    ga = search(line, groups, rng)
    while requests := ga.ask():
        for request in requests:
            ga.tell(request, value := line(request.design))
            if value <= TARGET:
                return ga.spent
    return math.inf


def starts(options):
    def rows():
        for name, groups in STARTS.items():
            best = repeat(partial(best_by_generation, groups), f"starts {name}", 100, options)
            yield name, len(best), *(f"{Mean.of(column):.1f}" for column in best.T)

    header = ["Start", "Runs", *(f"Generation {generation}" for generation in GENERATIONS)]
    print_table("The best objective so far", header, rows())


def optimum(options):
    def rows():
        for name, groups in STARTS.items():
            spent = repeat(partial(evaluations_to_target, groups), f"optimum {name}", 50, options)
            yield name, f"{np.isfinite(spent).sum()} of {len(spent)}", f"{np.median(spent):.0f}"

    header = ["Start", "Runs that get there", "Median evaluations"]
    print_table(f"Reaching {TARGET} within {BUDGET:,} evaluations", header, rows())


if __name__ == "__main__":
    parts = {"starts": starts, "optimum": optimum}
    options = parse_options(__doc__, parts)
    for part in options.parts:
        parts[part](options)

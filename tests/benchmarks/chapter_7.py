"""Experiments 7.1 and 7.2 of Chen and Lee (2011): what OCBA-m saves inside three searches.

Also draws docs/images/error-against-cost.png.
"""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np

from asktell.problems import Griewank, Rosenbrock
from asktell.strategies import (
    PBIL,
    CrossEntropy,
    Equal,
    NeighborhoodSearch,
    OCBAm,
    RisingConfidence,
)
from tests.benchmarks.harness import drive, parse_options, print_table, repeat

SEARCHES = {
    "NeighborhoodSearch": NeighborhoodSearch,
    "CrossEntropy": CrossEntropy,
    "PBIL": partial(PBIL, decay=0.8),
}
PROBLEMS = {"griewank": Griewank(), "rosenbrock": Rosenbrock()}
TARGETS = {"griewank": [0.1, 0.1, 0.12], "rosenbrock": [1, 1, 1]}
GENERATIONS = {"griewank": [4, 4, 6], "rosenbrock": [5, 5, 8]}


def trial(search, allocator, problem, generations, rng):
    """The spend and the recommended design's true value after each generation."""
    template = allocator.template(
        budget=100_000,
        n0=10,
        delta=100,
        indifference=0.2 * problem.noise,
        confidence=RisingConfidence(),
    )
    strategy = search(
        problem.space,
        population=100,
        elites=5,
        allocator=template,
        budget=100_000 * generations,
        confirm=0,
        seed=int(rng.integers(2**31)),
    )

    def simulate(request):
        return rng.normal(
            problem.mean(request.design), problem.noise, request.replications
        ).tolist()

    drive(strategy, simulate, lambda: strategy.generation >= generations)
    history = strategy.result().history
    return [(progress.spent, problem.mean(progress.best)) for progress in history]


def cost_to_reach(curve, target):
    """Where the mean error, against the mean spend, first falls to `target`."""
    spends, errors = curve.T
    if not (errors <= target).any():
        return np.nan
    after = int(np.argmax(errors <= target))
    if after == 0:
        return spends[0]
    return np.interp(target, errors[[after, after - 1]], spends[[after, after - 1]])


def saving(equal, ocba, target):
    """Equal allocation's cost over OCBA-m's, and its standard error by the bootstrap."""

    def ratio(rows):
        costs = (cost_to_reach(runs[rows].mean(axis=0), target) for runs in (equal, ocba))
        return np.divide(*costs)

    draws = np.random.default_rng(0).integers(len(equal), size=(400, len(equal)))
    return f"{ratio(slice(None)):.1f} ± {np.nanstd([ratio(rows) for rows in draws]):.1f}"


def rows(name, axis, options):
    cells = zip(SEARCHES.items(), TARGETS[name], GENERATIONS[name], strict=True)
    for colour, ((label, search), target, generations) in enumerate(cells):
        equal, ocba = (
            repeat(partial(trial, search, kind, PROBLEMS[name], generations), label, 40, options)
            for kind in (Equal, OCBAm)
        )
        axis.loglog(*ocba.mean(axis=0).T, f"C{colour}o-", label=f"{label}, OCBA-m")
        axis.loglog(*equal.mean(axis=0).T, f"C{colour}x--", label=f"{label}, equal")
        costs = (f"{cost_to_reach(runs.mean(axis=0), target):,.0f}" for runs in (equal, ocba))
        yield label, target, *costs, saving(equal, ocba, target)


if __name__ == "__main__":
    options = parse_options(__doc__, PROBLEMS)
    figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    for name, axis in zip(options.parts, axes, strict=False):
        header = ["Search", "Target error", "Equal", "OCBA-m", "Saving"]
        print_table(name.title(), header, rows(name, axis, options))
        axis.set(title=name.title(), xlabel="Replications", ylabel="Mean error")
        axis.grid(alpha=0.3, which="both")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig("docs/images/error-against-cost.png", dpi=110)

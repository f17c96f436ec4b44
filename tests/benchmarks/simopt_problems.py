"""AutoSearch beside SimOpt's own solvers, on SimOpt's problems at their default budgets."""

import contextlib
import logging
import os
import tempfile
import warnings
from functools import partial

import numpy as np

from asktell.strategies import AutoSearch
from tests.benchmarks.harness import Mean, drive, parse_options, print_table, repeat

CONTINUOUS = [
    "AMBULANCE-1",
    "CNTNEWS-1",
    "DYNAMNEWS-1",
    "FIXEDSAN-1",
    "IRONORECONT-1",
    "MM1-1",
    "PARAMESTI-1",
    "SAN-1",
    "SSCONT-1",
]
DISCRETE = [
    "AMUSEMENTPARK-1",
    "DUALSOURCING-1",
    "EXAMPLE-2",
    "HOTEL-1",
    "IRONORE-1",
    "RMITD-1",
    "TABLEALLOCATION-1",
]
CONSTRAINED = ["CHESS-1", "CONTAM-1", "CONTAM-2", "FACSIZE-1", "SAN-2"]
# Only SimOpt's random search takes discrete variables.
PARTS = {
    "continuous": (CONTINUOUS, ["ASTRODF", "NELDMD", "STRONG", "RNDSRCH"]),
    "discrete": (DISCRETE, ["RNDSRCH"]),
    "constrained": (CONSTRAINED, ["FCSA"]),
}
RUNS = 10
FRESH = 200


def problem_named(name):
    # Imported late, since the generators' backend is chosen when SimOpt is first imported.
    from asktell.adapters.frameworks.simopt import SimOptProblem

    return SimOptProblem(name)


def with_auto_search(problem, rng):
    search = AutoSearch(
        problem.space,
        budget=problem.budget,
        start=problem.start,
        maximize=problem.maximize,
        limits=problem.limits or None,
        crn=True,
        seed=int(rng.integers(2**31)),
    )

    def replicate(design, seed):
        try:
            return problem.simulate(design, seed)
        except (ArithmeticError, ValueError):
            return None

    drive(search, lambda request: [replicate(request.design, seed) for seed in request.seeds])
    return problem.start if (best := search.result().best) is None else best


def with_solver(name, problem, rng):
    from simopt.directory import solver_directory
    from simopt.experiment.run_solver import _run_mrep

    steps, _ = _run_mrep(solver_directory[name](), problem.problem, int(rng.integers(10_000)))
    return steps["solution"].iloc[-1]


def trial(solve, name, rng):
    """The mean of fresh replications of the answer, which are the same for every solver."""
    problem = problem_named(name)
    with warnings.catch_warnings(action="ignore"):
        return problem.simulate(solve(problem, rng), 0, FRESH)


def row(name, peers, options):
    solvers = [with_auto_search, *(partial(with_solver, peer) for peer in peers)]
    ours, *others = (Mean.of(repeat(partial(trial, s, name), name, RUNS, options)) for s in solvers)
    sign = 1 if problem_named(name).maximize else -1
    best = max(others, key=lambda other: sign * other.value)
    lead = sign * (ours.value - best.value) / max(np.hypot(ours.error, best.error), 1e-12)
    figures = (f"{each.value:.6g} ± {each.error:.3g}" for each in (ours, *others))
    return name, "max" if sign > 0 else "min", *figures, f"{np.clip(lead, -99, 99):+.1f}"


def constrained_row(name, peers, options):
    """For each solver, the objective and how many answers met every limit afresh."""
    cells = [name, "max" if problem_named(name).maximize else "min"]
    for solve in with_auto_search, *(partial(with_solver, peer) for peer in peers):
        runs = repeat(partial(trial, solve, name), name, RUNS, options)
        feasible = (runs[:, 1:] <= 0).all(axis=1).sum()
        cells.append(f"{Mean.of(runs[:, 0]):.2f}, {feasible} of {len(runs)} feasible")
    return cells


if __name__ == "__main__":
    options = parse_options(__doc__, PARTS)
    os.environ.setdefault("MRG32K3A_BACKEND", "rust")
    logging.disable(logging.WARNING)
    # SimOpt writes a folder of experiments into the working directory.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for part in options.parts:
            names, peers = PARTS[part]
            header = ["Problem", "Goal", "AutoSearch", *peers]
            line = constrained_row if part == "constrained" else row
            header += ["Lead over the best, in s.e."] * (line is row)
            print_table(part.title(), header, (line(name, peers, options) for name in names))

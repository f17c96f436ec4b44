"""AutoSearch beside SimOpt's own solvers, on SimOpt's problems at their default budgets."""

import contextlib
import json
import logging
import os
import tempfile
import warnings
from functools import partial
from pathlib import Path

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
RUNS = 5
FRESH = 200
STORED = Path(__file__).resolve().with_name("simopt_scores.json")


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


def score(solve, name, options):
    """The objective's mean and standard error, and the share of answers that met every limit."""
    runs = repeat(partial(trial, solve, name), name, RUNS, options)
    runs = runs.reshape(len(runs), -1)
    return [*Mean.of(runs[:, 0]), float((runs[:, 1:] <= 0).all(axis=1).mean())]


def peers_of(name, peers, options):
    """A problem's peers are only run if it has no stored scores."""
    stored = json.loads(STORED.read_text())
    if name not in stored:
        stored[name] = {peer: score(partial(with_solver, peer), name, options) for peer in peers}
        lines = (f"{json.dumps(key)}: {json.dumps(stored[key])}" for key in sorted(stored))
        STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    return stored[name]


def row(name, peers, options):
    problem, others = problem_named(name), peers_of(name, peers, options)
    sign = 1 if problem.maximize else -1
    peer = max(others, key=lambda peer: sign * others[peer][0])
    ours, best = score(with_auto_search, name, options), others[peer]
    lead = sign * (ours[0] - best[0]) / max(np.hypot(ours[1], best[1]), 1e-12)
    figures = [
        f"{mean:.6g} ± {error:.2g}" + f", {feasible:.0%} feasible" * bool(problem.limits)
        for mean, error, feasible in (ours, best)
    ]
    goal = "max" if sign > 0 else "min"
    return name, goal, figures[0], peer, figures[1], f"{np.clip(lead, -99, 99):+.1f}"


if __name__ == "__main__":
    options = parse_options(__doc__, PARTS)
    os.environ.setdefault("MRG32K3A_BACKEND", "rust")
    logging.disable(logging.WARNING)
    header = [
        "Problem",
        "Goal",
        "AutoSearch",
        "Best other",
        "Its value",
        "Lead, in standard errors",
    ]
    # SimOpt writes a folder of experiments into the working directory.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for part in options.parts:
            names, peers = PARTS[part]
            print_table(part.title(), header, (row(name, peers, options) for name in names))

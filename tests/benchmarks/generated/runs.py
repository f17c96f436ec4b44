"""Which runs make up the benchmark, and running them by name."""

import time
import traceback
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from tests.benchmarks.generated import store, trials
from tests.benchmarks.generated.names import PARTS, part_of, problem_in, seed_in
from tests.benchmarks.generated.optimum import find_optimum
from tests.benchmarks.generated.peers import PEERS, run_peer
from tests.benchmarks.generated.problems import MOST_LOSS, Problem
from tests.benchmarks.generated.recipes import TWINS, recipe, twin_of
from tests.benchmarks.generated.switches import switched_off
from tests.benchmarks.generated.truth import Truth


class Size(NamedTuple):
    """What a tier runs unless it is told otherwise."""

    problems: dict
    seeds: int
    parts: tuple


SIZES = {
    "small": Size({"open": 1200, "sealed": 480}, 3, PARTS[:1]),
    "wide": Size({"open": 96, "sealed": 120}, 1, PARTS),
}
SELECTIONS = 3
# An explanation can cost more than its search, so only this share of the problems get one.
EXPLAINED = 0.4


def runs_of(name, parts, seeds=1):
    """Two problems in three are run in a pair."""
    paired = recipe(name).rng("paired").random() < 2 / 3
    by_part = {
        "searches": [name, *(f"{name}@{seed}" for seed in range(1, seeds))],
        "pairs": [name, f"{name}/pair"] * paired,
        "selections": [f"{name}/{number}" for number in range(SELECTIONS)],
    }
    return list(dict.fromkeys(run for part in parts for run in by_part[part]))


@cache
def recipe_of(run):
    base = recipe(problem_in(run))
    return TWINS[twin_of(base)](base) if part_of(run) == "pairs" else base


@cache
def slices_of(run):
    if part_of(run) == "selections":
        return trials.Selection(recipe_of(run), run.split("/")[1]).slices
    return recipe_of(run).slices()


_found = {}


def optimum_of(truth):
    name, mark = truth.recipe.name, store.fingerprint(truth.usual[0], truth.limits)
    known = _found.get(name) or store.stored_optima().get(name, {})
    if known.get("print") != mark:
        known = _found[name] = {"run": name, "print": mark, **find_optimum(truth)}
    return known


def problem_of(run):
    truth = Truth(recipe_of(run))
    return Problem(truth, optimum_of(truth))


def fingerprint(problem):
    start = [] if problem.start is None else problem.start
    figures = problem.replicate(problem.truth.safe, 1), problem.units, start
    return store.fingerprint(*figures, problem.recipe.budget)


def pace():
    """The seconds that a fixed piece of work takes now, by which CPU times can be compared."""
    matrix, began = np.eye(60) + 0.01, time.process_time()
    for _ in range(100):
        np.exp(-np.linalg.cholesky(matrix) @ matrix).sum(axis=0).argsort()
    return time.process_time() - began


def attempt(run, problem, solver=(), **keywords):
    """asktell's result and the run's record. `solver` is a peer, or the switches that are off."""
    if solver in PEERS:
        return None, run_peer(solver, problem)
    with switched_off(solver):
        if part_of(run) == "selections":
            return trials.select(problem, run.split("/")[1])
        first = run == problem_in(run)
        explained = first and problem.recipe.rng("explained").random() < EXPLAINED
        return trials.search(problem, seed_in(run), explained, **keywords)


def records_of(jobs, **keywords):
    """For the `(solver, run)` of one problem: a record each, and its optimum if that is new."""
    problems, records = {}, []
    with threadpool_limits(1):
        for solver, run in jobs:
            if (key := recipe_of(run)) not in problems:
                problems[key] = problem_of(run)
            if solver == store.OPTIMA:
                continue
            try:
                record = attempt(run, problems[key], solver, **keywords)[1]
            except Exception:
                record = {"loss": MOST_LOSS, "error": traceback.format_exc().splitlines()[-1]}
            marks = {"pace": pace(), "print": fingerprint(problems[key])}
            records.append((solver, {"run": run, **record, **marks}))
    return records + [(store.OPTIMA, _found.pop(name)) for name in list(_found)]


def execute(jobs, processes, **keywords):
    """Yield `(solver, record)` as the problems end, the longest first. Searches take `keywords`."""
    by_problem = {}
    for solver, run in jobs:
        by_problem.setdefault(problem_in(run), []).append((solver, run))
    ordered = [by_problem[name] for name in sorted(by_problem, key=lambda x: -recipe_of(x).budget)]
    with ProcessPoolExecutor(processes) as pool:
        futures = [pool.submit(records_of, each, **keywords) for each in ordered]
        for future in as_completed(futures):
            yield from future.result()

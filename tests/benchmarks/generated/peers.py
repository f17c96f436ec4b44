"""Other optimizers, each on the problems that it is made for. Each gives its own answer.

They are told more than asktell is: how much each output varies near the optimum, and its noise
there. They are never held to a batch. They see the unit cube, whose points are rounded for them
and moved onto a fixed total.
"""

import contextlib
import logging
import math
import time
import warnings
from collections import deque

import numpy as np

# A limit is tightened by so many standard errors of what the answer rests on.
MARGIN = 2
# The heuristic tries a plan on this share of the budget, and wants it so many errors inside.
FOR_A_TRY, INSIDE = 1 / 16, 1.28
# TPE's and PyBADS' cost grows steeply with their designs, so on larger budgets they average.
MOST_TRIALS, MOST_FOR_BADS = 200, 150


class Spent(Exception):
    pass


class Oracle:
    """A problem's simulator within its budget. Outputs are scaled, and limits are at 0."""

    def __init__(self, problem):
        self._problem, recipe = problem, problem.recipe
        self.rng = recipe.rng("peer")
        self.size, self.budget, self.common = recipe.size, recipe.budget, recipe.common
        self.objectives, self.limits = problem.objectives, len(problem.limits)
        self.steps, self.choice = problem.variables.steps, problem.variables.choice
        self.spent, self.seconds, self.given = 0, 0.0, problem.start is not None
        self.start = (
            problem.variables.cube(problem.start) if self.given else np.full(self.size, 0.5)
        )
        # With these scales, the price of a limit that binds alone is about 1.
        best = problem.with_idle(problem.best, self.rng)
        nearby = [problem.means(problem.near(best, 0.2, self.rng)) for _ in range(24)]
        self._scales = np.maximum(
            np.subtract(*np.quantile(nearby, [0.85, 0.15], 0)), problem.units / 200
        )
        sample = [problem.replicate(problem.best, seed) for seed in range(200)]
        self.noise = np.std(sample, axis=0) / self._scales * (recipe.noise != "exact")

    def prices(self):
        """What one more of each whole number costs, which an analyst knows of resources."""
        cost = self._problem.means(self.start)[0]
        return np.array([cost - self._problem.means(self.start - x)[0] for x in self.strides()])

    def strides(self):
        return np.diag(1 / self.steps)

    def seed(self):
        return int(self.rng.integers(2**31 - 2)) + 1

    def seeds(self, count):
        return [self.seed() for _ in range(count)]

    def repeats(self, designs):
        """The replications for each of at most so many designs."""
        return math.ceil(self.budget / designs) if self.noise.any() else 1

    def margins(self, replications):
        return MARGIN * self.noise[self.objectives :] / replications**0.5

    def __call__(self, cube, seeds):
        """The mean over `seeds`, or over as many fresh ones if seeds cannot be common."""
        if self.spent + len(seeds) > self.budget:
            raise Spent
        began, point = time.process_time(), self._problem.variables.shuffled(cube)
        seeds = seeds if self.common else self.seeds(len(seeds))
        mean = np.mean([self._problem.replicate(point, seed) for seed in seeds], axis=0)
        self.spent += len(seeds)
        self.seconds += time.process_time() - began
        origins = np.append(np.zeros(self.objectives), self._problem.limits)
        return (mean - origins) / self._scales


class Lagrangian:
    """Prices for the limits, raised while they are broken (Hestenes, 1969).

    A score is linear in the replications, so it holds a limit on a mean whatever the noise's shape.
    """

    def __init__(self, oracle, steps):
        # The centres wander under noise, and rounding the answer may break a limit too.
        extra = 0.01 + 0.07 * oracle.noise.any() + 0.05 * oracle.steps.any()
        self._margins = oracle.margins(oracle.budget / 4) + extra
        self._prices = np.full(oracle.limits, 1 / max(oracle.limits, 1))
        self._excess = np.zeros(oracle.limits)
        self._memory, self._rate = min(30 / steps, 1) ** 0.5, min(12 / steps, 0.3)

    def scores(self, rows):
        excess = np.clip(rows[:, 1:].mean(axis=0) + self._margins, -3, 3)
        self._excess += self._memory * (excess - self._excess)
        self._prices = np.maximum(self._prices + self._rate * excess, 0)
        return rows[:, 0] + rows[:, 1:] @ np.maximum(self._prices + 3 * self._excess, 0)


def with_cma(oracle):
    """A larger population where the budget allows. Under noise, the mean of the last centres."""
    import cma

    size = max(oracle.size, 2)
    usual, noisy = 4 + int(3 * math.log(size)), oracle.noise.any()
    population = int(usual * np.clip(oracle.budget / (40 * usual), 1, 1 + 3 * noisy))
    least = np.resize(
        np.where(oracle.steps, min(0.3, 2 / size) / np.maximum(oracle.steps, 1), 0), size
    )
    options = {"bounds": [0, 1], "popsize": population, "seed": oracle.seed(), "verbose": -9}
    start, sigma = np.resize(oracle.start, size), 0.15 if oracle.given else 0.25
    optimizer = cma.CMAEvolutionStrategy(start.clip(0.01, 0.99), sigma, options | {"minstd": least})
    generations, centres = oracle.budget // population, []
    lagrangian = Lagrangian(oracle, generations)
    for _ in range(generations):
        points, seeds = optimizer.ask(), oracle.seeds(1)
        rows = np.array([oracle(point[: oracle.size], seeds) for point in points])
        # Ties are broken at random, or a flat generation would follow the order of sampling.
        optimizer.tell(
            points, (lagrangian.scores(rows) + 1e-12 * oracle.rng.random(len(rows))).tolist()
        )
        centres.append(optimizer.result.xfavorite[: oracle.size])
        if optimizer.sigma < 1e-9:
            break
    last = max(len(centres) // 4, 1) if noisy or oracle.limits else 1
    return [np.mean(centres[-last:], axis=0)]


def with_spsa(oracle):
    """Spall's (1992) gains, scaled by the differences seen, and the mean of the last half."""
    steps, point, path = oracle.budget // 2, oracle.start, []
    lagrangian, squares = Lagrangian(oracle, steps), 0.0
    least = np.where(oracle.steps, 0.5 / np.maximum(oracle.steps, 1), 0)
    first = 0.15 if oracle.noise.any() else 0.03
    for step in range(1, steps + 1):
        signs, seeds = oracle.rng.choice([-1, 1], oracle.size), oracle.seeds(1)
        width = np.maximum(first / step**0.101, least)
        rows = np.array([oracle(point + side * width * signs, seeds) for side in (1, -1)])
        difference = np.subtract(*lagrangian.scores(rows))
        squares += (difference**2 - squares) / step
        stability = 1 + steps / 10
        gain = min(0.6 / steps**0.5, 0.15) * (stability / (stability + step)) ** 0.602
        point = (point - gain * signs * np.clip(difference / (squares**0.5 or 1), -3, 3)).clip(0, 1)
        path.append(point)
    return [np.mean(path[steps // 2 :], axis=0)]


def with_cobyqa(oracle):
    """On one set of seeds, as many as leave it 15 designs a variable."""
    from scipy.optimize import NonlinearConstraint, minimize

    designs = 15 * oracle.size + 10
    seeds, known = oracle.seeds(max(oracle.budget // designs, 1) if oracle.noise.any() else 1), {}

    def row(x):
        if (key := x.tobytes()) not in known:
            known[key] = oracle(x, seeds)
        return known[key]

    margins = oracle.margins(len(seeds)) / 2 + 1e-3
    limits = [NonlinearConstraint(lambda x: row(x)[1:], -np.inf, -margins)]
    most = min(oracle.budget // len(seeds), 3 * designs)
    options = {"maxfev": most, "initial_tr_radius": 0.15 if oracle.given else 0.25}
    with contextlib.suppress(Spent):
        minimize(
            lambda x: row(x)[0],
            oracle.start,
            method="COBYQA",
            bounds=[(0, 1)] * oracle.size,
            constraints=limits[: bool(oracle.limits)],
            options=options | {"final_tr_radius": 1e-4},
        )

    def merit(key):
        return np.maximum(known[key][1:] + 0.9 * margins, 0).sum(), known[key][0]

    return [np.frombuffer(min(known, key=merit))]


def with_tpe(oracle):
    """The trials that Optuna calls best, or else the one nearest to feasible."""
    import optuna

    repeats, cubes = oracle.repeats(MOST_TRIALS), []
    # A few fixed seeds would be fitted in place of the mean.
    fixed = oracle.seeds(repeats) if repeats >= 5 else None

    def suggest(trial, i, steps):
        if oracle.choice[i]:
            return trial.suggest_categorical(str(i), range(steps + 1)) / steps
        return (
            trial.suggest_int(str(i), 0, steps) / steps
            if steps
            else trial.suggest_float(str(i), 0, 1)
        )

    def objective(trial):
        cubes.append([suggest(trial, i, steps) for i, steps in enumerate(oracle.steps.tolist())])
        row = oracle(cubes[-1], fixed or oracle.seeds(repeats))
        trial.set_user_attr(
            "limited", (row[oracle.objectives :] + oracle.margins(repeats) / 2).tolist()
        )
        return row[: oracle.objectives].tolist()

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    limited = (lambda trial: trial.user_attrs["limited"]) if oracle.limits else None
    sampler = optuna.samplers.TPESampler(seed=oracle.seed(), constraints_func=limited)
    study = optuna.create_study(directions=["minimize"] * oracle.objectives, sampler=sampler)
    if oracle.given:
        pairs = enumerate(zip(oracle.start.tolist(), oracle.steps.tolist(), strict=True))
        study.enqueue_trial({str(i): round(x * steps) if steps else x for i, (x, steps) in pairs})
    study.optimize(objective, min(oracle.budget // repeats, 2 * MOST_TRIALS))
    best = study.best_trials or [min(study.trials, key=lambda trial: max(limited(trial)))]
    if oracle.objectives == 1:
        # Among ties, as with a 0/1 output, a later trial is the better guess.
        best = best[-1:]
    return [cubes[trial.number] for trial in best]


def with_pybads(oracle):
    from pybads import BADS

    repeats, noisy = oracle.repeats(MOST_FOR_BADS), bool(oracle.noise.any())
    options = {"uncertainty_handling": noisy, "noise_final_samples": 0, "display": "off"}
    options |= {"max_fun_evals": min(oracle.budget // repeats, 2 * MOST_FOR_BADS) - 1}
    options |= {
        "random_seed": oracle.seed(),
        "noise_size": max(oracle.noise[0] / repeats**0.5, 1e-3),
    }
    zeros, ones = np.zeros(oracle.size), np.ones(oracle.size)

    def objective(x):
        return float(oracle(x, oracle.seeds(repeats))[0])

    start = oracle.start.clip(0.051, 0.949)
    return [
        BADS(objective, start, zeros, ones, zeros + 0.05, ones - 0.05, options=options).optimize()[
            "x"
        ]
    ]


def with_nsga2(oracle):
    """pymoo's, with ten generations or more where the budget allows."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    repeats = oracle.repeats(60 * oracle.size + 100)
    population = int(np.clip(oracle.budget // repeats // 10, 6, 30))

    class Noisy(Problem):
        def _evaluate(self, x, out):
            out["F"] = np.array([oracle(cube, oracle.seeds(repeats)) for cube in x])

    first = np.vstack([oracle.start, oracle.rng.random((population - 1, oracle.size))])
    problem = Noisy(n_var=oracle.size, n_obj=oracle.objectives, xl=0, xu=1)
    generations = "n_gen", oracle.budget // repeats // population
    found = minimize(problem, NSGA2(population, sampling=first), generations, seed=oracle.seed())
    return list(np.atleast_2d(found.X))


def one_at_a_time(oracle):
    """An analyst's way down from today's plan. Each resource in turn, dearest first, loses one if
    the limit is then still met. One that could not is left alone from there on."""
    plan, seeds = oracle.start, oracle.seeds(int(FOR_A_TRY * oracle.budget))
    turns = deque(oracle.strides()[(-oracle.prices()).argsort()])
    with contextlib.suppress(Spent):
        while turns:
            if (fewer := plan - (stride := turns.popleft())).min() < -1e-9:
                continue
            rows = np.array([oracle(fewer, [seed])[1:] for seed in seeds])
            if (rows.mean(0) + INSIDE * rows.std(0, ddof=1) / len(seeds) ** 0.5 <= 0).all():
                plan = fewer
                turns.append(stride)
    return [plan]


# Each peer, and the recipes that it applies to.
PEERS = {
    "cma": (with_cma, lambda r: r.goal != "front"),
    "SPSA": (with_spsa, lambda r: r.goal != "front"),
    "COBYQA": (with_cobyqa, lambda r: r.goal != "front" and r.size <= 50),
    "TPE": (with_tpe, lambda r: r.size <= 30),
    "PyBADS": (with_pybads, lambda r: r.goal == "one" and r.size <= 12),
    "NSGA-II": (with_nsga2, lambda r: r.goal == "front"),
    "one-at-a-time": (one_at_a_time, lambda r: r.start == "generous"),
}


def run_peer(name, problem):
    oracle, began = Oracle(problem), time.process_time()
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            points = [problem.variables.shuffled(cube) for cube in PEERS[name][0](oracle)]
    finally:
        logging.disable(logging.NOTSET)
    record = {"spent": oracle.spent, "cpu": time.process_time() - began - oracle.seconds}
    record |= {"loss": problem.loss(points), **problem.dearer(points)}
    if not problem.excess(points[0]):
        record["gap"] = problem.gap(points)
    return record | ({"feasible": "gap" in record} if oracle.limits else {})

"""One run of asktell's defaults on a problem, with its loss, its CPU and every claim checked."""

import time
from collections import Counter

import numpy as np

import asktell
from asktell.strategies import AutoSearch, AutoSelect
from tests.benchmarks.generated.problems import INFEASIBLE, MOST_LOSS
from tests.benchmarks.generated.recipes import band, log_uniform

PREDICTIONS, PREDICTION_RADIUS = 4, 0.05
CONFIDENCE = 0.95
MOST_FOR_A_SELECTION = 1500
# Added to a selection's seed. The idle change moves it.
SELECTION_SEED = 0
# Differences in true means below this many units are rounding.
TIE = 1e-9


def drive(strategy, problem, locate, stop, batch=None):
    """Run until `stop` is spent. Gives the result, and a record of the CPU and of the rounds."""
    slack, rounds, counts = np.random.default_rng(0), [], Counter()
    began, simulating = time.process_time(), 0.0
    while (left := stop - strategy.spent) > 0:
        if not (requests := strategy.ask(batch and min(batch, left))):
            break
        rounds.append(sum(request.replications for request in requests))
        for request in requests:
            paused = time.process_time()
            point, seeds = locate(request.design), request.seeds[: stop - strategy.spent]
            rows = [problem.replicate(point, seed) for seed in seeds]
            if problem.recipe.slack:
                rows = [np.append(row, slack.normal(1, 0.1)) for row in rows]
            counts[point.tobytes()] += len(rows)
            simulating += time.process_time() - paused
            strategy.tell(request, [row if len(row) > 1 else row[0] for row in rows])
    result = strategy.result()
    record = {"spent": strategy.spent, "cpu": time.process_time() - began - simulating}
    if batch:
        record["short"] = sum(size < batch for size in rounds[:-1]) > 0
    if problem.recipe.noise == "exact":
        record["repeats"] = 1 - len(counts) / strategy.spent
    return result, record


def interval_score(low, high, truth):
    """An interval's width, and 40 times what it misses by (Gneiting and Raftery, 2007).

    The score stays proper on any rising scale. On the arctangent's, an interval without ends has a
    score too, and no one wild run decides a mean.
    """
    low, high, truth = np.arctan([low, high, truth])
    return high - low + 2 / (1 - CONFIDENCE) * np.maximum(np.maximum(low - truth, truth - high), 0)


def checked(name, low, high, truth, units, origin=0.0):
    """The share of intervals that hold the truth, and their median width and mean score."""
    low, high = (np.ravel(end)[: np.size(truth)] for end in (low, high))
    low, high, truth = ((each - origin) / units for each in (low, high, np.ravel(truth)))
    return {
        name: float(((low - TIE <= truth) & (truth <= high + TIE)).mean()),
        f"{name} width": float(np.median(high - low)),
        f"{name} score": float(interval_score(low, high, truth).mean()),
    }


def claims(problem, result, locate):
    """What searches and selections both claim of their best design.

    With no answer under limits, the claim is the chance of the surest design. Timid chances would
    otherwise never be scored.
    """
    if result.selected:
        design, chance = result.best, result.details.get("feasible")
    else:
        chances = zip(result.designs, result.columns.get("feasible", ()), strict=False)
        if not (rated := [pair for pair in chances if pair[1] is not None]):
            return {}
        design, chance = max(rated, key=lambda pair: pair[1])
    point = locate(design)
    record = {"exempt": bool(problem.rarity(point) < result.details.get("rarest_seen", 0))}
    if result.selected:
        truth = problem.means(point)
        record |= checked("interval", *result.interval(), truth, problem.units, problem.pivots)
    if len(problem.limits):
        record |= {"claimed": chance, "feasible": not problem.excess(point)}
    return record


def settings_of(problem):
    limits = [*problem.limits.tolist(), *[1e6] * problem.recipe.slack]
    return {
        "objectives": problem.objectives,
        "limits": limits or None,
        "crn": problem.recipe.common,
    }


def search(problem, seed, explained, **keywords):
    """An `indifference` among the `keywords` is in the loss's units, and not for fronts."""
    recipe, variables = problem.recipe, problem.variables
    rng = recipe.rng(f"search {seed}")
    if (zone := keywords.pop("indifference", None)) and problem.objectives == 1:
        keywords["indifference"] = zone * problem.units[0]
    strategy = AutoSearch(
        variables.space,
        budget=recipe.budget * recipe.declared,
        start=None if problem.start is None else variables.design(problem.start),
        seed=int(rng.integers(2**31)),
        **settings_of(problem),
        **keywords,
    )
    result, record = drive(strategy, problem, variables.point, recipe.budget, recipe.batch)
    points = [variables.point(design) for design in result.selected]
    record |= {"loss": problem.loss(points), "answered": bool(points)}
    record |= harm(problem, record["loss"]) | problem.dearer(points)
    record |= claims(problem, result, variables.point)
    if recipe.common and recipe.noise == "own":
        record["seeds doubted"] = any(note.code == "seeds-ignored" for note in result.notes)
    record["drift said"] = any(note.code == "drift" for note in result.notes)
    if "indifference" in keywords:
        record["stopped"] = result.stop_reason == "converged"
        record["close"] = bool(points) and problem.gap(points) <= zone
    if not points:
        return result, record
    best = points[0]
    if not problem.excess(best):
        record["gap"] = problem.gap(points)
    if result.gain is not None:
        gain = problem.means(problem.start)[0] - problem.means(best)[0]
        # The gain of a start that is kept is 0 by definition, and no claim.
        if not np.allclose(best, problem.start, 0, 1e-12):
            ends = result.gain.ci() if result.gain.n else (-np.inf, np.inf)
            record |= checked("gain", *ends, gain, problem.units[0])
    if explained:
        record |= predictions(problem, explanation := asktell.explain(result), best, rng)
        if explanation.headroom is not None and "gap" in record:
            record["headroom"] = explanation.headroom / problem.units[0]
    return result, record


def harm(problem, loss):
    """Whether an answer, or the lack of one, loses more than a feasible start."""
    if problem.start is None or problem.objectives > 1 or problem.excess(problem.start):
        return {}
    return {"harmed": loss > problem.loss([problem.start]) + 0.01}


def predictions(problem, explanation, best, rng):
    points = [problem.near(best, PREDICTION_RADIUS, rng) for _ in range(PREDICTIONS)]
    _, low, high = np.transpose([explanation.predict(problem.variables.design(x)) for x in points])
    truths = np.array([problem.means(point)[0] for point in points])
    return checked("predict", low, high, truths, problem.units[0], problem.pivots[0])


class Selection:
    """Designs from around a problem's optimum, and whether to stop at a confidence."""

    def __init__(self, recipe, number):
        self.rng = recipe.rng(f"selection {number}")
        self.count = int(log_uniform(self.rng, 2, 101))
        self.stops = bool(self.rng.random() < 0.5)
        each = log_uniform(self.rng, 30, 300) if self.stops else log_uniform(self.rng, 4, 60)
        self.budget = min(round(each * self.count), MOST_FOR_A_SELECTION)
        wanted = "problem", "family", "output", "goal", "seeds"
        self.slices = {name: recipe.slices()[name] for name in wanted} | {
            "designs": band(self.count, 2, 5, 20),
            "budget a design": band(self.budget / self.count, 0, 15, 50),
            "stopping": "at a confidence" if self.stops else "at the budget",
        }

    def points(self, problem):
        rng, radius = self.rng, log_uniform(self.rng, 0.1, 0.6)
        points = [
            problem.near(problem.with_idle(problem.best, rng), radius * rng.uniform(0.3, 1), rng)
            for _ in range(self.count)
        ]
        if all(map(problem.excess, points)):
            points[rng.integers(self.count)] = problem.with_idle(problem.truth.safe, rng)
        return points


def select(problem, number):
    selection = Selection(problem.recipe, number)
    points = selection.points(problem)
    problem.prepare(points)
    strategy = AutoSelect(
        range(len(points)),
        budget=selection.budget,
        confidence=CONFIDENCE if selection.stops else None,
        seed=int(selection.rng.integers(2**31)) + SELECTION_SEED,
        **settings_of(problem),
    )
    result, record = drive(strategy, problem, points.__getitem__, selection.budget)
    record.pop("repeats", None)
    record |= {"pcs": result.pcs, "answered": bool(result.selected)}
    record |= judged(problem, points, result.selected)
    if selection.stops:
        record["stopped"] = result.spent < selection.budget
    return result, record | claims(problem, result, points.__getitem__)


def judged(problem, points, selected):
    """Whether a selection is right, where any of several tied designs is, and what it loses."""
    if not selected:
        return {"right": False, "loss": MOST_LOSS}
    means = np.array([problem.means(point) / problem.units for point in points])
    if problem.objectives > 1:
        ahead = means[:, None] - means
        beaten = ((ahead <= TIE).all(axis=-1) & (ahead < -TIE).any(axis=-1)).any(axis=0)
        covered = (ahead[selected] <= TIE).all(axis=-1).any(axis=0)
        front = [point for point, lost in zip(points, beaten, strict=True) if not lost]
        loss = problem.gap([points[i] for i in selected]) - problem.gap(front)
        right = covered.all() and not beaten[selected].any()
        return {"right": bool(right), "loss": max(loss, 0)}
    excesses = np.array([problem.excess(point) for point in points])
    gap, excess = means[selected[0], 0] - means[excesses == 0, 0].min(), excesses[selected[0]]
    loss = min(max(gap, 0) + (excess > 0) * (INFEASIBLE + excess), MOST_LOSS)
    return {"right": bool(loss <= TIE), "loss": float(loss)}

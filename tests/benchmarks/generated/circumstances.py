"""Situations and uncertain inputs on generated problems, beside the simple ways.

`python -m tests.benchmarks.generated.circumstances [--sealed]`. Situations are set beside separate
searches that share the same budget, and uncertain inputs beside a search that fixes the estimates.

A case is a small problem with no front. It has 5 to 10 situations that move its optimum, or that
are unrelated, a third of the time as text. Or it has inputs that are estimated from a fresh data
set of 20 to 200 observations.
"""

import copy
import warnings
from functools import cached_property

import numpy as np

import asktell
from asktell.strategies import AutoSearch
from asktell.strategies.explanation.landscape import Landscape
from tests.benchmarks.generated import runs, suite, trials
from tests.benchmarks.generated.circumstance_families import FAMILIES
from tests.benchmarks.generated.recipes import band, generator, log_uniform, problem_name

KINDS = "related", "unrelated", "inputs", "known"
# An input that is known almost exactly has draws this much closer to the truth.
_CLOSER = 0.002
# The nested Monte Carlo's draws, and how often it runs the search's designs afresh.
_OUTER, _INNER = 50, 12


class Case:
    def __init__(self, name):
        (self.group, number), rng = name.split("-"), generator(name, "circumstances")
        self.name, self.kind = name, KINDS[int(number) % len(KINDS)]
        while True:
            number = rng.integers(runs.SIZES["small"].problems[self.group])
            self.recipe = recipe = runs.recipe_of(problem_name(self.group, "small", number))
            if recipe.goal != "front" and recipe.kinds != "total":
                break
        self.count, self.as_text = int(rng.integers(5, 11)), bool(rng.random() < 1 / 3)
        self.observations = round(log_uniform(rng, 20, 200))
        self.seed, each = int(rng.integers(2**31)), log_uniform(rng, 5, 20) * recipe.size
        self.budget = int(np.clip(each, 15, 50)) * self.count
        if not self.has_situations:
            self.budget = int(np.clip(3 * each, 40, 200))

    @property
    def has_situations(self):
        return self.kind in ("related", "unrelated")

    @cached_property
    def problem(self):
        return runs.problem_of(self.recipe.name)

    @cached_property
    def worlds(self):
        """By situation."""
        rng = generator(self.name, "worlds")
        worlds = FAMILIES[self.group][self.kind](self.problem, rng, self.count)
        if not self.as_text:
            return worlds
        shuffled = [list(worlds.values())[i] for i in rng.permutation(self.count)]
        return {f"site {number}": world for number, world in enumerate(shuffled)}

    @cached_property
    def inputs(self):
        rng = generator(self.name, "inputs")
        found = FAMILIES[self.group]["inputs"](self.problem, rng, self.observations)
        if self.kind == "inputs":
            return found
        estimates, draws = (found.truth + _CLOSER * (x - found.truth) for x in found[1:3])
        return found._replace(estimates=estimates, draws=draws)

    def search(self, world_of, budget, given=None, seed=0):
        problem, space = self.problem, self.problem.variables.space
        strategy = AutoSearch(
            dict(zip(space.names, space.variables, strict=True)) | (given or {}),
            budget=budget,
            start=None if problem.start is None else problem.variables.design(problem.start),
            seed=self.seed + seed,
            **trials.settings_of(problem),
        )
        while requests := strategy.ask(self.recipe.batch):
            for request in requests:
                world, point = world_of(request.design), problem.variables.point(request.design)
                rows = [world.replicate(point, seed) for seed in request.seeds]
                strategy.tell(request, [row if len(row) > 1 else row[0] for row in rows])
        return strategy.result()

    def judged(self, world, design, interval, rarest):
        """The loss of one answer, and whether its claims hold."""
        point = None if design is None else self.problem.variables.point(design)
        record = {"loss": world.loss(point)}
        if self.recipe.limits:
            record["answered"] = design is not None
            record |= {"feasible": not world.excess(point)} if design else {}
        if design and self.problem.rarity(world._placed(point)) >= rarest:
            (low, high), means = np.reshape(interval, (2, -1)), world.means(point)
            slack, doubted = 1e-9 * self.problem.units, high > low
            held = (low - slack <= means) & (means <= high + slack)
            record["interval"] = (
                float(held[doubted | ~held].mean()) if (doubted | ~held).any() else 1.0
            )
        return record

    def of_a_result(self, world, result):
        best = result.best if result.selected else None
        return self.judged(world, best, result.interval(), result.details.get("rarest_seen", 0))

    def slices(self):
        parts = ["limits" if self.recipe.limits else "one objective"]
        parts.append("a start" if self.recipe.start != "none" else "no start")
        parts.append(f"{band(self.recipe.size, 1, 4)} variables")
        if self.has_situations:
            parts.append("text" if self.as_text else "numbers")
        elif self.kind == "inputs":
            parts.append(f"{band(self.observations, 20, 60)} observations")
        return [self.kind, *(f"{self.kind}, {each}" for each in parts)]

    def peers(self):
        return [separate] if self.has_situations else [plugged_in]


def _mean(records):
    keys = dict.fromkeys(key for each in records for key in each)
    return {key: float(np.mean([x[key] for x in records if key in x])) for key in keys}


def _by_situation(case):
    worlds = case.worlds
    result = case.search(
        lambda x: worlds[x["s"]], case.budget, {"s": asktell.Situation(list(worlds))}
    )
    plans = {x.situation: (x.design, np.transpose([*x.intervals.values()])) for x in result.plans}
    rarest = result.details.get("rarest_seen", 0)
    return _mean([case.judged(worlds[x], *plans.get(x, (None, None)), rarest) for x in worlds])


def _with_inputs(case):
    inputs = case.inputs
    given = {f"input {j}": asktell.Uncertain(draws) for j, draws in enumerate(inputs.draws.T)}
    result = case.search(
        lambda x: inputs.world(np.array([x[k] for k in given])), case.budget, given
    )
    record = case.of_a_result(inputs.world(inputs.truth), result)
    record["inputs-dominate"] = any(note.code == "inputs-dominate" for note in result.notes)
    if result.selected and case.kind == "inputs":
        output = min(case.recipe.limits, 1)
        shares = [*asktell.explain(result, output=output).doubt.values()]
        off = float(np.abs(shares - _nested_shares(case, result, output)).max())
        record |= {"doubt off by": off, "doubt within 0.15": off <= 0.15}
    return record


def _nested_shares(case, result, output):
    """Each input's part in the variance of the answer's true mean over the draws, and then the
    mean squared error of the model's figure for it when the same designs run on fresh seeds."""
    inputs, runs, variables = case.inputs, result._runs, case.problem.variables
    point, draws = variables.point(result.best), runs.space.layout.inputs.spread(_OUTER)

    def means(rows):
        return np.array([inputs.world(row).means(point)[output] for row in rows])

    whole, alone = means(draws), np.eye(len(inputs.truth), dtype=bool)
    parts = [np.cov(means(np.where(x, draws, inputs.estimates)), whole)[0, 1] for x in alone]
    parts = np.maximum(parts, 0) * whole.var() / (np.maximum(parts, 0).sum() or 1)
    designs = [runs.space.design(each) for each in runs.drawn.points[runs.drawn.designs]]
    worlds = [inputs.world(np.array([x[f"input {j}"] for j in range(len(alone))])) for x in designs]
    figures = []
    for turn in range(1, _INNER + 1):
        fresh = copy.copy(runs)
        fresh.drawn = copy.copy(runs.drawn)
        ran = zip(worlds, designs, runs.drawn.seeds.tolist(), strict=True)
        fresh.drawn.values = np.array(
            [x.replicate(variables.point(y), z + turn) for x, y, z in ran]
        )
        figures.append(Landscape(fresh).means(output, runs.points[runs.selected[:1]]).item())
    shares = np.append(parts, np.mean((np.array(figures) - whole.mean()) ** 2) + 1e-300)
    return shares / shares.sum()


def ours(case):
    return _by_situation(case) if case.has_situations else _with_inputs(case)


def separate(case):
    """A search for each situation, on its share of the budget."""
    records = []
    for seed, world in enumerate(case.worlds.values()):
        result = case.search(lambda _, world=world: world, case.budget // case.count, seed=seed)
        records.append(case.of_a_result(world, result))
    return _mean(records)


def plugged_in(case):
    """A search that takes the estimates for the truth."""
    estimated = case.inputs.world(case.inputs.estimates)
    result = case.search(lambda _: estimated, case.budget)
    return case.of_a_result(case.inputs.world(case.inputs.truth), result)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    suite.main("circumstances", Case, ours, count=192, description=__doc__)

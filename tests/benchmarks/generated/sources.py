"""Cheap levels, earlier results and drift on generated problems, beside the simple ways.

`python -m tests.benchmarks.generated.sources [--sealed]`. Each case is a small problem with one
other source. All solvers have the same budget, counted in replications of the real thing.

A problem has no front, and 20 to 150 replications. Its source is an exact formula, short runs with
a warm-up bias, a misleading model, results of the same or of a changed model, or a drift. Levels
cost from 1/10,000 to 0.3.

The peers are our search on the real thing alone; on the cheapest level alone; from the answer of
such a search, which may take half the budget; and with `setting-apart` or `steadying` switched off.
"""

import itertools
import warnings
from functools import cache, cached_property

import numpy as np

import asktell
from asktell.adapters.earlier.observed import observe_all
from asktell.strategies import AutoSearch
from tests.benchmarks.generated import runs, suite, trials
from tests.benchmarks.generated.recipes import band, generator, log_uniform, problem_name
from tests.benchmarks.generated.source_families import FAMILIES
from tests.benchmarks.generated.switches import switched_off

KINDS = "formula", "run length", "misleading", "unchanged", "changed", "drift"
# A search of a cheap level alone has at most so many replications, which bounds its CPU.
_MOST_CHEAP = 400


class Case:
    def __init__(self, name):
        (self.group, number), rng = name.split("-"), generator(name, "sources")
        self.name, self.kind = name, KINDS[int(number) % len(KINDS)]
        while True:
            number = rng.integers(runs.SIZES["small"].problems[self.group])
            self.recipe = recipe = runs.recipe_of(problem_name(self.group, "small", number))
            events = recipe.noise in ("0/1", "mostly zero")
            if recipe.goal != "front" and not (events and self.kind == "drift"):
                break
        self.each = log_uniform(rng, 5, 30)
        self.budget = int(np.clip(self.each * recipe.size, 20, 150))
        self.budget = max(self.budget, 60) if self.kind == "drift" else self.budget
        self.seed = int(rng.integers(2**31))

    @cached_property
    def problem(self):
        return runs.problem_of(self.recipe.name)

    @cached_property
    def source(self):
        rng = generator(self.name, "source")
        if self.kind == "unchanged":
            return self.problem.replicate
        build = FAMILIES[self.group][self.kind]
        return build(rng) if self.kind == "drift" else build(self.problem, rng)

    @cached_property
    def earlier(self):
        """The rows of a search of the earlier model or, in one case of three, of a sweep."""
        rng, variables = generator(self.name, "earlier"), self.problem.variables
        count = round(self.budget * rng.uniform(1, 2))
        if rng.random() > 1 / 3:
            return self.search(lambda x, level, seed: self.source(x, seed), count, seed=1)
        designs = [variables.space.sample(rng) for _ in range(count)]
        rows = (self.source(variables.point(x), int(rng.integers(2**30))) for x in designs)
        keys = [f"value_{i + 1}" for i in range(len(self.problem.units))]
        return [x | dict(zip(keys, row, strict=True)) for x, row in zip(designs, rows, strict=True)]

    def search(self, simulate, budget, levels=None, start=None, observed=None, seed=0):
        """`simulate` takes a point, a level and a seed."""
        problem, space = self.problem, self.problem.variables.space
        variables = dict(zip(space.names, space.variables, strict=True))
        variables |= {"level": asktell.Fidelity(levels)} if levels else {}
        if start is None and problem.start is not None:
            start = problem.variables.design(problem.start)
        strategy = AutoSearch(
            asktell.Space(variables, space.constraints),
            budget=budget,
            start=start,
            seed=self.seed + seed,
            **trials.settings_of(problem),
        )
        if observed is not None:
            observe_all(strategy, observed)
        while requests := strategy.ask(self.recipe.batch):
            for request in requests:
                point, level = problem.variables.point(request.design), request.design.get("level")
                rows = [simulate(point, level, seed) for seed in request.seeds]
                strategy.tell(request, [row if len(row) > 1 else row[0] for row in rows])
        return strategy.result()

    def real(self, point, level, seed):
        return self.problem.replicate(point, seed)

    def loss(self, result):
        return {"loss": self.problem.loss(list(map(self.problem.variables.point, result.selected)))}

    def slices(self):
        goal = "limits" if self.recipe.limits else "one objective"
        sizes = f"{band(self.recipe.size, 1, 4)} variables", f"{band(self.each, 5, 12)} a variable"
        return [self.kind, *(f"{self.kind}, {each}" for each in (goal, *sizes))]

    def peers(self):
        if self.kind in ("formula", "run length"):
            return [alone, cheap_optimum, from_there]
        if self.kind == "drift":
            return [alone, unaware]
        return [alone] if self.kind == "misleading" else [alone, pooled]


def _solved(case):
    source, clock = case.source, itertools.count(1)

    def at_a_level(point, level, seed):
        return (case.problem.replicate if level == "real" else source[level][1])(point, seed)

    def drifting(point, level, seed):
        return case.real(point, level, seed) + case.problem.units * source(
            next(clock) / case.budget
        )

    if case.kind == "drift":
        return case.search(drifting, case.budget)
    if case.kind in ("unchanged", "changed"):
        return case.search(case.real, case.budget, observed=case.earlier)
    return case.search(at_a_level, case.budget, {x: y[0] for x, y in source.items()} | {"real": 1})


def ours(case):
    result = _solved(case)
    claims = trials.claims(case.problem, result, case.problem.variables.point)
    record, codes = case.loss(result), {note.code for note in result.notes}
    record |= {code: code in codes for code in ("earlier-disagree", "drift")}
    if result.selected and not claims["exempt"]:
        record["interval"] = claims["interval"]
    if case.recipe.limits:
        record["answered"] = bool(result.selected)
        record |= {x: claims[x] for x in ("claimed", "feasible") if result.selected}
    if levels := result.details.get("levels"):
        record["runs for each"] = sum(x["replications"] for x in levels.values()) / case.budget
    return record


def alone(case):
    """The real thing, with no other source and no drift."""
    return case.loss(case.search(case.real, case.budget))


@cache
def _on_the_cheap(case, share):
    """A search of the cheapest level on that share of the budget, and what it has cost."""
    cost, source = min(case.source.values(), key=lambda level: level[0])
    count = int(min(share * case.budget / cost, _MOST_CHEAP))
    if share < 1 and count == _MOST_CHEAP:
        return _on_the_cheap(case, 1)
    return case.search(lambda x, level, seed: source(x, seed), count), count * cost


def cheap_optimum(case):
    return case.loss(_on_the_cheap(case, 1)[0])


def from_there(case):
    """A search of the real thing that starts at the cheap level's answer, or its surest design."""
    result, cost = _on_the_cheap(case, 0.5)
    start = result.best if result.selected else result.alternatives[-1].design
    return case.loss(case.search(case.real, int(case.budget - cost), start=start))


def pooled(case):
    """Earlier results count in full, whatever today's show."""
    with switched_off(["setting-apart"]):
        return case.loss(_solved(case))


def unaware(case):
    with switched_off(["steadying"]):
        return case.loss(_solved(case))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    suite.main("sources", Case, ours, count=240, description=__doc__)

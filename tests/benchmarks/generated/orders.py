"""Orders and subsets on generated problems, beside pymoo's genetic algorithm and random keys.

`python -m tests.benchmarks.generated.orders [--sealed]`. A loss is the way from the best design
that annealing found on the true means, as a share of a random design's.

The problems are flow shops, tardiness, routing and sites, with 8 to 50 items, at 300 and 3,000
replications. The peers are pymoo's genetic algorithm with order crossover and inversion, on single
replications or averages; and TPE's 300 trials, and our search, on random keys.
"""

import warnings
from functools import cached_property

import numpy as np

import asktell
from tests.benchmarks.generated import store, suite
from tests.benchmarks.generated.order_families import FAMILIES, annealed, mean_of
from tests.benchmarks.generated.recipes import generator, log_uniform

_DRAWS, _ANNEALED_DRAWS, _STEPS = 1000, 80, 60_000
# TPE's cost grows with the square of its trials, so it averages replications beyond so many.
_MOST_TRIALS = 300


class Case:
    def __init__(self, name):
        (group, number), rng = name.split("-"), generator(name, "orders")
        self.name, self.title = name, list(FAMILIES[group])[int(number) % 4]
        self.model, data, sizes = FAMILIES[group][self.title]
        self.budget = (300, 3000)[int(number) // 4 % 2]
        self.size = int(log_uniform(rng, *[(8, 20), (20, 51)][int(number) // 8 % 2]))
        self.data, self.sizes = data(rng, self.size), sizes and sizes(self.size)
        self.spread, self.common = rng.uniform(0.1, 0.4), bool(rng.random() < 0.6)
        self.seed = int(rng.integers(2**31))

    def factors(self, rng, count):
        return rng.lognormal(-(self.spread**2) / 2, self.spread, (count, self.size, 6))

    def mean(self, items, rng, count=1):
        return mean_of(self.model, np.array(items), *self.data, self.factors(rng, count))

    def true(self, items):
        return self.mean(items, np.random.default_rng(0), _DRAWS)

    def decoded(self, keys):
        """Random keys: the items by their keys, or those of them below a half, within the sizes."""
        order = np.argsort(keys, kind="stable")
        return order[: np.clip((np.array(keys) < 0.5).sum(), *self.sizes)] if self.sizes else order

    @cached_property
    def ends(self):
        """The least mean that is known, and a random design's."""
        path, run = store.path_of("orders"), f"{self.name}/ends"
        if run not in (known := store.read(path)):
            rng = np.random.default_rng(1)
            values = [self.true(self.decoded(keys)) for keys in rng.random((30, self.size))]
            draws, sizes = self.factors(rng, _ANNEALED_DRAWS), self.sizes or (self.size, self.size)
            best = annealed(self.model, *self.data, draws, *sizes, np.std(values) / 2, _STEPS)
            known[run] = {"run": run, "least": self.true(best), "typical": float(np.median(values))}
            store.append(path, known[run], 8)
        return known[run]["least"], known[run]["typical"]

    def loss(self, items):
        least, typical = self.ends
        return max(self.true(items) - least, 0) / (typical - least)

    def search(self, space, items_of):
        def simulate(design, rng):
            return self.mean(items_of(design), rng)

        settings = {"budget": self.budget, "seed": self.seed, "crn": self.common}
        return asktell.minimize(simulate, space, progress=False, **settings)

    def evaluator(self, each):
        """For a peer that takes values as exact: the mean of `each` replications, on fixed seeds if
        those are common."""
        rng = np.random.default_rng(self.seed)
        return lambda x: self.mean(
            x, np.random.default_rng(self.seed) if self.common else rng, each
        )

    def slices(self):
        items = "8 to 19" if self.size < 20 else "20 to 50"
        return ["all", self.title, f"budget {self.budget}", f"{items} items"]

    def peers(self):
        return [pymoo, pymoo_averaging, tpe, random_keys]


def ours(case):
    items = range(case.size)
    variable = asktell.Subset(items, case.sizes) if case.sizes else asktell.Permutation(items)
    result = case.search({"items": variable}, lambda design: design["items"])
    (low, high), best = result.interval(), result.best["items"]
    return {"loss": case.loss(best), "interval": bool(low <= case.true(best) <= high)}


def pymoo(case, each=1):
    """With order crossover and inversion. A subset is the first items of an order, and has as many
    as the last item's number says."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import PermutationRandomSampling
    from pymoo.optimize import minimize

    def items_of(x):
        least, most = case.sizes or (case.size, case.size)
        return x[: least + x[-1] * (most - least + 1) // case.size].astype(int)

    evaluate = case.evaluator(each)

    class Problem(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = evaluate(items_of(x))

    operators = PermutationRandomSampling(), OrderCrossover(), InversionMutation()
    named = dict(zip(("sampling", "crossover", "mutation"), operators, strict=True))
    problem = Problem(n_var=case.size, xl=0, xu=case.size - 1, vtype=int)
    method = GA(pop_size=10 if case.budget // each <= 300 else 20, **named)
    found = minimize(problem, method, ("n_eval", case.budget // each), seed=case.seed % 10**6)
    return {"loss": case.loss(items_of(found.X))}


def pymoo_averaging(case):
    return pymoo(case, 2 if case.budget <= 300 else 5)


def tpe(case):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    evaluate = case.evaluator(case.budget // _MOST_TRIALS)

    def objective(trial):
        return evaluate(case.decoded([trial.suggest_float(str(i), 0, 1) for i in range(case.size)]))

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=case.seed % 10**6))
    study.optimize(objective, n_trials=_MOST_TRIALS)
    return {"loss": case.loss(case.decoded([study.best_params[str(i)] for i in range(case.size)]))}


def random_keys(case):
    """The default search, on a real for each item."""
    best = case.search([(0, 1)] * case.size, case.decoded).best
    return {"loss": case.loss(case.decoded(best))}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    suite.main("orders", Case, ours, count=32, description=__doc__)

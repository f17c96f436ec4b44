"""AutoSearch beside four optimizers for expensive functions, on a few replications a variable."""

import logging
import time
import warnings
from functools import partial

import numpy as np

from asktell.strategies import AutoSearch
from tests.benchmarks.harness import parse_options, print_table, repeat
from tests.benchmarks.small_problems import KNOWN, NOISE, UNSEEN

SEEDS = 20
# Added to every regret, so that no one lucky run decides a geometric mean.
FLOOR = 0.001


def with_ours(simulate, size, budget, seed, kind=AutoSearch, workers=None):
    search = kind([(0, 1)] * size, budget=budget, seed=seed)
    while requests := search.ask(workers):
        for request in requests:
            search.tell(request, [simulate(request.design) for _ in request.seeds])
    return search.result().best


def with_pybads(simulate, size, budget, seed):
    from pybads import BADS

    options = {"uncertainty_handling": True, "max_fun_evals": budget, "display": "off"}
    options |= {"random_seed": seed, "noise_final_samples": 0}
    zeros, ones = np.zeros(size), np.ones(size)
    bads = BADS(simulate, ones / 2, zeros, ones, zeros + 0.05, ones - 0.05, options=options)
    return np.ravel(bads.optimize()["x"])


def with_bobyqa(simulate, size, budget, seed):
    import pybobyqa

    np.random.seed(seed)  # noqa: NPY002
    settings = {"maxfun": budget, "objfun_has_noise": True, "scaling_within_bounds": True}
    bounds = np.zeros(size), np.ones(size)
    return pybobyqa.solve(simulate, np.full(size, 0.5), bounds=bounds, **settings).x


def with_tpe(simulate, size, budget, seed):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(lambda t: simulate([t.suggest_float(str(i), 0, 1) for i in range(size)]), budget)
    return list(study.best_params.values())


def with_cma(simulate, size, budget, seed):
    import cma

    options = {"bounds": [0, 1], "seed": seed + 1, "verbose": -9}
    optimizer = cma.CMAEvolutionStrategy(np.full(size, 0.5), 0.25, options)
    for _ in range(budget // optimizer.popsize):
        points = optimizer.ask()
        optimizer.tell(points, [simulate(point) for point in points])
    return optimizer.result.xfavorite


PEERS = {"PyBADS": with_pybads, "Py-BOBYQA": with_bobyqa, "TPE": with_tpe, "cma": with_cma}
OURS = {"AutoSearch": with_ours, "8 workers": partial(with_ours, workers=8)}


def trial(solve, problem, each, rng):
    """The true regret of the solver's own answer, and its CPU seconds for each replication."""
    regret, size, values = problem.instance(rng), len(problem.box), []

    def simulate(u):
        values.append(regret(np.ravel(u)) + NOISE * rng.standard_normal())
        return values[-1]

    began = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        answer = solve(simulate, size, each * size, int(rng.integers(2**31 - 1)))
    return regret(answer), (time.process_time() - began) / len(values)


def geometric(values):
    return float(np.exp(np.mean(np.log(values))))


def cell(name, problem, each, options):
    solve = (OURS | PEERS)[name]
    regrets, seconds = repeat(partial(trial, solve, problem, each), problem.name, SEEDS, options).T
    return geometric(regrets + FLOOR), np.median(seconds)


def table(problems, each, options):
    ratios, costs = [], []

    def row(problem):
        cells = {name: cell(name, problem, each, options) for name in OURS | PEERS}
        ratios.append([cells[name][0] / min(cells[peer][0] for peer in PEERS) for name in OURS])
        costs.append(cells["AutoSearch"][1] / cells["PyBADS"][1])
        return [
            problem.name,
            *(f"{regret:.2g}" for regret, _ in cells.values()),
            f"{ratios[-1][0]:.2f}",
        ]

    print_table(
        f"{each} replications a variable", ["Problem", *OURS, *PEERS, "Ratio"], map(row, problems)
    )
    alone, together = map(geometric, zip(*ratios, strict=True))
    print(f"\nGeometric mean of the ratios: {alone:.2f}, and {together:.2f} with 8 workers.")
    print(f"CPU for a replication, over PyBADS': at most {max(costs):.2f}.")


PARTS = {
    "10": partial(table, KNOWN, 10),
    "20": partial(table, KNOWN, 20),
    "60": partial(table, KNOWN, 60),
    "unseen": partial(table, UNSEEN, 20),
}

if __name__ == "__main__":
    options = parse_options(__doc__, PARTS)
    logging.disable(logging.WARNING)
    for part in options.parts:
        PARTS[part](options)

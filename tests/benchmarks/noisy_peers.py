"""The peers of the noisy search benchmark. Each returns the design that it recommends itself."""

import warnings

import numpy as np


def with_cmaes(simulate, problem, budget, seed):
    import cmaes

    bounds = np.tile([-problem.half_width, problem.half_width], (problem.dimension, 1)) * 1.0
    sigma, mean = problem.half_width / 2, np.zeros(problem.dimension)
    optimizer = cmaes.CMA(mean, sigma, bounds=bounds, seed=seed, lr_adapt=True)
    for _ in range(budget // optimizer.population_size):
        points = [optimizer.ask() for _ in range(optimizer.population_size)]
        optimizer.tell([(point, simulate(point)) for point in points])
    return optimizer.mean


def with_tbpsa(simulate, problem, budget, seed):
    import nevergrad as ng

    array = ng.p.Array(init=np.zeros(problem.dimension)).set_mutation(sigma=problem.half_width / 2)
    array.set_bounds(-problem.half_width, problem.half_width)
    array.random_state = np.random.RandomState(seed)
    optimizer = ng.optimizers.TBPSA(array, budget)
    for _ in range(budget):
        candidate = optimizer.ask()
        optimizer.tell(candidate, simulate(candidate.value))
    return optimizer.recommend().value


def cma_strategy(dimension, half_width, seed, multiple=4):
    with warnings.catch_warnings(action="ignore"):
        import cma

    options = {
        "bounds": [-half_width, half_width],
        "popsize": multiple * (4 + int(3 * np.log(dimension))),
        "seed": seed + 1,
        "verbose": -9,
    }
    return cma.CMAEvolutionStrategy(np.zeros(dimension), half_width / 2, options)


def with_cma(simulate, problem, budget, seed):
    optimizer = cma_strategy(problem.dimension, problem.half_width, seed)
    for _ in range(budget // optimizer.popsize):
        points = optimizer.ask()
        optimizer.tell(points, [simulate(point) for point in points])
    return optimizer.result.xfavorite


PEERS = {"cmaes": with_cmaes, "TBPSA": with_tbpsa, "cma": with_cma}

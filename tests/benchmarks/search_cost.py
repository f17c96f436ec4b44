"""The CPU that AutoSearch takes for a replication: beside cma's, and in long and wide runs."""

import resource
import time
import warnings

import numpy as np

from asktell.strategies import AutoSearch
from tests.benchmarks.harness import drive, print_table

SIZE, SHORT, LONG = 10, 5_000, 50_000
SHAPES = {"sphere": lambda z: z @ z, "kink": lambda z: np.abs(z).sum()}


def ours(budget, simulate):
    search = AutoSearch([(-5, 5)] * SIZE, budget=budget, seed=0)
    drive(search, lambda request: [simulate(request.design) for _ in request.seeds])


def with_cma(budget, simulate):
    with warnings.catch_warnings(action="ignore"):
        import cma

    options = {"bounds": [-5, 5], "seed": 1, "verbose": -9}
    optimizer = cma.CMAEvolutionStrategy(np.zeros(SIZE), 2.5, options)
    for _ in range(budget // optimizer.popsize):
        points = optimizer.ask()
        optimizer.tell(points, [simulate(point) for point in points])


def alone(budget, simulate):
    origin = np.zeros(SIZE)
    for _ in range(budget):
        simulate(origin)


def microseconds(loop, budget, shape):
    """The least of two runs' CPU time for a replication, less the simulator's."""
    rng = np.random.default_rng(0)

    def timed(work):
        began = time.process_time()
        work(budget, lambda x: float(shape(x - 1)) + rng.standard_normal())
        return time.process_time() - began

    return (min(timed(loop) for _ in range(2)) - timed(alone)) / budget * 1e6


def row(name):
    cells = (ours, SHORT), (with_cma, SHORT), (ours, LONG)
    short, peer, long = (microseconds(loop, budget, SHAPES[name]) for loop, budget in cells)
    return name, f"{short:.0f}", f"{peer:.0f}", f"{short / peer:.2f}", f"{long / short:.2f}"


def largest(size=100, limits=10, budget=10_000):
    """The cheapest capacities whose waits, in groups, are each within a limit."""
    rng = np.random.default_rng(0)
    load, began = rng.uniform(0.5, 2, (limits, size // limits)), time.process_time()
    allowed = np.sqrt(load).sum(axis=1) ** 2 / (1.5 * size / limits)

    def waits(x):
        return (load / x.reshape(load.shape)).sum(axis=1)

    def simulate(x):
        return np.append(x.sum(), waits(x) + rng.normal(0, 0.2, limits))

    search = AutoSearch([(0.3, 5)] * size, budget=budget, limits=allowed.tolist(), seed=0)
    drive(search, lambda request: [simulate(request.design) for _ in request.seeds])
    best, peak = search.result().best, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    quality = "no answer", ""
    if best is not None:
        quality = f"{best.sum() / (1.5 * size):.3f}", str((waits(best) <= allowed).all())
    return f"{time.process_time() - began:.0f}", peak, *quality


if __name__ == "__main__":
    header = ["CPU s", "Peak MB", "Cost over the least", "Feasible"]
    print_table("100 variables, ten limits and 10,000 replications", header, [largest()])
    header = ["Surface", "AutoSearch, µs", "cma, µs", "AutoSearch over cma"]
    header.append(f"At {LONG:,} over at {SHORT:,}")
    print_table(f"A replication's CPU, with {SIZE} variables", header, map(row, SHAPES))

"""The true hypervolume of the Pareto searches' sets, with MOCBA and Equal, beside NSGA-II.

Also how near NestedPartitions gets to a noisy sphere's optimum in 2 to 10 variables.
"""

from functools import partial

import numpy as np

from asktell.problems import TradeOff
from asktell.strategies import (
    MOCBA,
    Equal,
    NestedPartitions,
    ParetoEvolution,
    ParetoNestedPartitions,
)
from tests.benchmarks.harness import Mean, drive, parse_options, print_table, repeat

BUDGET = 4000
POPULATION = 20
GENERATION = 100
REFERENCE = (1.1, 1.1)
NOISES = (0.3, 0.1)
ALLOCATORS = {
    "MOCBA": MOCBA.template(budget=GENERATION, n0=1, delta=20, variance="pooled"),
    "Equal": Equal.template(budget=GENERATION, delta=GENERATION),
}


def hypervolume(points):
    """The area that `points` dominate, up to the reference point."""
    area, ceiling = 0.0, REFERENCE[1]
    for first, second in sorted(map(tuple, points)):
        if first < REFERENCE[0] and second < ceiling:
            area += (REFERENCE[0] - first) * (ceiling - second)
            ceiling = second
    return area


def ours(kind, allocator, problem, rng):
    search = kind(
        problem.space,
        budget=BUDGET,
        objectives=2,
        population=POPULATION,
        allocator=allocator,
        seed=int(rng.integers(2**31)),
    )

    def simulate(request):
        return rng.normal(problem.mean(request.design), problem.noise, (request.replications, 2))

    selected = drive(search, simulate).result().selected
    return hypervolume(map(problem.mean, selected)), len(selected)


def nsga2(replications, problem, rng):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Averaged(Problem):
        def _evaluate(self, designs, out, *args, **keywords):
            means = [problem.mean(design) for design in designs]
            out["F"] = rng.normal(means, problem.noise / replications**0.5)

    found = minimize(
        Averaged(n_var=problem.dimension, n_obj=2, xl=0.0, xu=1.0),
        NSGA2(pop_size=2 * POPULATION),
        ("n_eval", BUDGET // replications),
        seed=int(rng.integers(2**31)),
    )
    return hypervolume(map(problem.mean, found.X)), len(found.X)


def described(runs):
    return f"{Mean.of(runs[:, 0]):.3f} ({runs[:, 1].mean():.0f})"


def allocator_rows(options):
    for noise in NOISES:
        for kind in ParetoEvolution, ParetoNestedPartitions:
            # One label for both allocators pairs their seeds.
            mocba, equal = (
                repeat(partial(ours, kind, each, TradeOff(noise)), f"{noise}", 48, options)
                for each in ALLOCATORS.values()
            )
            gain = Mean.of(mocba[:, 0] - equal[:, 0])
            yield noise, kind.__name__, described(mocba), described(equal), f"{gain:.3f}"


def peer_rows(options):
    for noise in NOISES:
        trials = (partial(nsga2, each, TradeOff(noise)) for each in (1, 5, 10))
        yield noise, *(described(repeat(trial, f"{noise}", 6, options)) for trial in trials)


def on_a_sphere(dimension, sizing, rng):
    optimum = rng.uniform(-4, 4, dimension)
    search = NestedPartitions(
        [(-5, 5)] * dimension, budget=BUDGET, sizing=sizing, seed=int(rng.integers(2**31))
    )

    def error(design):
        return np.sum((design - optimum) ** 2)

    result = drive(search, lambda r: rng.normal(error(r.design), 1, r.replications)).result()
    return error(result.best), result.details["depth"]


def sphere_rows(options):
    for size in 2, 5, 10:
        trials = (partial(on_a_sphere, size, sizing) for sizing in ("fixed", "spreads"))
        yield size, *(described(repeat(trial, f"sphere{size}", 6, options)) for trial in trials)


def main():
    options = parse_options(__doc__, ["allocators", "nsga2", "sphere"])
    if "allocators" in options.parts:
        most = hypervolume(TradeOff().front(10_001))
        title = f"True hypervolume (designs returned); the true front has {most:.3f}"
        header = ["Noise", "Search", *ALLOCATORS, "Paired gain"]
        print_table(title, header, allocator_rows(options))
    if "nsga2" in options.parts:
        header = ["Noise", "1 replication a design", "5", "10"]
        print_table("NSGA-II: true hypervolume (designs returned)", header, peer_rows(options))
    if "sphere" in options.parts:
        header = ["Variables", "Fixed samples", "Sized by the spreads"]
        print_table("NestedPartitions: true error (final depth)", header, sphere_rows(options))


if __name__ == "__main__":
    main()

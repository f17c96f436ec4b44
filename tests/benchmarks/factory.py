"""What BAQM starts save a local search on the factory of Lin, Matta and Du (2020, section 5.2).

`model` simulates the paper's optimum. `starts` counts the evaluations that near the optimum, and
`levels` sets the default search beside those starts, with the two formulas as cheap levels. As in
the paper, simulated values are treated as exact: all designs meet the same orders, and each is
simulated once and cached for every run. Numba compiles the model's own event loop for this.
"""

from functools import cache, partial
from itertools import islice, pairwise

import numba
import numpy as np

from asktell.problems import Factory
from asktell.problems.job_shop import draw_workload, finish_times
from asktell.strategies import BAQM, AutoSearch, LocalSearch, rank_groups
from tests.benchmarks.harness import Mean, drive, parse_options, print_table

FACTORY = Factory(horizon=30_000)
PAPER = {"w1": 8, "w2": 11, "w3": 12, "w4": 14, "w5": 8, "w6": 12}
BUDGET = 800
STARTS = 20
GAPS = (0.1, 0.05, 0.02, 0.0)
compiled = numba.njit(finish_times)


def draw(factory, seed):
    workload = draw_workload(factory.parts, factory.horizon + 2 * factory.warmup, seed)
    since = workload.arrivals - factory.warmup
    return workload, (since >= 0) & (since < factory.horizon)


def quantile(workload, measured, servers):
    finished = compiled(workload, workload.arrivals.argsort(kind="stable"), np.array(servers))
    return float(np.quantile((finished - workload.arrivals)[measured], FACTORY.quantile))


@cache
def orders(seed):
    return draw(FACTORY, seed)


@cache
def simulated(seed, servers):
    return quantile(*orders(seed), servers)


def value(seed, design):
    return simulated(seed, tuple(design.values()))


def pick(designs, rng):
    return designs[rng.integers(len(designs))]


@cache
def groups(count):
    """The paper's clustering rule (a), as samplers. With one group, BAQM samples uniformly."""
    ranked = rank_groups(FACTORY.allocations(), FACTORY.jackson, count)
    return [partial(pick, designs) for designs in ranked]


def next_door(design):
    for a, b in pairwise(design):
        for change in (1, -1):
            yield {**design, a: design[a] + change, b: design[b] - change}


def search(count, rng):
    initializer = BAQM(groups(count), budget=STARTS, alpha=0.05, n0=2)
    seed = int(rng.integers(2**62))
    return LocalSearch(
        FACTORY.space, budget=BUDGET, initializer=initializer, neighbours=next_door, seed=seed
    )


def optimum(seed):
    """The best that a search with every trade of one server finds, from the paper's optimum on."""
    reference = LocalSearch(FACTORY.space, budget=200, start=PAPER, step=0.01, seed=seed)
    return drive(reference, lambda request: value(seed, request.design)).result().best


def values_met(count, seed, rng):
    """The value of each design that one run evaluates, in turn."""
    local = search(count, rng)
    while requests := local.ask():
        for request in requests:
            yield (found := value(seed, request.design))
            local.tell(request, found)


def medians(count, targets, options):
    """For each falling target, the evaluations after which the median run has met it.

    The runs go in step, so none goes further than the median needs.
    """
    rngs = np.random.default_rng([options.seed, count]).spawn(options.runs or 41)
    runs = [values_met(count, options.seed, rng) for rng in rngs]
    best, spent = np.full(len(runs), np.inf), 0
    for target in targets:
        while np.median(best) > target and spent < BUDGET:
            best, spent = np.minimum(best, [next(run, np.inf) for run in runs]), spent + 1
        yield spent if np.median(best) <= target else np.nan
    if best.min() < targets[-1]:
        print(f"A run beat that optimum, with {best.min():.1f} h")


def model(options):
    factory = Factory()

    def trial(rng):
        return quantile(*draw(factory, int(rng.integers(2**31))), list(PAPER.values()))

    values = [trial(rng) for rng in np.random.default_rng(options.seed).spawn(options.runs or 50)]
    rows = [
        ("Allocations", f"{len(factory.allocations()):,}", "26,334"),
        ("Jackson estimate, h", f"{factory.jackson(PAPER):.2f}", 18),
        ("Isolated orders, h", f"{factory.isolated(PAPER):.1f}", 69),
        (f"80% quantile, h, {len(values)} replications", f"{Mean.of(values):.1f}", 222),
    ]
    print_table("The paper's optimum", ["Figure", "Measured", "Paper"], rows)


def starts(options):
    seed = options.seed
    assert value(seed, PAPER) == FACTORY(PAPER, seed), "the compiled loop differs from the model"
    target = value(seed, best := optimum(seed))
    print(f"\nOptimum {list(best.values())}: {target:.1f} h; paper's: {value(seed, PAPER):.1f} h")
    targets = [target * (1 + gap) for gap in GAPS]
    spent = zip(GAPS, *(medians(count, targets, options) for count in (1, 4)), strict=True)
    rows = ((f"{gap:.0%}", slow, fast, f"{1 - fast / slow:.0%}") for gap, slow, fast in spent)
    header = ["Within", "Uniform starts", "BAQM starts", "Saved (paper: 29%)"]
    print_table("Evaluations until the median run is near the optimum", header, rows)
    print(f"\nDesigns simulated: {simulated.cache_info().currsize:,}")


def levels(options):
    seed = options.seed
    least = value(seed, optimum(seed))

    def simulate(request):
        design = dict(request.design)
        exact = design.pop("model", "simulation") == "simulation"
        return [value(seed, design) if exact else FACTORY(request.design)] * request.replications

    def default(space, budget, rng):
        search = AutoSearch(space, budget=budget, seed=int(rng.integers(2**62)))
        return drive(search, simulate).result().estimate.mean

    ways = {
        "BAQM starts": lambda budget, rng: min(islice(values_met(4, seed, rng), budget)),
        "The default search": partial(default, FACTORY.space),
        "The same with both formulas": partial(default, FACTORY.space_with_levels),
    }

    def gap(way, budget):
        rngs = np.random.default_rng([seed, budget]).spawn(options.runs or 20)
        return f"{Mean.of([100 * (way(budget, rng) / least - 1) for rng in rngs]):.1f}"

    rows = ([budget, *(gap(way, budget) for way in ways.values())] for budget in (15, 30, 60))
    print_table("Lead time above the optimum's, %", ["Simulations", *ways], rows)


if __name__ == "__main__":
    parts = {"model": model, "starts": starts, "levels": levels}
    options = parse_options(__doc__, parts)
    for part in options.parts:
        parts[part](options)

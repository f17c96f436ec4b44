"""What BAQM starts save a local search on the factory of Lin, Matta and Du (2020, section 5.2).

`model` simulates the paper's optimum. `starts` counts the evaluations that reach the optimum. As in
the paper, simulated values are treated as exact: all designs meet the same orders, and each is
simulated once and cached for every run. Numba compiles the model's own event loop for this.
"""

from functools import cache, partial
from itertools import pairwise

import numba
import numpy as np

from asktell.problems import Factory
from asktell.problems.job_shop import draw_workload, finish_times
from asktell.strategies import BAQM, LocalSearch, rank_groups
from tests.benchmarks.harness import Mean, drive, parse_options, print_table, repeat

FACTORY = Factory(horizon=30_000)
PAPER = {"w1": 8, "w2": 11, "w3": 12, "w4": 14, "w5": 8, "w6": 12}
BUDGET = 800
STARTS = 20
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


@cache
def groups(count):
    """The paper's clustering rule (a). With one group, BAQM samples uniformly."""
    return rank_groups(FACTORY.allocations(), FACTORY.jackson, count)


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
    reference = LocalSearch(FACTORY.space, budget=400, start=PAPER, step=0.01, seed=seed)
    return drive(reference, lambda request: value(seed, request.design)).result().best


def evaluations(count, seed, target, rng):
    """The evaluations until `target` is met (past the budget if never), and the last value."""
    local, spent = search(count, rng), 0
    while requests := local.ask():
        for request in requests:
            spent += 1
            if (found := value(seed, request.design)) <= target:
                return spent, found
            local.tell(request, found)
    return BUDGET + 1, found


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
    spent, rows = [], []
    for name, count in ("uniform", 1), ("BAQM", 4):
        used, found = repeat(partial(evaluations, count, seed, target), name, 40, options).T
        if found.min() < target:
            print(f"A {name} run beat that optimum, with {found.min():.1f} h")
        spent.append(used)
        quartiles = (f"{point:.0f}" for point in np.quantile(used, [0.25, 0.5, 0.75]))
        rows.append((name, f"{(used <= BUDGET).sum()} of {len(used)}", *quartiles))
    header = ["Starts", "Runs that get there", "Lower quartile", "Median", "Upper quartile"]
    print_table("Evaluations to reach the optimum", header, rows)
    rng = np.random.default_rng(seed)
    uniform, baqm = (np.median(rng.choice(used, (2_000, len(used))), axis=1) for used in spent)
    low, high = np.quantile(1 - baqm / uniform, [0.025, 0.975])
    saving = 1 - np.median(spent[1]) / np.median(spent[0])
    print(f"\nBAQM saves {saving:.0%} (95% bootstrap interval {low:.0%} to {high:.0%}; paper: 29%)")
    print(f"Designs simulated in this process: {simulated.cache_info().currsize:,}")


if __name__ == "__main__":
    parts = {"model": model, "starts": starts}
    options = parse_options(__doc__, parts)
    for part in options.parts:
        parts[part](options)

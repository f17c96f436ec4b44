"""AutoSearch beside three noisy optimizers: regret, the coverage of its interval, and its cost."""

import time
import warnings
from functools import partial

import numpy as np

from asktell.strategies import AutoSearch
from tests.benchmarks.harness import drive, parse_options, print_table, repeat
from tests.benchmarks.noisy_peers import PEERS, cma_strategy
from tests.benchmarks.noisy_problems import NOT_QUADRATIC, STANDARD, kink, sphere

BUDGETS = 1000, 5000
SEEDS = 30
PROBLEMS = STANDARD | NOT_QUADRATIC


def ours(name, budget, rng):
    """The true regret of the recommended design, and whether its interval covers that."""
    regret = (problem := PROBLEMS[name]).instance(rng)
    search = AutoSearch(problem.space(), budget=budget, seed=int(rng.integers(2**31)))

    def simulate(request):
        value = regret(request.design)
        return [float(problem.observe(value, rng)) for _ in request.seeds]

    result = drive(search, simulate).result()
    low, high = result.interval()
    return regret(result.best), low <= regret(result.best) <= high


def theirs(peer, name, budget, rng):
    problem = PROBLEMS[name]
    regret, seed = problem.instance(rng), int(rng.integers(2**31 - 1))
    with warnings.catch_warnings(action="ignore"):
        return regret(PEERS[peer](lambda x: problem.observe(regret(x), rng), problem, budget, seed))


def regrets(title, problems, options):
    ratios, covered = [], []

    def rows():
        for name, problem in problems.items():
            for budget in BUDGETS:
                cell = partial(repeat, label=f"{name} {budget}", runs=SEEDS, options=options)
                found, inside = cell(partial(ours, name, budget)).T
                others = [np.median(cell(partial(theirs, p, name, budget))) for p in PEERS]
                # On a lattice the regret is often 0. A step off the optimum costs at least 1.
                least = 1.0 if problem.integer else 0.0
                ratios.append((np.median(found) + least) / (min(others) + least))
                covered.extend(inside)
                medians = (f"{each:.2g}" for each in (np.median(found), *others))
                yield name, budget, *medians, f"{ratios[-1]:.2g}"

    print_table(title, ["Problem", "Budget", "AutoSearch", *PEERS, "Ratio"], rows())
    print(
        f"\nGeometric mean of the ratios: {np.exp(np.log(ratios).mean()):.2g}; largest: "
        f"{max(ratios):.2g}. The 95% interval covered the true mean in {np.mean(covered):.1%} "
        f"of {len(covered)} runs."
    )


def auto_search_loop(budget, simulate):
    search = AutoSearch([(-5, 5)] * 10, budget=budget, seed=0)
    drive(search, lambda request: [simulate(request.design) for _ in request.seeds])


def cma_loop(multiple, budget, simulate):
    optimizer = cma_strategy(10, 5, 0, multiple)
    for _ in range(budget // optimizer.popsize):
        points = optimizer.ask()
        optimizer.tell(points, [simulate(point) for point in points])


def cmaes_loop(budget, simulate):
    PEERS["cmaes"](simulate, STANDARD["sphere 10-D"], budget, 0)


def microseconds(loop, budget, shape):
    """The least of three runs' CPU time for a replication, less the simulator's."""
    rng = np.random.default_rng(0)

    def simulate(x):
        return float(shape(x - 1)) + rng.standard_normal()

    def timed(work):
        began = time.process_time()
        work()
        return time.process_time() - began

    origin = np.zeros(10)
    own = timed(lambda: [simulate(origin) for _ in range(budget)])
    return (min(timed(partial(loop, budget, simulate)) for _ in range(3)) - own) / budget * 1e6


def cost(options):
    def row(shape):
        loops = auto_search_loop, partial(cma_loop, 1), partial(cma_loop, 4), cmaes_loop
        short, *others = (microseconds(loop, 5_000, shape) for loop in loops)
        long = microseconds(auto_search_loop, 50_000, shape)
        ratios = f"{short / others[0]:.2f}", f"{long / short:.2f}"
        return shape.__name__, *(f"{each:.0f}" for each in (short, *others)), *ratios

    header = ["Surface", "AutoSearch", "cma", "cma, 4× population", "cmaes"]
    header += ["AutoSearch over cma", "At 50,000 over at 5,000"]
    print_table("Microseconds a replication, 10 variables", header, map(row, [sphere, kink]))


PARTS = {
    "standard": partial(regrets, "Standard problems", STANDARD),
    "others": partial(regrets, "Problems that are not quadratic", NOT_QUADRATIC),
    "cost": cost,
}

if __name__ == "__main__":
    options = parse_options(__doc__, PARTS)
    for part in options.parts:
        PARTS[part](options)

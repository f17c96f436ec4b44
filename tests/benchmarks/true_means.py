"""Whether `minimize` finds the best mean, keeps a good start, and is honest about what it found."""

import math
from functools import partial

import numpy as np

from asktell.strategies import AutoSearch
from tests.benchmarks.harness import Mean, drive, parse_options, print_table, repeat
from tests.benchmarks.small_problems import rosenbrock

DEMANDS = np.linspace(50, 260, 2101)
_DENSITY = 0.95 * np.exp(-(((DEMANDS - 100) / 10) ** 2) / 2) + 0.05 * np.exp(
    -(((DEMANDS - 200) / 10) ** 2) / 2
)


def stock_cost(order, demand):
    return np.maximum(order - demand, 100 * (demand - order))


def stock(x, rng):
    """Demand is 100 more on one day in twenty, and a shortage costs 100 times what holding does."""
    return float(stock_cost(x[0], rng.normal(100, 10) + 100 * (rng.random() < 0.05)))


def stock_mean(x):
    return float(np.average(stock_cost(x[0], DEMANDS), weights=_DENSITY))


def upkeep(x, rng):
    """Spending x₀ makes a loss of 200 rarer."""
    return x[0] + (x[1] - 2) ** 2 + rng.normal() + 200 * (rng.random() < 0.3 * math.exp(-x[0] / 3))


def upkeep_mean(x):
    return x[0] + (x[1] - 2) ** 2 + 60 * math.exp(-x[0] / 3)


def growing_skew(x, rng):
    """The median is least at 0, and the mean at about 0.75."""
    return rng.lognormal(x[0] ** 2 / 2, 1.6 - 1.2 * x[0]) + x[1] ** 2


def growing_skew_mean(x):
    return math.exp(x[0] ** 2 / 2 + (1.6 - 1.2 * x[0]) ** 2 / 2) + x[1] ** 2


def search(model, box, budget, rng, until=None, **settings):
    strategy = AutoSearch(box, budget=budget, seed=int(rng.integers(2**31)), **settings)

    def simulate(request):
        return [model(request.design, np.random.default_rng(seed)) for seed in request.seeds]

    return drive(strategy, simulate, lambda: until and strategy.spent >= until).result()


COSTS = {
    "stock": (stock, stock_mean, [(50, 300)], 1000, None, 109),
    "stock, from the optimum": (stock, stock_mean, [(50, 300)], 1000, [208], 109),
    "stock, from the usual day's optimum": (stock, stock_mean, [(50, 300)], 1000, [123], 109),
    "upkeep": (upkeep, upkeep_mean, [(0, 20), (0, 5)], 5000, None, 12.0),
    "growing skew": (growing_skew, growing_skew_mean, [(0, 1.3), (-2, 2)], 2000, None, 1.69),
}


def true_cost(name, crn, rng):
    model, mean, box, budget, start, _ = COSTS[name]
    return mean(search(model, box, budget, rng, start=start, crn=crn).best)


def rare_costs(options):
    def cell(name, crn):
        costs = repeat(partial(true_cost, name, crn), name, 20, options)
        return f"{np.median(costs):.3g} ({costs.max():.3g})"

    rows = ([name, *COSTS[name][3::2], cell(name, False), cell(name, True)] for name in COSTS)
    header = ["Problem", "Budget", "Optimum", "Own seeds", "Common seeds"]
    print_table("The median (and worst) true cost", header, rows)


def keeps_the_optimum(budget, rng):
    result = search(lambda x, _: rosenbrock(x), [(-5, 5)] * 6, budget, rng, start=[1] * 6)
    return rosenbrock(result.best) == 0


def on_pure_noise(crn, rng):
    result = search(lambda x, _: rng.normal(), [(-5, 5)] * 3, 300, rng, start=[1] * 3, crn=crn)
    return result.gain.mean != 0, result.gain.ci()[0] > 0


def sphere_regret(budget, rng):
    optimum = rng.uniform(-2, 2, 3)
    result = search(
        lambda x, rng: rng.normal(((x - optimum) ** 2).sum()), [(-5, 5)] * 3, budget, rng, until=300
    )
    return ((result.best - optimum) ** 2).sum()


def starts(options):
    def rows():
        for budget in 50, 200:
            kept = repeat(partial(keeps_the_optimum, budget), "start", 20, options)
            yield (
                f"Rosenbrock 6-D from its optimum, budget {budget}: the start is kept",
                f"{kept.mean():.2f}",
            )
        for crn in False, True:
            left, shown = repeat(partial(on_pure_noise, crn), "noise", 100, options).T
            yield (
                f"Pure noise, crn={crn}: the start is left; a gain is shown",
                f"{left.mean():.2f}; {shown.mean():.2f}",
            )
        early, whole = (
            np.median(repeat(partial(sphere_regret, b), "stop", 40, options)) for b in (400, 300)
        )
        yield (
            "Sphere 3-D stopped at 300 of 400: median regret over a budget of 300's",
            f"{early / whole:.2f}",
        )

    print_table("Starts and interruptions", ["Case", "Figure"], rows())


def late_rate(x):
    return 0.01 + 0.02 * x[0]


def late(x, rng):
    return float(rng.random() < late_rate(x))


def defects(x, rng):
    return float(rng.poisson(5) if rng.random() < late_rate(x) else 0)


def waits(x, rng):
    """The mean wait of 200 customers at a load of about 0.9, plus the service's cost."""
    steps = rng.exponential(x[0], 200) - rng.exponential(1, 200)
    walk = np.concatenate([[0], steps.cumsum()])
    return float((walk - np.minimum.accumulate(walk)).mean()) + 40 / x[0]


def waits_mean(x):
    rng = np.random.default_rng(0)
    return np.mean([waits(x, rng) for _ in range(1000)])


OUTPUTS = {
    "0/1 at 1 to 3%": (late, late_rate, [(0, 1)]),
    "counts, mostly zero": (defects, lambda x: 5 * late_rate(x), [(0, 1)]),
    "waits at a load near 0.9": (waits, waits_mean, [(0.85, 0.95)]),
}


def covered(name, budget, rng):
    model, mean, box = OUTPUTS[name]
    result = search(model, box, budget, rng, crn=True)
    return [low <= mean(result.best) <= high for low, high in [result.interval()]]


def intervals(options):
    def row(name):
        cells = (repeat(partial(covered, name, b), name, 200, options) for b in (30, 100))
        return [name, *(f"{Mean.of(cell):.3f}" for cell in cells)]

    print_table(
        "Coverage of the 95% interval", ["Output", "Budget 30", "Budget 100"], map(row, OUTPUTS)
    )


PARTS = {
    "costs": rare_costs,
    "starts": starts,
    "intervals": intervals,
}

if __name__ == "__main__":
    options = parse_options(__doc__, PARTS)
    for part in options.parts:
        PARTS[part](options)

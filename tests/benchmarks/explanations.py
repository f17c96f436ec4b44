"""Whether `explain` is right on problems of known structure, and what it costs on a long run."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

import asktell
from asktell.strategies import AutoSearch, EvolutionStrategy, RandomSearch
from tests.benchmarks.harness import parse_options, print_table, repeat

BUDGET = 100
# Designs near the recommendation differ from it by up to this share of each range.
NEAR = 0.05


class Problem(NamedTuple):
    """`mean` is of x on [−1, 1]^size. `tiers` ranks the variables, and those left out are idle."""

    size: int
    mean: Any
    tiers: list[list[int]]
    noise: Any = 0.2


def bowl(x):
    return 9 * (x[0] - 0.3) ** 2 + 3 * (x[1] + 0.2) ** 2 + (x[2] - 0.1) ** 2


def additive(mean, x, rng):
    return mean + 0.2 * rng.normal()


def in_proportion(mean, x, rng):
    return mean + 0.15 * (1 + abs(mean)) * rng.normal()


def skewed(mean, x, rng):
    return mean + 0.3 * (rng.exponential() - 1)


def shifting(mean, x, rng):
    """The seed also tilts the surface, as a busy day does."""
    return mean + 0.2 * rng.normal() + 0.2 * rng.normal(size=len(x)) @ x


KNOWN = {
    "bowl": Problem(4, bowl, [[0], [1], [2]]),
    "bowl among eight": Problem(8, bowl, [[0], [1]]),
    "slopes": Problem(4, lambda x: 4 * x[0] + 2 * x[1] - x[2], [[0], [1], [2]]),
    "kinks": Problem(3, lambda x: 6 * abs(x[0] - 0.3) + 2 * abs(x[1] + 0.4), [[0], [1]]),
    "slanted valley": Problem(
        4, lambda x: 4 * (x[0] - 0.5 * x[1]) ** 2 + (x[1] - 0.2) ** 2, [[0], [1]]
    ),
    "waves": Problem(3, lambda x: 2 * np.sin(4 * x[0]) + np.cos(3 * x[1]), [[0], [1]]),
    "steep wall": Problem(3, lambda x: np.exp(3 * x[0]) - 3 * x[0] + 2 * x[1] ** 2, [[0], [1]]),
    "bowl, noise in proportion": Problem(4, bowl, [[0], [1]], in_proportion),
    "bowl, skewed noise": Problem(4, bowl, [[0], [1]], skewed),
    "bowl, seeds that tilt": Problem(4, bowl, [[0], [1]], shifting),
}
UNSEEN = {
    "queue": Problem(
        3, lambda x: 2 / (1.2 - x[0]) - 3 * x[0] + np.cosh(1.5 * x[1]), [[0], [1]], in_proportion
    ),
    "well": Problem(
        4, lambda x: -5 * np.exp(-4 * (x[0] - 0.3) ** 2 - 0.6 * (x[1] + 0.2) ** 2), [[0], [1]]
    ),
    "quartic": Problem(5, lambda x: 8 * x[0] ** 4 + 3 * x[1] ** 4 + 0.5 * x[2], [[0], [1], [2]]),
    "product": Problem(
        5, lambda x: 4 * x[0] * x[1] + 3 * x[0] ** 2 + 2 * x[0] + x[2] ** 2, [[0], [1], [2]]
    ),
    "newsvendor": Problem(
        3,
        lambda x: 5 * np.logaddexp(4 * x[0], -x[0]) / 3 + np.hypot(2 * x[1], 0.3),
        [[0], [1]],
        skewed,
    ),
    "twelve": Problem(
        12, lambda x: 8 * (x[0] + 0.3) ** 2 + 3 * (x[1] - 0.4) ** 2 + 0.3 * x[2], [[0], [1]]
    ),
}
NOISE = {f"{size} variables": Problem(size, lambda x: 0.0, []) for size in (1, 3, 8)}
PROBLEMS = KNOWN | UNSEEN | NOISE
SEARCHES = {
    "AutoSearch": AutoSearch,
    "AutoSearch, common seeds": partial(AutoSearch, crn=True),
    "EvolutionStrategy": EvolutionStrategy,
    "RandomSearch": RandomSearch,
}


def trial(name, search, rng):
    """Whether the order is right, how often the interval covers, and whether anything matters."""
    size, function, tiers, noise = PROBLEMS[name]
    order, mirror = rng.permutation(size), rng.choice([-1, 1], size)
    add_noise = noise if callable(noise) else additive

    def mean(x):
        return function((x * mirror)[order])

    def simulate(x, seed):
        # Only part of the luck is common to the designs that share a seed.
        shared, own = (add_noise(mean(x), x, each) for each in (np.random.default_rng(seed), rng))
        return mean(x) + 0.8 * (shared - mean(x)) + 0.6 * (own - mean(x))

    strategy = SEARCHES[search]([(-1, 1)] * size, budget=BUDGET, seed=int(rng.integers(2**31)))
    result = asktell.run(strategy, simulate)
    explained = asktell.explain(result)
    shares = np.array([explained.importance[variable] for variable in order.tolist()])
    ranked = [*tiers, sorted(set(range(size)).difference(*tiers))]
    right = all(shares[a].min() > shares[b].max() for a, b in pairwise(filter(None, ranked)))
    near = np.clip(result.best + rng.uniform(-2 * NEAR, 2 * NEAR, (10, size)), -1, 1)
    predictions = list(map(explained.predict, near))
    covered = [
        p.low <= mean(x) <= p.high
        for p, x in zip(predictions, near, strict=True)
        if p.high < np.inf
    ]
    return right, sum(covered), len(covered), shares.any()


def cells(problems, options, runs):
    return {
        (name, search): repeat(partial(trial, name, search), name + search, runs, options)
        for name in problems
        for search in SEARCHES
    }


def structure(title, problems, options):
    found = cells(problems, options, 20)

    def figures(keys):
        right, covered, judged, _ = np.vstack([found[key] for key in keys]).mean(axis=0)
        return f"{right:.2f}", f"{covered / judged:.3f}"

    header = ["Order right", "Covered"]
    rows = [
        (name, *(x for s in SEARCHES for x in [" / ".join(figures([(name, s)]))]))
        for name in problems
    ]
    rows.append(("All", *(" / ".join(figures([(name, s) for name in problems])) for s in SEARCHES)))
    print_table(f"{title}: {' / '.join(header).lower()}", ["Problem", *SEARCHES], rows)


def noise(options):
    found = cells(NOISE, options, 30)
    rows = [(name, *(f"{1 - found[name, s][:, 3].mean():.2f}" for s in SEARCHES)) for name in NOISE]
    print_table("Pure noise: no variable is said to matter", ["Space", *SEARCHES], rows)


def explain_a_long_run(replications):
    weights = np.geomspace(10, 0.1, 20)
    strategy = EvolutionStrategy([(-5, 5)] * 20, budget=replications, seed=0)
    result = asktell.run(strategy, lambda x, rng: weights @ (x - 1) ** 2 + rng.normal())
    began = time.process_time()
    explained = asktell.explain(result)
    shares = [explained.importance[variable] for variable in range(20)]
    assert explained.ranges[0] and explained.predict(result.best)
    seconds, peak = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak // 1024, np.corrcoef(np.log(shares), np.log(weights))[0, 1]


def cost(_):
    rows = []
    for replications in 5_000, 50_000, 500_000:
        with ProcessPoolExecutor(1) as fresh:
            seconds, peak, agreement = fresh.submit(explain_a_long_run, replications).result()
        rows.append((f"{replications:,}", f"{seconds:.1f}", peak, f"{agreement:.2f}"))
    header = [
        "Replications",
        "CPU s",
        "Peak MB, with the search",
        "Correlation of log shares with the truth",
    ]
    print_table("Twenty variables", header, rows)


PARTS = {
    "known": partial(structure, "Problems that it was developed on", KNOWN),
    "unseen": partial(structure, "Unseen problems", UNSEEN),
    "noise": noise,
    "cost": cost,
}

if __name__ == "__main__":
    options = parse_options(__doc__, PARTS)
    for part in options.parts:
        PARTS[part](options)

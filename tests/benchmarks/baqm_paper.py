"""BAQM on the cases of Lin, Matta and Du (2020), and what its two extensions gain.

python -m tests.benchmarks.baqm_paper [normal] [shapes] [griewank] [split] [noisy] [longer]
"""

import math
from functools import partial

import numpy as np

from asktell.strategies import BAQM, grid_groups, rank_groups
from tests.benchmarks.harness import Mean, drive, parse_options, print_table, repeat, verdict

RULES = ["baqm", "greedy", "epsilon-greedy", "ocba", "equal"]
MEANS = [10, 15, 20, 25, 30]

# The mean 5th smallest value by rule, and BAQM's mean counts, from a separate implementation of
# the paper's formulas. The paper itself gives only plots.
REFERENCE_ERROR = 0.03
REFERENCE = {
    1: ([3.76, 3.79, 3.88, 4.97, 6.76], [78.5, 8.9, 4.9, 4.1, 3.7]),
    2: ([0.93, 1.02, 1.10, 2.18, 4.56], [70.9, 13.7, 6.3, 4.9, 4.2]),
    3: ([5.46, 5.35, 5.42, 6.59, 7.39], [70.4, 11.0, 7.0, 6.0, 5.5]),
    6: ([7.58, 7.71, 7.74, 7.52, 8.73], [29.6, 52.0, 8.8, 5.3, 4.3]),
}

# Each has mean 0 and variance 1.
SHAPES = {
    "normal": lambda rng: rng.normal(),
    "triangular": lambda rng: rng.triangular(-1, 0, 1) * 6**0.5,
    "uniform": lambda rng: rng.uniform(-1, 1) * 3**0.5,
    "beta(1, 2)": lambda rng: (rng.beta(1, 2) - 1 / 3) * 18**0.5,
    "beta(2, 1)": lambda rng: (rng.beta(2, 1) - 2 / 3) * 18**0.5,
    "two peaks": lambda rng: (rng.triangular(-1, 0, 1) + rng.choice((-1, 1))) * (6 / 7) ** 0.5,
}
OTHERS = list(SHAPES)[1:]
CASES = {
    1: (MEANS, [4] * 5, ["normal"] * 5),
    2: (MEANS, [6] * 5, ["normal"] * 5),
    3: (MEANS, [3, 4, 5, 6, 7], ["normal"] * 5),
    4: (MEANS, [7, 6, 5, 4, 3], ["normal"] * 5),
    5: ([10] * 5, [7, 6, 5, 4, 3], ["normal"] * 5),
    6: (MEANS, [1, 5, 5, 5, 5], ["normal"] * 5),
    **{case: (MEANS, [6] * 5, [shape] * 5) for case, shape in enumerate(OTHERS, 7)},
    12: (MEANS, [6] * 5, OTHERS),
}


def draw(mean, sd, shape, rng):
    return float(mean + sd * SHAPES[shape](rng))


def samplers(case):
    """Groups whose designs are their own values."""
    return [partial(draw, *group) for group in zip(*CASES[case], strict=True)]


def griewank(x):
    return 1 + (x[0] ** 2 + x[1] ** 2) / 4000 - math.cos(x[0]) * math.cos(x[1] / 2**0.5)


def bowl(x):
    return float(np.sum((x - 1.3) ** 2))


def sample(groups, truth, settings, rng, noise=None):
    """The worst and the mean true value of the selected designs, then the count of each group."""
    settings = {"budget": 100, **settings}
    strategy = BAQM(groups, seed=int(rng.integers(2**62)), **settings)

    def simulate(request):
        value = truth(request.design)
        return value + noise(value) * rng.normal(size=request.replications) if noise else value

    result = drive(strategy, simulate).result()
    if result.spent != strategy.budget:
        raise AssertionError(f"spent {result.spent} of a budget of {strategy.budget}")
    values = [truth(design) for design in result.selected]
    return [max(values), np.mean(values), *result.details["counts"]]


def listing(counts):
    return " ".join(f"{count:.1f}" for count in counts)


def compare_rules(title, cases, runs, options):
    checks, rows = [], []
    for case in cases:
        cells = []
        for rule in RULES:
            settings = {"rule": rule, "delta": 100 if rule == "equal" else 1}
            trial = partial(sample, samplers(case), float, settings)
            cells.append(repeat(trial, f"{case} {rule}", runs, options))
        means, counts = [Mean.of(cell[:, 0]) for cell in cells], cells[0][:, 2:].mean(axis=0)
        rows.append([case, *(f"{mean:.2f}" for mean in means), listing(counts)])
        if case in REFERENCE:
            values, shares = REFERENCE[case]
            agreement = [
                f"{value:.2f} {verdict(mean, Mean(value, REFERENCE_ERROR))}"
                for mean, value in zip(means, values, strict=True)
            ]
            checks.append([case, *agreement, listing(shares)])
    header = ["Case", *RULES, "BAQM's counts"]
    print_table(title, header, rows)
    if checks:
        print_table("Reference, and agreement in standard errors", header, checks)


def normal(options):
    compare_rules("Normal groups: the 5th smallest of 100 values", range(1, 7), 150, options)


def shapes(options):
    compare_rules("Other shapes: the 5th smallest of 100 values", range(7, 13), 60, options)


def grids(options):
    def rows():
        for parts in 2, 3:
            trial = partial(sample, grid_groups([(-4, 4)] * 2, parts), griewank, {})
            runs = repeat(trial, f"griewank {parts}", 200, options)
            counts = runs[:, 2:]
            centre = f"{Mean.of(counts[:, 4]):.1f}" if parts == 3 else "none"
            corners = Mean.of(counts[:, [0, parts - 1, -parts, -1]].mean(axis=1))
            quantile = f"{Mean.of(runs[:, 0]):.3f}"
            yield f"{parts} by {parts}", quantile, centre, f"{corners:.1f}", listing(counts.mean(0))

    print_table("Griewank", ["Grid", "5th smallest", "Centre", "A corner", "Counts"], rows())


def with_and_without(keyword, label, column, groups, truth, options, noise=None, **settings):
    both = ({keyword: on, **settings} for on in (False, True))
    trials = (partial(sample, groups, truth, each, noise=noise) for each in both)
    runs = [repeat(trial, f"{label} {i}", 80, options) for i, trial in enumerate(trials)]
    return label, *(f"{Mean.of(each[:, column]):.3f}" for each in runs)


def split(options):
    rng = np.random.default_rng(options.seed)
    values = rng.normal(size=5000)
    rough = values + 0.5 * rng.normal(size=5000)
    problems = {
        "Griewank, 2 by 2": (grid_groups([(-4, 4)] * 2, 2), griewank),
        "Griewank, 3 by 3": (grid_groups([(-4, 4)] * 2, 3), griewank),
        "Bowl in 5 variables, 2 halves": (grid_groups([(-4, 4)] * 5, [2, 1, 1, 1, 1]), bowl),
        "List, 4 ranks by a good model": (rank_groups(values.tolist(), rough, 4), float),
        "List, 4 ranks by a useless model": (rank_groups(values.tolist(), range(5000), 4), float),
    }
    rows = (with_and_without("split", name, 0, *p, options) for name, p in problems.items())
    print_table("Splitting: the 5th smallest value", ["Groups", "Plain", "split=True"], rows)


def steady(sd, value):
    return sd


def noisy(options):
    noises = {f"{sd}": partial(steady, sd) for sd in (0, 1, 3, 6, 12)}
    noises["the design's value, in size"] = abs
    rows = (
        with_and_without("noisy", name, 1, samplers(2), float, options, noise)
        for name, noise in noises.items()
    )
    title = "Case 2 with noise: the mean true value of the 5 selected"
    print_table(title, ["Noise sd", "Plain", "noisy=True"], rows)


def longer(options):
    settings = {"budget": 500, "alpha": 0.01, "delta": 10}
    compare = partial(with_and_without, "noisy", column=1, groups=samplers(2), truth=float)
    rows = (
        compare(f"{sd}", options=options, noise=partial(steady, sd), **settings) for sd in (1, 3, 6)
    )
    print_table("The same with a budget of 500", ["Noise sd", "Plain", "noisy=True"], rows)


PARTS = {
    "normal": normal,
    "shapes": shapes,
    "griewank": grids,
    "split": split,
    "noisy": noisy,
    "longer": longer,
}

if __name__ == "__main__":
    chosen = parse_options(__doc__, PARTS)
    for part in chosen.parts:
        PARTS[part](chosen)

"""The experiments of LaPorte, Branke and Chen (2012), beside published and reference figures."""

import math
from functools import partial

import numpy as np

from asktell.strategies import OCBA, Equal, EvolutionStrategy, OCBAm, OCBAmPlus, OCBAsb
from tests.benchmarks import ocba_sb_figures as figures
from tests.benchmarks.harness import Mean, drive, parse_options, print_table, repeat, verdict

# A method gets rows in Tables 1 and 2, and at larger budgets, by an entry here under the name that
# it has in `figures`.
SMALL_BUDGET = {
    "Equal": Equal,
    "OCBA-m": partial(OCBAm, delta=2, variance="pooled"),
    "OCBA-m+": partial(OCBAmPlus, delta=2, variance="pooled"),
    "OCBA-sb": partial(OCBAsb, delta=1, variance="pooled"),
}
LARGE_BUDGET = {
    "Equal": Equal,
    "OCBA": partial(OCBA, n0=10, delta=10, variance="own"),
    "OCBA-m": partial(OCBAm, n0=10, delta=10, variance="own"),
    "OCBA-m+": partial(OCBAmPlus, n0=10, delta=10, variance="own"),
    "OCBA-sb": OCBAsb,
}

# The reference figures come without standard errors. They are given those of the paper's run count.
PAPER_RUNS = 5000
PAPER_SEARCHES = 100
UNBOUNDED = (-math.inf, math.inf)


def selection_trial(make, size, m, sd, budgets, rng):
    """Whether the best `m` of the designs N(i, sd²) are selected, as one run passes each budget."""
    means = (1 + rng.permutation(size)).tolist()  # Shuffled, so that no tie rule is favoured.
    strategy = make(range(size), m=m, budget=budgets[0])
    totals, counts = [0.0] * size, [0] * size

    def simulate(request):
        design = request.design
        values = [rng.normal(means[design], sd) for _ in range(request.replications)]
        totals[design] += sum(values)
        counts[design] += len(values)
        return values

    # result() takes longer than a whole run, so the selection is read from the sample means, and
    # checked against result() in a sample of the runs.
    audit = rng.random() < 0.02
    correct = []
    for budget in budgets:
        if budget > strategy.budget:
            strategy.extend(budget - strategy.budget)
        drive(strategy, simulate)
        selected = np.argsort(np.divide(totals, counts))[:m].tolist()
        assert sum(counts) == budget
        assert not audit or list(strategy.result().selected) == selected
        correct.append(all(means[design] <= m for design in selected))
    return correct


def progress_trial(allocator, extra, rng):
    """The normalized progress of one generation of a (20/20, 76)-ES on the noisy sphere."""
    dimension, mutation, noise = 40, 12.2419, 16
    search = EvolutionStrategy(
        [UNBOUNDED] * dimension,
        budget=76 + extra,
        offspring=76,
        parents=20,
        start=np.eye(dimension)[0],
        sigma=mutation / dimension,
        allocator=allocator,
        confirm=0,
        seed=int(rng.integers(2**62)),
    )
    sd = 2 * noise / dimension  # In proportion to the parent's fitness, which is 1.
    drive(search, lambda r: rng.normal(np.dot(r.design, r.design), sd, r.replications))
    assert search.generation == 1
    return dimension * (1 - np.linalg.norm(search.centre))


def residual_trial(allocator, offspring, each, rng):
    """1000 · (1 − f) at the centre, after the whole generations that 10,000 replications allow."""
    search = EvolutionStrategy(
        [UNBOUNDED] * 2,
        budget=10_000 // each * each,
        offspring=offspring,
        parents=13,
        start=(1, 1),
        sigma=1,
        allocator=allocator,
        confirm=0,
        maximize=True,
        seed=int(rng.integers(2**62)),
    )

    def simulate(request):
        x, y = request.design
        sd = 0.2 * (1 + (math.sin(math.pi * x) + math.sin(math.pi * y)) / 4)
        return [rng.normal(1 - (x * x + y * y) / 8, sd) for _ in range(request.replications)]

    drive(search, simulate)
    return 1000 * np.dot(search.centre, search.centre) / 8


def proportion(p, runs=PAPER_RUNS):
    return Mean(p, math.sqrt(p * (1 - p) / runs))


def like(ours, value, runs):
    """`value`, with the standard error of `runs` runs that scatter as `ours` do."""
    return Mean(value, np.std(ours, ddof=1) / math.sqrt(runs))


def small_budgets(options):
    budgets = 70, 80
    rows = {budget: [] for budget in budgets}
    for name, make in SMALL_BUDGET.items():
        cells = len(figures.PUBLISHED_TOP_3[70][name])
        for cell in range(cells):
            trial = partial(selection_trial, partial(make, n0=cell + 1), 10, 3, 6, budgets)
            correct = repeat(trial, f"small {name} {cell}", 2000, options)
            for budget, column in zip(budgets, correct.T, strict=True):
                ours = Mean.of(column)
                published = figures.PUBLISHED_TOP_3[budget][name][cell]
                published = proportion(published, 5 * PAPER_RUNS // cells)
                row = [name, cell + 1 if cells > 1 else "any", f"{ours:.3f}"]
                row += [f"{published:.3f}", verdict(ours, published)]
                if budget in figures.REFERENCE_TOP_3:
                    reference = figures.REFERENCE_TOP_3[budget][name][cell]
                    row += [f"{reference:.3f}", verdict(ours, proportion(reference))]
                rows[budget].append(row)
    header = ["Method", "n0", "asktell", "Published", "Agrees"]
    print_table("Table 1: top 3 of 10, T = 70", [*header, "Reference", "Agrees"], rows[70])
    print_table("Table 2: top 3 of 10, T = 80", header, rows[80])


def large_budgets(options):
    def rows(size, m, sd, budgets, references):
        for name in filter(references.__contains__, LARGE_BUDGET):
            trial = partial(selection_trial, LARGE_BUDGET[name], size, m, sd, budgets)
            correct = repeat(trial, f"large {name} {size} {m}", 500, options)
            for budget, column, reference in zip(budgets, correct.T, references[name], strict=True):
                # Near 0 or 1 a sample may not vary at all, so the test takes the reference's error.
                tested = Mean(column.mean(), proportion(reference, len(column)).error)
                case = f"top {m} of {size}", name, budget, f"{Mean.of(column):.3f}"
                yield *case, f"{reference:.3f}", verdict(tested, proportion(reference))

    cases = [
        (10, 3, 6, [800], figures.REFERENCE_TOP_3_AT_800),
        (10, 1, 6, [200, 500, 1100], figures.REFERENCE_BEST_OF_10),
        (50, 10, 10, [100, 200, 500], figures.REFERENCE_TOP_10_OF_50),
    ]
    header = ["Problem", "Method", "T", "asktell", "Reference", "Agrees"]
    print_table("Other budgets", header, (row for case in cases for row in rows(*case)))


def progress_rates(options):
    recipes = {
        "none": lambda budget: None,
        "OCBA-m": partial(OCBAm.template, n0=1, delta=2, variance="pooled"),
        "OCBA-sb": partial(OCBAsb.template, variance="pooled"),
    }

    def row(name, extra, reference):
        trial = partial(progress_trial, recipes[name](budget=76 + extra), extra)
        rates = repeat(trial, f"progress {name} {extra}", 600, options)
        ours, efficiency = Mean.of(rates), Mean.of(rates / (76 + extra))
        agrees = verdict(ours, like(rates, reference, PAPER_RUNS))
        return name, extra, f"{ours:.2f}", f"{reference:.2f}", agrees, f"{efficiency:.4f}"

    header = ["Allocator", "Extra", "asktell", "Reference", "Agrees", "Progress a replication"]
    cells = figures.REFERENCE_PROGRESS.items()
    rows = (row(name, *cell) for name, column in cells for cell in column.items())
    print_table("Section 4.2: normalized progress", header, rows)


def residuals(options):
    def row(name, each, published, error, reference):
        allocator, offspring = {
            "Equal": (Equal.template(budget=each, n0=each // 50), 50),
            "OCBA-sb, own": (OCBAsb.template(budget=each, variance="own"), 50),
            "OCBA-sb, pooled": (OCBAsb.template(budget=each, variance="pooled"), 50),
            "(13/13, T)-ES": (None, each),
        }[name]
        trial = partial(residual_trial, allocator, offspring, each)
        values = repeat(trial, f"residual {name} {each}", 40, options)
        ours, paper = Mean.of(values), Mean(published, error)
        agrees = verdict(ours, like(values, reference, PAPER_SEARCHES))
        return name, each, f"{ours:.1f}", f"{paper:.1f}", verdict(ours, paper), reference, agrees

    header = ["Method", "T", "asktell", "Published", "Agrees", "Reference", "Agrees"]
    cells = figures.RESIDUALS.items()
    rows = (row(name, each, *cell) for name, column in cells for each, cell in column.items())
    print_table("Table 3: distance from the optimal response, in units of 0.001", header, rows)


PARTS = {
    "small": small_budgets,
    "progress": progress_rates,
    "search": residuals,
    "large": large_budgets,
}

if __name__ == "__main__":
    chosen = parse_options(__doc__, PARTS)
    for part in chosen.parts:
        PARTS[part](chosen)

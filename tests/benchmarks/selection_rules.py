"""OCBA-m+, MOCBA and constrained OCBA beside reference figures, KN's guarantee, and their `pcs`."""

from functools import partial

import numpy as np

from asktell.strategies import KN, MOCBA, ConstrainedOCBA, OCBAmPlus
from asktell.strategies.statistics.dominance import nondominated
from tests.benchmarks import ocba_sb_figures as figures
from tests.benchmarks.harness import Mean, drive, parse_options, print_table, repeat, verdict
from tests.benchmarks.ocba_sb_paper import proportion

RUNS = 4000
# Narrow enough that KN goes on well past its first stage, even under common random numbers.
ZONE = 0.5
TEN = np.arange(10.0)[:, None]
SIXTEEN = np.column_stack(
    [
        [0, 2, 4, 7, 1, 3, 5, 9, 6, 8, 10, 4, 9, 12, 7, 11],
        [8, 5, 3, 0, 9, 7, 4, 1, 7, 6, 4, 10, 9, 3, 11, 8],
    ]
)
ELEVEN = np.array([(i, 12 - i) for i in range(1, 12)])


def top_three(means):
    return np.argsort(means[:, 0])[:3]


def pareto_set(means):
    return np.flatnonzero(nondominated(means))


def best_within(limit, means):
    feasible = np.flatnonzero(means[:, 1] <= limit)
    return feasible[np.argsort(means[feasible, 0])[:1]]


def normal(means, sd, rng):
    def simulate(request):
        values = means[request.design] + sd * rng.standard_normal(
            (request.replications, means.shape[1])
        )
        return (values if means.shape[1] > 1 else values[:, 0]).tolist()

    return simulate


def reference_trial(make, means, sd, truth, budgets, rng):
    """Whether the selection is exactly right, as one run passes each budget."""
    means = rng.permutation(means)
    strategy, right, correct = make(range(len(means)), budget=budgets[0]), set(truth(means)), []
    for budget in budgets:
        if budget > strategy.budget:
            strategy.extend(budget - strategy.budget)
        correct.append(set(drive(strategy, normal(means, sd, rng))._recommend()) == right)
    return correct


def against_reference(name, kind, means, sd, truth, references, options):
    make = partial(kind, n0=10, delta=10)
    trial = partial(reference_trial, make, means, sd, truth, list(references))
    columns = map(Mean.of, repeat(trial, name, RUNS, options).T)
    rows = (
        (name, budget, f"{ours:.3f}", f"{theirs:.3f}", verdict(ours, proportion(theirs, RUNS)))
        for (budget, theirs), ours in zip(references.items(), columns, strict=True)
    )
    print_table(name, ["Method", "T", "asktell", "Reference", "Agrees"], rows)


def slippage_trial(correlation, failing, rng):
    """Whether KN finds the one design of ten that leads by just the zone, and at what cost."""
    best, common = rng.integers(10), {}
    strategy = KN(
        range(10),
        budget=10**6,
        indifference=ZONE,
        n0=10,
        crn=correlation > 0,
        seed=int(rng.integers(2**62)),
    )

    def simulate(request):
        (seed,) = request.seeds
        if failing and rng.random() < failing:
            return None
        if seed not in common:
            common[seed] = correlation**0.5 * rng.normal()
        return (
            common[seed] + (1 - correlation) ** 0.5 * rng.normal() - ZONE * (request.design == best)
        )

    drive(strategy, simulate)
    assert strategy._stop == "confidence"
    return strategy._recommend() == [best], strategy.spent


def guarantee(options):
    def row(correlation, failing, runs):
        trial = partial(slippage_trial, correlation, failing)
        correct, spent = repeat(trial, f"KN {correlation} {failing}", runs, options).T
        figures = f"{Mean.of(correct):.3f}", f"{spent.mean():.0f}"
        return correlation or "no crn", f"{failing:.0%}", len(correct), *figures

    cells = (0, 0, RUNS), (0.5, 0, RUNS), (0.5, 0.2, 1000)
    header = ["Correlation", "Failures", "Runs", "Correct", "Replications"]
    print_table("KN at a confidence of 0.95", header, (row(*cell) for cell in cells))


def calibration_trial(make, outputs, truth, budget, rng):
    """The reported probability and whether it came true, with ten means drawn from N(0, 1)."""
    means = rng.standard_normal((10, outputs))
    strategy = drive(make(range(10), budget=budget), normal(means, 1, rng))
    selected = strategy._recommend()
    if truth is None:
        correct = means[selected[0], 0] <= means.min() + strategy._zone()
    else:
        correct = set(selected) == set(truth(means))
    return strategy.result().pcs if selected else np.nan, correct


def calibration(options):
    methods = {
        "OCBA-m+, top 3": (partial(OCBAmPlus, m=3, delta=10), 1, top_three),
        "MOCBA": (partial(MOCBA, delta=10), 2, pareto_set),
        "Constrained": (partial(ConstrainedOCBA, limits=[0], delta=10), 2, partial(best_within, 0)),
        "KN, zone 0.1": (partial(KN, indifference=0.1), 1, None),
    }

    def row(name, budget):
        trial = partial(calibration_trial, *methods[name], budget)
        runs = repeat(trial, f"pcs {name} {budget}", 300, options)
        # Where nothing looks feasible, no design is selected and there is no claim to judge.
        reported, correct = runs[~np.isnan(runs[:, 0])].T
        excess = Mean.of(reported - correct)
        return name, budget, f"{reported.mean():.3f}", f"{correct.mean():.3f}", f"{excess:.3f}"

    rows = (row(name, budget) for name in methods for budget in (40, 300))
    print_table("Calibration", ["Method", "T", "Mean pcs", "Correct", "Difference"], rows)


SUBSET = partial(OCBAmPlus, m=3), TEN, 6, top_three
CONSTRAINED = partial(ConstrainedOCBA, limits=[5.5]), ELEVEN, 2, partial(best_within, 5.5)
PARTS = {
    "subset": partial(
        against_reference, "OCBA-m+", *SUBSET, {800: figures.REFERENCE_TOP_3_AT_800["OCBA-m+"][0]}
    ),
    "pareto": partial(
        against_reference, "MOCBA", MOCBA, SIXTEEN, 3, pareto_set, {400: 0.755, 800: 0.961}
    ),
    "constrained": partial(
        against_reference, "Constrained OCBA", *CONSTRAINED, {200: 0.922, 400: 0.990}
    ),
    "guarantee": guarantee,
    "calibration": calibration,
}

if __name__ == "__main__":
    chosen = parse_options(__doc__, PARTS)
    for part in chosen.parts:
        PARTS[part](chosen)

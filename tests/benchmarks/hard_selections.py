"""Selections with fixed, unfavourable means: how often a stop is right, and what it costs."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from asktell.strategies import KN, OCBA, AutoSelect, ConstrainedOCBA, Equal, OCBAsb
from tests.benchmarks.harness import Mean, drive, parse_options, print_table, repeat

RUNS = 1000
CONFIDENCE = 0.95


class Case(NamedTuple):
    """`value(design, z, u)` turns a normal and a uniform draw into a replication."""

    name: str
    means: list
    value: object
    indifference: float | None = None
    crn: bool = False
    budget: int = 10_000
    rare: float = 0.1


def gaussian(means, sds, design, z, u):
    return means[design] + sds[design] * z


def normal(name, means, sds=1.0, *settings, **keywords):
    value = partial(gaussian, means, np.broadcast_to(sds, len(means)).tolist())
    return Case(name, means, value, *settings, **keywords)


def gamble(design, z, u):
    return 100.0 * (u < 0.1) if design == 0 else 5.0


def rare_loss(design, z, u):
    return 10 + 2 * design + z + 200 * (u < (0.05, 0.02, 0)[design])


RATES = [0.01, 0.03, 0.05, 0.08]


def event(design, z, u):
    return float(u < RATES[design])


NOISY_BEST = [0, 1, 2, 3, 4], [5, 0.5, 0.5, 0.5, 0.5]
BESIDE_KN = [
    normal("one ahead of 4 by 0.5", [0] + [0.5] * 4, 1, 0.4),
    normal("one ahead of 19 by 1", [0] + [1] * 19, 1, 0.5),
    normal("a noisy best", *NOISY_BEST, 0.5),
    normal("ten spread by 0.5", [i / 2 for i in range(10)], 1, 0.4),
    normal("ten N(i, 6²)", list(range(10)), 6, 0.9),
]
STOPS = [
    normal("a noisy best, no zone", *NOISY_BEST),
    normal("seeds that scale", [10, 10.5, 11, 9.5], [6, 5, 1, 0.5], crn=True),
    Case("100 one time in ten, or 5", [10, 5], gamble, budget=1000),
    Case("rare losses", [20, 16, 14], rare_loss, rare=0.02),
    Case("0/1 at 1 to 8%", RATES, event, 0.005, rare=0.02),
]
SHARED_LOSSES = Case("rare losses, common seeds", [20, 16, 14], rare_loss, crn=True, budget=2000)


def simulator(value, rng):
    """Draws that depend on the seed alone, as those of a seeded model do."""
    draws = {}

    def simulate(request):
        for seed in request.seeds:
            if seed not in draws:
                draws[seed] = rng.standard_normal(), rng.random()
        return [value(request.design, *draws[seed]) for seed in request.seeds]

    return simulate


def selection(kind, case, confidence, rng):
    """Whether it was right, whether it stopped early, its spend and its `pcs`."""
    settings = {"confidence": confidence, "indifference": case.indifference, "crn": case.crn}
    settings |= {} if kind is KN else {"rare": case.rare}
    designs = rng.permutation(len(case.means)).tolist()
    strategy = drive(
        kind(designs, budget=case.budget, seed=0, **settings), simulator(case.value, rng)
    )
    if confidence:
        best, pcs = designs[strategy._recommend()[0]], math.nan
    else:
        result = strategy.result()
        best, pcs = result.best, result.pcs
    right = case.means[best] <= min(case.means) + (case.indifference or 0)
    return right, strategy._stop == "confidence", strategy.spent, pcs


def stop_cells(kind, case, options, runs=RUNS):
    trial = partial(selection, kind, case, CONFIDENCE)
    right, stopped, spent, _ = repeat(trial, case.name, runs, options).T
    hits = f"{Mean.of(right[stopped > 0]):.3f}" if stopped.sum() > 1 else "-"
    return [f"{stopped.mean():.3f}", hits, f"{spent.mean():.0f}"]


def beside_kn(options):
    ratios = []

    def row(case):
        ours, theirs = (stop_cells(kind, case, options) for kind in (AutoSelect, KN))
        ratios.append(int(ours[2]) / int(theirs[2]))
        return [case.name, case.indifference, *ours, *theirs[1:], f"{ratios[-1]:.2f}"]

    header = ["Case", "Zone", "Stopped", "Right", "Spend", "KN: right", "KN: spend", "Ratio"]
    print_table("AutoSelect's early stops beside KN's", header, map(row, BESIDE_KN))
    print(f"\nGeometric mean of the ratios: {np.exp(np.log(ratios).mean()):.2f}")


def stops(options):
    rows = (
        [case.name, case.rare, case.budget, *stop_cells(AutoSelect, case, options)]
        for case in STOPS
    )
    print_table(
        "AutoSelect's early stops", ["Case", "rare", "Budget", "Stopped", "Right", "Spend"], rows
    )


def published(options):
    rows = (
        [kind.__name__, case.name, *stop_cells(kind, case._replace(budget=2000), options, 200)]
        for kind in (partial_delta(OCBA), partial_delta(OCBAsb))
        for case in (BESIDE_KN[0], BESIDE_KN[2], STOPS[1])
    )
    print_table(
        "The published rules' early stops", ["Rule", "Case", "Stopped", "Right", "Spend"], rows
    )


def partial_delta(kind):
    rule = partial(kind, delta=10)
    rule.__name__ = kind.__name__
    return rule


LATE = [0.10, 0.05, 0.03, 0.01, 0.004]


def cost_and_late(design, z, u):
    return [design + 0.2 * z, float(u < LATE[design])]


def limited(budget, rng):
    """Whether the answer meets its limit, and the probability given for that."""
    designs = rng.permutation(len(LATE)).tolist()
    strategy = ConstrainedOCBA(designs, limits=[0.02], budget=budget, delta=budget // 50, seed=0)
    result = drive(strategy, simulator(cost_and_late, rng)).result()
    return (LATE[result.best] <= 0.02, result.details["feasible"]) if result.selected else (1, 0)


def sure_and_wrong(options):
    def row(name, budget, right, claimed):
        sure = claimed >= CONFIDENCE
        return [
            name,
            budget,
            f"{right.mean():.3f}",
            f"{sure.mean():.3f}",
            f"{Mean.of(sure * (1 - right)):.3f}",
        ]

    def rows():
        for case in SHARED_LOSSES, STOPS[0]._replace(budget=30), STOPS[2]._replace(budget=40):
            right, _, _, pcs = repeat(
                partial(selection, AutoSelect, case, None), case.name, RUNS, options
            ).T
            yield row(case.name, case.budget, right, pcs)
        for budget in 200, 1000:
            outcomes = repeat(partial(limited, budget), "late", RUNS, options).T
            yield row("a 0/1 limit of 2%", budget, *outcomes)

    print_table("With no early stop", ["Case", "Budget", "Right", "Sure", "Sure and wrong"], rows())


def winners_interval(kind, means, rng):
    """Whether the interval and Student's hold the winner's true mean, and their widths."""
    strategy = kind(rng.permutation(len(means)).tolist(), budget=10 * len(means), seed=0)
    result = drive(strategy, lambda r: rng.normal(means[r.design], 1, r.replications)).result()
    ends = result.interval(), result.estimate.ci()
    return [low <= means[result.best] <= high for low, high in ends] + [b - a for a, b in ends]


def intervals(options):
    layouts = {
        "10 within 0.1 sd": np.linspace(0, 0.1, 10),
        "100 within 0.1 sd": np.linspace(0, 0.1, 100),
        "one ahead of 9 by 3 sd": np.array([0] + [3] * 9),
    }

    def row(kind, name):
        trial = partial(winners_interval, kind, layouts[name])
        ours, students, wide, narrow = repeat(trial, name, RUNS, options).T
        return [
            name,
            kind.__name__,
            f"{Mean.of(ours):.3f}",
            f"{students.mean():.3f}",
            f"{wide.mean() / narrow.mean():.2f}",
        ]

    header = ["Designs", "Allocator", "Covered", "By Student's", "Width over Student's"]
    print_table(
        "The winner's 95% interval",
        header,
        (row(k, n) for n in layouts for k in (Equal, AutoSelect)),
    )


PARTS = {
    "kn": beside_kn,
    "stops": stops,
    "published": published,
    "sure": sure_and_wrong,
    "intervals": intervals,
}

if __name__ == "__main__":
    options = parse_options(__doc__, PARTS)
    for part in options.parts:
        PARTS[part](options)

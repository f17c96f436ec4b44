"""Whether what a selection claims comes true, over kinds of output and fixed layouts of means.

The cells are split like the squares of a chessboard. Constants may be chosen on the `tuning` half
alone, and the `held-out` half is reported apart.
"""

from functools import partial
from itertools import product
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from asktell.strategies import AutoSelect
from tests.benchmarks.harness import drive, parse_options, print_table, repeat

DESIGNS = 6
CORRELATION = 0.6
BANDS = [0, 0.3, 0.5, 0.7, 0.85, 0.95, 1.001]
SURE = 0.95
# A band with fewer runs of a cell says too little about that cell.
FEWEST = 20
UNEQUAL = [3, 0.3, 1, 0.5, 2, 0.3]
uniform = NormalDist().cdf


def poisson(mean, u):
    count, chance = 0, np.exp(-mean)
    while (u := u - chance) > 0 and count < 100:
        count += 1
        chance *= mean / count
    return count


# Each takes a design, how far behind the first it is, and a normal draw. Means rise with `behind`.
KINDS = {
    "normal": lambda design, behind, z: behind + z,
    "unequal": lambda design, behind, z: behind + UNEQUAL[design] * z,
    "skewed": lambda design, behind, z: (1 + behind) * np.exp(z - 0.5),
    "0/1": lambda design, behind, z: float(uniform(z) < 0.05 + 0.2 * behind),
    "counts": lambda design, behind, z: poisson(0.3 + 0.6 * behind, uniform(z)),
    # Every other design is better on most days, and loses that and more on one in ten.
    "rare losses": lambda design, behind, z: (
        behind + z + design % 2 * (30 * (uniform(z) > 0.9) - 3)
    ),
}
TRUE_MEANS = {
    "skewed": lambda behind: 1 + behind,
    "0/1": lambda behind: 0.05 + 0.2 * behind,
    "counts": lambda behind: 0.3 + 0.6 * behind,
}
LAYOUTS = {
    "tied": np.linspace(0, 0.1, DESIGNS),
    "one ahead": np.array([0] + [0.7] * (DESIGNS - 1)),
    "spread": np.linspace(0, 3, DESIGNS),
}
# A budget, and the confidence of an early stop.
BUDGETS = [(18, None), (120, None), (500, SURE)]


class Cell(NamedTuple):
    kind: str
    layout: str
    budget: int
    confidence: float | None
    crn: bool

    def __str__(self):
        options = [f"budget {self.budget}", *["early stop"] * bool(self.confidence)]
        return ", ".join([self.kind, self.layout, *options, *["common seeds"] * self.crn])


def cells(half):
    axes = KINDS, LAYOUTS, BUDGETS, (False, True)
    for (a, kind), (b, layout), (c, budget), (d, crn) in product(*map(enumerate, axes)):
        if (a + b + c + d) % 2 == half:
            yield Cell(kind, layout, *budget, crn)


def trial(cell, rng):
    """`pcs`, and whether the selection, the interval and the contenders were right."""
    behind, value, common = LAYOUTS[cell.layout], KINDS[cell.kind], {}

    def simulate(design, seed):
        shared = common.setdefault(seed, rng.standard_normal())
        z = CORRELATION**0.5 * shared + (1 - CORRELATION) ** 0.5 * rng.standard_normal()
        return value(design, behind[design], z)

    settings = {"budget": cell.budget, "confidence": cell.confidence, "crn": cell.crn}
    strategy = AutoSelect(rng.permutation(DESIGNS).tolist(), seed=0, **settings)
    result = drive(strategy, lambda r: [simulate(r.design, seed) for seed in r.seeds]).result()
    low, high = result.interval()
    truth = TRUE_MEANS.get(cell.kind, float)(behind[result.best])
    return result.pcs, result.best == 0, low <= truth <= high, 0 in result.contenders


def report(name, half, options):
    found = {cell: repeat(partial(trial, cell), str(cell), 100, options).T for cell in cells(half)}

    def band(low, high):
        inside = {c: runs[:2, (low <= runs[0]) & (runs[0] < high)] for c, runs in found.items()}
        claimed, right = np.hstack(list(inside.values()))
        judged = {c: runs.mean(axis=1) for c, runs in inside.items() if runs.shape[1] >= FEWEST}
        worst = max(judged, key=lambda cell: judged[cell][0] - judged[cell][1], default=None)
        figures = f"{claimed.mean():.3f}", f"{right.mean():.3f}"
        lowest = "-" if worst is None else f"{judged[worst][1]:.2f}: {worst}"
        return [f"{low:g} to {min(high, 1):g}", len(right), *figures, lowest]

    header = ["Claimed", "Runs", "Mean pcs", "Hit rate", "Worst cell"]
    print_table(f"The {name} half", header, map(band, BANDS, BANDS[1:]))

    def fault(label, happens, aside=None):
        rates = {c: happens(*runs).mean() for c, runs in found.items() if c.kind != aside}
        worst = max(rates, key=rates.get)
        return [label, f"{np.mean(list(rates.values())):.3f}", f"{rates[worst]:.2f}: {worst}"]

    faults = [
        fault("Sure and wrong", lambda pcs, right, *_: (pcs >= SURE) * (1 - right)),
        fault("The interval misses", lambda _, __, covered, ___: 1 - covered),
        fault(
            "The same, rare losses aside", lambda _, __, covered, ___: 1 - covered, "rare losses"
        ),
        fault("The best is ruled out", lambda _, __, ___, kept: 1 - kept),
    ]
    print_table(f"Faults in the {name} half", ["Fault", "Share of runs", "Worst cell"], faults)


PARTS = {"tuning": 0, "held-out": 1}

if __name__ == "__main__":
    options = parse_options(__doc__, PARTS)
    for part in options.parts:
        report(part, PARTS[part], options)

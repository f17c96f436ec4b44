"""The ways in which a selection could be wrong, and the chance of each.

Their sum bounds the chance of any error, whatever the true means are. Designs are known by their
position among those that have results.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asktell.arrays import Bools, Floats, Ints, smallest
from asktell.strategies.statistics.pairwise_tests import Comparer, PairwiseTests

# Among many designs, only those nearest the boundary meet every design across it.
_MOST_TESTS = 20_000
# A test that is repeated as results come in errs more often than one. Weighting its p-value by this
# times (1 + ln(runs / `_FIRST_LOOK`))² keeps the error of all looks together near that of one,
# however long the run, as the error spent at each doubling of the runs then has a finite sum.
_LOOKS = 2
_FIRST_LOOK = 8


class Risks(NamedTuple):
    """For each way to be wrong: its chance, the runs behind that, and the design that would gain.

    A selected design's own faults name that design.
    """

    chances: Floats
    runs: Floats
    designs: Ints

    def overall(self) -> float:
        """A bound on the chance of any error, which allows for having looked all along."""
        return float(self.chances @ look_factor(self.runs))

    def open(self, size: int, error: float) -> Bools:
        """Which designs cannot be ruled out, if the best may be with the chance `error`."""
        chances = np.zeros(size)
        np.maximum.at(chances, self.designs, self.chances)
        return chances > error / max(size - 1, 1)


def look_factor(runs: Floats) -> Floats:
    factor: Floats = _LOOKS * (1 + np.log(np.maximum(runs / _FIRST_LOOK, 1))) ** 2
    return factor


def runs_to_see(rare: float, error: float) -> int:
    """The runs after which an event of probability `rare` stays unseen with the chance `error`."""
    return math.ceil(math.log(error) / math.log1p(-rare) - 1e-9)


def across_the_boundary(comparer: Comparer, chosen: Bools) -> PairwiseTests:
    """The tests of the `chosen` designs with the others."""
    inside, outside = np.flatnonzero(chosen), np.flatnonzero(~chosen)
    worst_first = inside[smallest(-comparer.marginals.side(1).means[inside], len(inside))]
    near, far = np.split(worst_first, [max(_MOST_TESTS // len(chosen), 1)])
    parts = [comparer.tests(design).only(~chosen) for design in near.tolist()]
    if len(far) and len(outside):
        first_out = outside[comparer.marginals.side(-1).means[outside].argmin()]
        parts.append(comparer.tests(first_out, False).only(np.isin(np.arange(len(chosen)), far)))
    return PairwiseTests.joined(parts)


def subset_risks(comparer: Comparer, chosen: Bools, zone: float) -> Risks:
    """That some other design beats a `chosen` one by more than `zone`."""
    tests = across_the_boundary(comparer, chosen)
    return Risks(tests.chances(zone), tests.runs, tests.behind)


def goal_risks(
    comparers: Sequence[Comparer], chosen: Bools, zones: Floats, feasible: Floats, full: bool
) -> Risks:
    """That a `chosen` design is infeasible or dominated, or that another should be among them.

    There is a judge and a zone for each objective. `feasible` is each design's probability of that.
    Unless the selection is `full`, any feasible design should be among them.
    """
    runs, several = comparers[0].marginals.runs, len(comparers) > 1
    own, missed = 1 - feasible, np.full(len(runs), float(several or not full))
    for design in np.flatnonzero(chosen & full).tolist():
        tests = [comparer.tests(design) for comparer in comparers]
        beaten = np.array([each.chances(zone) for each, zone in zip(tests, zones, strict=True)])
        beaten[:, design] = 0
        if several:
            missed = np.minimum(missed, beaten.sum(axis=0))
            # To dominate, a design need only tie in some objectives, but not in all.
            tied = np.array([each.tied for each in tests])
            dominated = np.where(tied & ~tied.all(axis=0), 1, beaten).min(axis=0)
            own[design] += np.minimum(dominated, feasible).sum()
        else:
            missed += beaten[0]
    chances = np.where(chosen, np.minimum(own, 1), np.minimum(missed, feasible))
    return Risks(chances, runs, np.arange(len(runs)))

"""Kim and Nelson's (2001) sequential test, run for every pair of designs."""

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.strategies.statistics.dominance import blocks


def kn_constant(confidence: float, designs: int, n0: int) -> float:
    """The constant h², which shares the error among the best design's comparisons."""
    error = 2 * (1 - confidence) / max(designs - 1, 1)
    return float((n0 - 1) * (error ** (-2 / (n0 - 1)) - 1))


def allowances(variances: Floats, pairs: Floats, constant: float, indifference: float) -> Floats:
    """How far a mean may trail a rival's after `pairs` paired replications, and survive."""
    return np.maximum(constant * variances / (2 * indifference * pairs) - indifference / 2, 0)


class Differences:
    """For each pair of designs: how many paired differences there are, their mean, and the sum of
    squares of the first `n0`.

    The guarantee is a sum over pairs, so each may skip the stages at which one of its two failed.
    """

    def __init__(self, size: int, n0: int) -> None:
        self._n0 = n0
        self._pairs, self._means, self._squares = (np.zeros((size, size)) for _ in range(3))

    def add(self, values: Floats) -> None:
        """Take in one stage: a value for each design, NaN where it has none."""
        for block in blocks(len(values), len(values)):
            pairs, means = self._pairs[block], self._means[block]
            deviations = values[block, None] - values - means
            paired = ~np.isnan(deviations)
            deviations[~paired] = 0
            pairs += paired
            step = deviations / np.maximum(pairs, 1)
            means += step
            self._squares[block] += (pairs <= self._n0) * deviations * (deviations - step)

    def defeats(self, constant: float, indifference: float) -> Ints:
        """How many rivals eliminate each design. A tie that outlasts its test goes to the first."""
        each = np.arange(len(self._pairs))
        defeats = np.zeros(len(each), dtype=np.int64)
        for block in blocks(len(each), len(each)):
            pairs, means = self._pairs[block], self._means[block]
            variances = self._squares[block] / (self._n0 - 1)
            allowed = allowances(variances, np.maximum(pairs, 1), constant, indifference)
            tied = (allowed == 0) & (means == 0) & (each[block, None] > each)
            defeats[block] = ((pairs >= self._n0) & ((means > allowed) | tied)).sum(axis=1)
        return defeats

    def keep(self, kept: Bools) -> None:
        """Forget the designs that are not `kept`."""
        cells = np.ix_(kept, kept)
        self._pairs, self._means = self._pairs[cells], self._means[cells]
        self._squares = self._squares[cells]

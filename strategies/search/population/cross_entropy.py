"""The cross-entropy method (Rubinstein and Kroese, 2004; Chen and Lee, 2011, section 7.2.2).

The sampling distribution is refitted to each generation's elite, so it narrows as fast as they
agree. Choose it for a quick descent into one basin, on any kind of variable.
"""

from typing import Any

import numpy as np

from asktell.arrays import Floats
from asktell.strategies.search.population.distribution import DistributionSearch


def blended_sds(mean: Floats, sds: Floats, elite: Floats, smoothing: float) -> Floats:
    """The normal nearest in cross-entropy to a blend of the old one and the elite.

    The distance between the two means counts as spread, which keeps the distribution from
    collapsing while it is still on the move.
    """
    shift = elite.mean(axis=0) - mean
    kept = 1 - smoothing
    variances: Floats = kept * sds**2 + smoothing * (elite.var(axis=0) + kept * shift**2)
    return np.sqrt(variances)


class CrossEntropy(DistributionSearch):
    """Refits the mean, spread and probabilities of each variable to the elite.

    Args:
        smoothing: The weight of the elite against the old distribution.
        sigma: The first standard deviation, given as for `EvolutionStrategy`. By default that of a
            uniform draw.

    The other keywords are as in `ElitistSearch`.
    """

    def __init__(self, space: Any, *, budget: int, smoothing: float = 0.7, **keywords: Any) -> None:
        super().__init__(space, budget=budget, smoothing=smoothing, **keywords)

    def _next_sds(self, elite: Floats) -> Floats:
        return blended_sds(self._mean, self._sds, elite, self._smoothing)

"""Under a limit, the cheaper designs that are one whole step from a good one.

A model is too smooth to say whether one server fewer will do, so it only sets their order. On a
common seed, one replication of each shows much of the difference (Xu, Nelson and Hong, 2013).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.strategies.search.bayesian.proposer import Context
from asktell.strategies.surrogate.table import BLOCK


class Probes(NamedTuple):
    """Steps from `point` in the numbers that are `coarse`, to designs that have `tries_left`."""

    point: Floats
    coarse: Bools
    tries_left: Callable[[Floats], Ints]

    def propose(self, context: Context, count: float) -> list[Floats]:
        """Up to `count` designs, the surest first. With noise, `point` joins each group."""
        posterior, point = context.posterior, self.point
        steps = np.eye(len(point))[posterior.encoding.numeric[self.coarse]]
        points = np.vstack([point - steps, point + steps])
        if not len(points):
            return []
        points = np.vstack([point, points[posterior.encoding.frame.space.admits(points)]])
        forecast, left = posterior.forecast(points), self.tries_left(points)
        order = np.lexsort([-context.criterion.chances(forecast), -left])
        wanted = (left > 0) & (forecast.means[:, 0] < forecast.means[0, 0])
        points = points[order[wanted[order]][: int(count)]]
        groups = [points[first : first + BLOCK - 1] for first in range(0, len(points), BLOCK - 1)]
        return groups if posterior.exact else [np.vstack([point, each]) for each in groups]

"""Hypervolume as a sum over directions from a reference point (Zhang and Golovin, 2020).

A point reaches some length in each direction, and a set's volume is the mean of a power of the
longest. With one objective there is one, and the volume is the lead over the reference.
"""

from functools import cache

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.strategies.statistics.dominance import nondominated

# The reference lies this share of the front's extent beyond its ends.
_MARGIN = 0.15
# A point extends the front only if it gains this much for each unit that it gives up, in units of
# all points' spread. Otherwise a gain within the model's error could stretch the front at will.
_TRADE = 0.05


def evenly(numbers: Ints, dimension: int) -> Floats:
    """Points that fill the unit cube, by steps that are powers of a root of x^(d + 1) = x + 1."""
    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (dimension + 1))
    return np.asarray((0.5 + np.outer(numbers, root ** -np.arange(1.0, dimension + 1))) % 1)


@cache
def _directions(objectives: int, count: int) -> Floats:
    """Unit vectors that cover the positive part of the sphere evenly."""
    from scipy.special import ndtri

    if objectives == 1:
        return np.ones((1, 1))
    normal = ndtri(0.5001 + 0.4998 * evenly(np.arange(1, count + 1), objectives))
    directions: Floats = normal / np.linalg.norm(normal, axis=1, keepdims=True)
    return directions


class Hypervolume:
    """About `count` directions a dimension, for the front of the `eligible` rows of `means`."""

    def __init__(self, means: Floats, eligible: Bools, count: int = 100) -> None:
        objectives = self._power = means.shape[1]
        spread = np.ptp(means, axis=0)
        spread = extent = np.where(spread > 0, spread, 1)
        if objectives == 1:
            self._reference = means.max(axis=0) + spread
        else:
            points = means[eligible] if eligible.any() else means
            weights = np.where(np.eye(objectives), 1, _TRADE / (objectives - 1))
            ends = points[nondominated(points / spread @ weights)]
            extent = np.maximum(np.ptp(ends, axis=0), _TRADE * spread)
            self._reference = ends.max(axis=0) + _MARGIN * extent
        self._steps = _directions(objectives, count * max(objectives - 1, 1) ** 2) * extent

    def lengths(self, means: Floats) -> Floats:
        """How far each point reaches in each direction; below 0 beyond the reference."""
        gaps = (self._reference - means).T[:, :, None]
        lengths: Floats = (gaps / self._steps.T[:, None, :]).min(axis=0)
        return lengths

    def volumes(self, means: Floats) -> Floats:
        """By point and direction. A set's is the sum of the largest in each direction."""
        return np.asarray(np.maximum(self.lengths(means), 0) ** self._power)

    def pick(self, means: Floats, eligible: Bools, count: int) -> Ints:
        """Up to `count` eligible rows that together cover about the most, the largest first."""
        rows = np.flatnonzero(eligible)
        volumes = self.volumes(means[rows])
        leading = np.unique(volumes.argmax(axis=0)) if len(rows) else rows
        rows, volumes = rows[leading], volumes[leading]
        covered, picked = np.zeros(volumes.shape[1]), list[int]()
        while len(picked) < min(count, len(rows)):
            gains = np.maximum(volumes - covered, 0).sum(axis=1)
            if picked and gains.max() <= 0:
                break
            picked.append(int(gains.argmax()))
            covered = np.maximum(covered, volumes[picked[-1]])
        return rows[picked]

"""What is left in doubt at some candidates, as replications are planned among them."""

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.strategies.search.bayesian.proposer import Context
from asktell.strategies.surrogate.basis import squared_distances
from asktell.strategies.surrogate.encoding import Encoding

# More pending designs are allowed for at a cost of their cube.
_MOST_PENDING = 100
# Designs within this share of each range are near each other, and share their surprises.
NEAR = 0.08


def apart(encoding: Encoding, these: Floats, those: Floats) -> Floats:
    """Squared distances, which are below 1 between designs that are near each other."""
    squares = squared_distances(encoding.coordinates(these), encoding.coordinates(those))
    return squares / (NEAR**2 * max(encoding.variables, 1))


def excess(gaps: Floats, sds: Floats) -> Floats:
    """By how much a normal is expected to pass a mark that lies `gaps` beyond its mean."""
    from scipy.special import ndtr

    z = np.clip(gaps / sds, -30, 30)
    return np.asarray(sds * np.exp(-z * z / 2) / (2 * np.pi) ** 0.5 - gaps * ndtr(-z))


class Belief:
    """Of the sum of the outputs at their `prices`, at `points`, once what is pending has come.

    A model counts its misfit as noise. To one who is `hopeful` it is room for a surprise instead.
    A point would run as often as its `repeats` say.
    """

    def __init__(
        self,
        context: Context,
        prices: Floats,
        points: Floats,
        hopeful: bool,
        repeats: Ints | int = 1,
    ) -> None:
        posterior, size = context.posterior, len(points)
        points = np.vstack([points, context.pending[-_MOST_PENDING:]])
        covariance, noise, misfit, rooms, self._exact = posterior.joint(points, prices)
        noise[:size] /= repeats
        if hopeful:
            nearness = np.exp(-apart(posterior.encoding, points, points) / 2)
            covariance = covariance + sum(np.sqrt(np.outer(x, x)) for x in rooms) * nearness
        self.covariance = covariance
        self.noise = noise + misfit * (not hopeful)
        self.open: Bools = np.ones(len(points), dtype=bool)
        """Which designs could tell more. With no noise, none does so twice."""
        self._points = points
        for pending in range(size, len(points)):
            self.expect(pending)
        self.covariance, self.noise = self.covariance[:size, :size], self.noise[:size]
        self.open, self._points = self.open[:size], points[:size]

    @property
    def variances(self) -> Floats:
        return np.maximum(self.covariance.diagonal(), 0)

    def expect(self, point: int) -> None:
        """Count on a replication at that one of the points."""
        from scipy.linalg.blas import dger

        sds = np.sqrt(self.variances)
        column = self.covariance[point] / np.sqrt(sds[point] ** 2 + self.noise[point])
        # Rounding must not let a column explain more than there is.
        column = np.maximum(np.minimum(column, sds), -sds)
        self.covariance = dger(-1, column, column, a=self.covariance.T, overwrite_a=True).T
        if self._exact[point]:
            self.open &= (self._points != self._points[point]).any(axis=1)

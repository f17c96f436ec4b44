"""How the model of the real thing learns from other sources: cheaper levels, and earlier results.

Each source has a model of its own on the same features, with weights ~ N(m, C). The real thing's
weights are Σ β·(a source's weights), plus a departure that has the usual prior (Kennedy and
O'Hagan, 2000; Le Gratiet and Garnier, 2014). So a source only *lends* its shape as a prior. Its
level and scale count for nothing, and the real rows say how large β and the departure are.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.strategies.surrogate.basis import Features
from asktell.strategies.surrogate.regression import Regression

# Before any evidence, β is this share of what would explain all the real rows, with this error.
_TRUST, _TRUST_SD = 0.8, 0.5
# At least this share of the real rows' variance is taken to be no noise.
_LEAST_SIGNAL = 0.2
# The departure is expected to be at least this share of the real thing's variance.
_LEAST_DEPARTURE = 0.02


class Loan(NamedTuple):
    """A source's posterior. `noise` gives by design its own variance, and then its misfit."""

    weights: Floats
    covariance: Floats
    typical: Floats
    noise: Callable[[Features], Floats]


class Tie(NamedTuple):
    """A source's weights, times `square`'s root, are the real ones times `shares`, plus a part with
    the covariance `own` that no real row shows."""

    shares: Floats
    own: Floats
    square: float


class Borrowed(Regression):
    """With the `loans` in its prior. `squares` are the E[β²] of the last pass, if there was one."""

    def __init__(
        self,
        features: Floats,
        values: Floats,
        prior: Floats,
        noise: Floats,
        live: Bools,
        loans: Mapping[int, Loan],
        squares: Floats | None,
    ) -> None:
        from scipy.linalg.lapack import dtrtri

        shapes = np.array([each.weights for each in loans.values()])
        doubts = np.array([each.covariance for each in loans.values()])
        shapes[:, 0] = doubts[:, 0] = doubts[:, :, 0] = 0
        signal, spread = _spreads(features, values, noise.diagonal(0, 1, 2).ravel(), live)
        spreads = ((shapes @ spread) * shapes).sum(axis=1) + (doubts * spread).sum(axis=(1, 2))
        scales = np.sqrt(signal / np.maximum(spreads, 1e-12 * signal))
        means, variances = _TRUST * scales / len(loans), (_TRUST_SD * scales) ** 2
        squares = means**2 + variances if squares is None else squares
        self._lent = dict(zip(loans, zip(squares, doubts, strict=True), strict=True))
        whole = np.diag(prior) + (shapes.T * variances) @ shapes + np.tensordot(squares, doubts, 1)
        factor = _cholesky(whole)
        centre = means @ shapes
        super().__init__(features @ factor, values - features @ centre, np.ones(len(prior)), noise)
        self._prior, self._inverse = prior, dtrtri(factor, lower=True)[0]
        self._pull, self._left = self.weights @ self._inverse, self._root @ self._inverse
        self.weights, self.root = centre + factor @ self.weights, self._root @ factor.T
        self.trusts: Floats = means + variances * (shapes @ self._pull)
        """β, by loan."""
        known = ((shapes @ self._inverse.T) ** 2 - (shapes @ self._left.T) ** 2).sum(axis=1)
        self.squares: Floats = self.trusts**2 + np.maximum(variances - variances**2 * known, 0)
        explained = (lent := self.trusts @ shapes) @ spread @ lent
        self.departure = float(np.log(max(1 - explained / signal, _LEAST_DEPARTURE)))
        """The logarithm of the share of the real thing's variance that the loans leave."""

    def support_for_features(self) -> tuple[Floats, Floats]:
        known = (self._inverse**2 - self._left**2).sum(axis=0)
        return self._prior * self._pull**2, self._prior * np.maximum(known, 0)

    def tie(self, source: int) -> Tie:
        square, doubt = self._lent[source]
        half = self._inverse @ doubt * square
        return Tie(half.T @ self._inverse, square * doubt - half.T @ half, float(square))


def _spreads(features: Floats, values: Floats, noise: Floats, live: Bools) -> tuple[float, Floats]:
    """Over the rows that are heard: the variance of their means, and the features' covariance."""
    shares = live / (noise + np.median(noise[live]))
    shares /= shares.sum()
    offsets, variance = features - shares @ features, shares @ (values - shares @ values) ** 2
    signal = max(variance - shares @ np.minimum(noise, 100 * variance), _LEAST_SIGNAL * variance)
    return max(float(signal), 1e-30), (offsets.T * shares) @ offsets


def _cholesky(matrix: Floats) -> Floats:
    from scipy.linalg.lapack import dpotrf

    for jitter in 1e-13 * 30.0 ** np.arange(10):
        factor, failed = dpotrf(
            matrix + np.diag(jitter * matrix.diagonal()), lower=True, clean=True
        )
        if not failed:
            break
    return np.asarray(factor)

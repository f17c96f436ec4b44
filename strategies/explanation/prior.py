"""The prior for an output's mean, and the fit of its parameters to some of the replications.

The mean is a curve for each variable, plus a product for each pair, plus a Matérn process for
whatever those miss. Each variable has a weight in all three, so one that does nothing drops out
(Neal, 1996). Noise may grow away from the recommended design's value, and common seeds share some.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.strategies.explanation.coding import Coding
from asktell.strategies.models.cells import squared_distances
from asktell.strategies.models.process import matern

# Parameters are logarithms, in units of the values' spread. These are the standard deviations: of
# a curve's waves and creases and of a product, against the variables' weights; of the process; of
# the noise, and its growth in proportion; and of a seed's effect. A weight and an inverse length
# for each variable follow.
_WAVES, _CREASES, _PAIRS, _PROCESS, _NOISE, _GROWTH, _SEED, _OWN = range(8)
_MEANS = np.array([-1.5, -2.5, -1.0, -1.0, -2.0, -3.0, -2.0])
_SDS = np.array([1.5, 1.5, 1.5, 1.5, 3.0, 1.5, 3.0])
# The spread of the weights about their own mean, and of an inverse length about what its weight
# suggests. Wider ones find idle variables sooner, and take more noise for an effect.
_WEIGHT_SD, _LENGTH_SD, _COMMON_SD = 1.5, 0.6, 1.0
# Beyond its slope and its bend, a curve has waves of so many half periods.
_HALF_PERIODS = np.arange(3, 9)
# It may also crease at these distances from the focus, where optima often do, over such a width.
_CREASES_AT, _CREASE_WIDTH = np.array([-0.15, -0.06, 0, 0.06, 0.15]), 0.4
_MOST_PAIRED = 40
_LEVEL_SD, _JITTER = 3.0, 1e-11


class Rows(NamedTuple):
    """Replications, or the means of `counts` of them. Those with equal `seeds` share a seed.

    `excess` is how far each one's mean is thought to lie from the recommended design's.
    """

    places: Floats
    values: Floats
    counts: Floats
    seeds: Ints
    excess: Floats

    def only(self, kept: Any) -> "Rows":
        columns: list[Any] = [column[kept] for column in self]
        return Rows(*columns)


class Prior:
    """`parameters` start at their usual values, and `fit` moves them."""

    def __init__(self, coding: Coding, focus: Floats, crn: bool) -> None:
        self._crn, self._creases = crn, focus[coding.numeric, None] + _CREASES_AT
        self._owners, self._numeric = coding.owners, coding.numeric
        count = self._count = len(coding.variables)
        paired = np.triu_indices(len(self._owners) * (len(self._owners) <= _MOST_PAIRED), 1)
        apart = self._owners[paired[0]] != self._owners[paired[1]]
        self._pairs = paired[0][apart], paired[1][apart]
        # The logarithm of each feature's standard deviation is this matrix times the parameters.
        own, numbers = np.eye(_OWN + 2 * count), self._owners[self._numeric]
        first, second = (own[_OWN + self._owners[side]] for side in self._pairs)
        self._map = np.vstack(
            [
                own[_OWN + self._owners],
                own[_OWN + numbers],
                (own[_OWN + numbers] + own[_WAVES]).repeat(len(_HALF_PERIODS), axis=0),
                (own[_OWN + numbers] + own[_CREASES]).repeat(len(_CREASES_AT), axis=0),
                (first + second) / 2 + own[_PAIRS],
            ]
        )
        size = math.log(max(count, 1))
        self._usual = np.concatenate(
            [_MEANS, np.full(count, -0.5 - size / 2), np.full(count, 0.3 - size / 2)]
        )
        self._usual[_PAIRS] -= size / 4
        self.parameters = self._usual.copy()

    @property
    def process_variance(self) -> float:
        return math.exp(2 * self.parameters[_PROCESS])

    @property
    def seed_variance(self) -> float:
        return math.exp(2 * self.parameters[_SEED]) * self._crn

    def features(self, places: Floats) -> Floats:
        """A column for the level and for each term, whose coefficients are standard normal."""
        terms = self._terms(places) * np.exp(self._map @ self.parameters)
        return np.column_stack([np.full(len(places), _LEVEL_SD), terms])

    def correlation(self, these: Floats, those: Floats) -> Floats:
        """That of the process."""
        return matern(squared_distances(self._scaled(these), self._scaled(those)))[0]

    def noise(self, excess: Floats) -> Floats:
        """The variance of one replication, apart from its seed's effect."""
        steady, growing = np.exp(2 * self.parameters[[_NOISE, _GROWTH]])
        return np.asarray(steady + growing * excess**2)

    def fit(self, rows: Rows, steps: int) -> None:
        """Take at most `steps` steps toward the most probable parameters."""
        from scipy.optimize import minimize

        terms, shared = self._terms(rows.places), rows.seeds[:, None] == rows.seeds
        bounds = [(x - 9, x + 4) for x in self._usual.tolist()]
        options: Any = {"maxfun": steps, "maxiter": steps, "gtol": 0.02, "ftol": 1e-6}
        arguments = rows, terms, shared
        self.parameters = minimize(
            self.cost, self.parameters, arguments, "L-BFGS-B", True, bounds=bounds, options=options
        ).x

    def cost(
        self, parameters: Floats, rows: Rows, terms: Floats, shared: Floats
    ) -> tuple[float, Floats]:
        """Minus the log density of `parameters`, which become this prior's, and its gradient."""
        from scipy.linalg.lapack import dpotrf, dpotri

        self.parameters = parameters
        scaled, weighted = self._scaled(rows.places), terms * np.exp(self._map @ parameters)
        alike, slopes = matern(squared_distances(scaled, scaled))
        covariance = weighted @ weighted.T + self.process_variance * alike + _LEVEL_SD**2
        covariance += self.seed_variance * shared + np.diag(self.noise(rows.excess) / rows.counts)
        jitter = _JITTER * covariance.diagonal().max() * np.eye(len(covariance))
        while (factored := dpotrf(covariance + jitter, lower=True, clean=True))[1]:
            jitter *= 100
        half = dpotri(factored[0], lower=True)[0]
        inverse = half + half.T - np.diag(half.diagonal())
        solved = inverse @ rows.values
        pull = inverse - np.outer(solved, solved)
        gradient = self._map.T @ (weighted * (pull @ weighted)).sum(axis=0)
        gradient[_PROCESS] = self.process_variance * np.vdot(pull, alike)
        gradient[_SEED] = self.seed_variance * np.vdot(pull, shared)
        each = pull.diagonal() / rows.counts
        gradient[_NOISE] = math.exp(2 * parameters[_NOISE]) * each.sum()
        gradient[_GROWTH] = math.exp(2 * parameters[_GROWTH]) * each @ rows.excess**2
        pull *= slopes * self.process_variance
        by_column = (scaled * (pull @ scaled)).sum(axis=0) - pull.sum(axis=1) @ scaled**2
        gradient[_OWN + self._count :] = np.bincount(self._owners, by_column, self._count)
        cost = rows.values @ solved / 2 + np.log(factored[0].diagonal()).sum()
        penalty = self._precision() @ (away := parameters - self._usual)
        return float(cost + away @ penalty / 2), gradient + penalty

    def _precision(self) -> Floats:
        """Of the parameters. A variable with less weight is expected to have a longer length."""
        one, count = np.eye(self._count), self._count
        own, common = _WEIGHT_SD**2 * one, np.full((count, count), _COMMON_SD**2)
        covariance = np.diag(np.concatenate([_SDS**2, np.zeros(2 * count)]))
        covariance[_OWN:, _OWN:] = np.block(
            [[own + common, own / 2], [own / 2, own / 4 + _LENGTH_SD**2 * one + common]]
        )
        return np.asarray(np.linalg.inv(covariance))

    def _scaled(self, places: Floats) -> Floats:
        return np.asarray(places * np.exp(self.parameters[_OWN + self._count :])[self._owners])

    def _terms(self, places: Floats) -> Floats:
        """Slopes, bends, waves, creases and products. The first two have variance 1 over a span."""
        numbers, slopes = places[:, self._numeric], 3**0.5 * places
        waves = np.cos((numbers[:, :, None] + 1) * (np.pi / 2 * _HALF_PERIODS))
        waves *= (_HALF_PERIODS / _HALF_PERIODS[0]) ** -2.0
        products = slopes[:, self._pairs[0]] * slopes[:, self._pairs[1]]
        bends = 5**0.5 * (1.5 * numbers**2 - 0.5)
        creases = np.exp(-np.abs(numbers[:, :, None] - self._creases) / _CREASE_WIDTH)
        curves = (each.reshape(len(places), -1) for each in (waves, creases))
        return np.hstack([slopes, bends, *curves, products])

"""A Gaussian process for the means of cells (Ankenman, Nelson and Staum, 2010).

The surface is a quadratic trend plus a Matérn 5/2 process with a length for each variable. The
noise may differ between cells and, under common seeds, is partly shared (Pearce, Poloczek and
Branke, 2019). Poor values are compressed, as far as that makes the data likelier.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.strategies.models.cells import Cells, relative_noise, squared_distances

# Parameters are logarithms. Standard deviations, in units of the values' spread: of the process,
# the trend, each design's own departure from both, a replication, a seed's effect on all designs,
# and its effect on designs that are alike. Then the scale of the compression, and the lengths.
_SIGNAL, _TREND, _ROUGHNESS, _NOISE, _SEED, _SEED_SHAPE, _WARP, _LENGTHS = range(8)
_PRIOR_MEANS = np.array([0, -1.5, -4, -2, -2, -3, 0.5])
_PRIOR_SDS = np.array([1.5, 1.5, 1.5, 2, 2, 2, 2])
# Lengths share a factor that is less certain than their ratios. The usual one, as a share of the
# range, grows with the root of the dimension (Hvarfner, Hellsten and Nardi, 2024).
_USUAL_LENGTH = 0.2
_SHARED_SD, _OWN_SD = 0.7, 0.45
_JITTER = 1e-9
_STRAIGHT = 16
# Values are compressed above this quantile.
_KNEE = 0.1
# The standard errors by which a model must put a design ahead of the start.
CLEAR_LEAD = 2.3


class Warp(NamedTuple):
    """Linear up to `knee`, and logarithmic on the `scale` beyond it; then centred, in `unit`s."""

    knee: float
    scale: float
    origin: float = 0.0
    unit: float = 1.0

    def apply(self, values: Floats) -> tuple[Floats, Floats]:
        """The warped values, and the slope at each."""
        excess = np.maximum(values - self.knee, 0) / self.scale
        bent = np.minimum(values - self.knee, 0) + self.scale * np.log1p(excess)
        return (bent - self.origin) / self.unit, 1 / (1 + excess) / self.unit

    def invert(self, warped: Floats) -> Floats:
        bent = warped * self.unit + self.origin
        beyond = self.scale * np.expm1(np.clip(bent / self.scale, 0, 30))
        values: Floats = self.knee + np.minimum(bent, 0) + beyond
        return values


def matern(squares: Floats) -> tuple[Floats, Floats]:
    """The 5/2 correlation at these squared distances, and minus twice its derivative."""
    r = np.sqrt(5 * squares)
    decay = np.exp(-r)
    return (1 + r + r * r / 3) * decay, (1 + r) * decay * (5 / 3)


def trend(these: Floats, those: Floats) -> Floats:
    """The covariance of a random quadratic, for places that are centred on 0 with ranges of 1."""
    product: Floats = (1 + these @ those.T * (4 / max(these.shape[1], 1))) ** 2
    return product


class Likelihood:
    """The posterior density of the parameters. `columns` gives each column of places its length.

    Nothing within `reach` of the knee is compressed much.
    """

    def __init__(self, cells: Cells, columns: Ints, reach: float) -> None:
        # Dividing first keeps the squares of very large or small values in range.
        self.size = float(np.abs(cells.means - cells.means[0]).max()) or 1.0
        self.size = max(self.size, float(np.sqrt(cells.squares.sum() / cells.n.sum())))
        self.cells, self.columns, self._reach = cells, columns, reach / self.size
        self._values = (cells.means - cells.means.min()) / self.size
        self._squares, self._freedom = (np.sqrt(cells.squares) / self.size) ** 2, cells.n - 1
        self._knee, middle = np.quantile(self._values, [_KNEE, 0.6]).tolist()
        self._spread = max(middle - self._knee, 1e-12) if middle > self._knee else 1.0
        self._trend = trend(cells.places, cells.places)
        self._count = int(columns.max(initial=-1)) + 1
        self.noise = np.ones(len(cells.n))

    def usual(self) -> Floats:
        """The prior's mode."""
        length = math.log(_USUAL_LENGTH * math.sqrt(max(self._count, 1)))
        return np.append(_PRIOR_MEANS, np.full(self._count, length))

    def warp(self, parameters: Floats) -> Warp:
        """What takes values from the least, in units of `size`, to the process's scale."""
        warp = Warp(self._knee, self._spread * math.exp(parameters[_WARP]) + self._reach)
        bent, slopes = warp.apply(self._values)
        within = (self._squares * slopes**2).sum() / self.cells.n.sum()
        return warp._replace(origin=bent.mean(), unit=math.sqrt(bent.var() + within) or 1.0)

    def warped(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """The values, the warp's slopes, and the sums of squares, on the process's scale."""
        values, slopes = self.warp(parameters).apply(self._values)
        return values, slopes, self._squares * slopes**2

    def map_noise(self, parameters: Floats) -> None:
        self.noise = relative_noise(self.cells.places, self.warped(parameters)[2], self._freedom)

    def terms(self, parameters: Floats) -> tuple[list[Floats], Floats, Floats]:
        """The covariance's terms for unit variances, the scaled places, and the Matérn's slopes."""
        cells = self.cells
        scaled = cells.places * np.exp(-parameters[_LENGTHS:])[self.columns]
        alike, slopes = matern(squared_distances(scaled, scaled))
        terms = [alike, self._trend, np.eye(len(alike)), np.diag(self.noise / cells.n)]
        if cells.shared is not None:
            shared = cells.shared * np.sqrt(np.outer(self.noise, self.noise))
            terms += [shared, shared * alike]
        return terms, scaled, slopes

    def factor(self, terms: list[Floats], variances: Floats) -> Floats:
        """The lower Cholesky factor of the covariance, which has a term for the unknown level."""
        from scipy.linalg.lapack import dpotrf

        covariance = sum((v * term for v, term in zip(variances, terms, strict=False)), 1.0)
        jitter = _JITTER * np.diagonal(covariance).max()
        while True:
            lower, failed = dpotrf(covariance + jitter * terms[_ROUGHNESS], lower=True, clean=True)
            if not failed:
                return np.asarray(lower)
            jitter *= 100

    def cost(self, parameters: Floats) -> tuple[float, Floats]:
        """Minus the log density, and its gradient."""
        from scipy.linalg.lapack import dpotri

        variances = np.exp(2 * parameters[:_WARP])
        terms, scaled, slopes = self.terms(parameters)
        lower = self.factor(terms, variances)
        half = dpotri(lower, lower=True)[0]
        inverse = half + half.T - np.diag(half.diagonal())
        noisy = slice(_NOISE, len(terms))
        repeat, freedom = variances[noisy].sum() + _JITTER, self._freedom.sum()

        def misfit(at: Floats) -> tuple[float, Floats, float]:
            values, steepness, squares = self.warped(at)
            weights, within = inverse @ values, float((squares / self.noise).sum() / repeat)
            return (
                (values @ weights + within) / 2 - self.cells.n @ np.log(steepness),
                weights,
                within,
            )

        cost, weights, within = misfit(parameters)
        pull = inverse - np.outer(weights, weights)
        gradient = np.zeros(len(parameters))
        gradient[: len(terms)] = variances[: len(terms)] * [np.vdot(pull, term) for term in terms]
        gradient[noisy] += (freedom - within) * variances[noisy] / repeat
        nudge = 1e-5 * (np.arange(len(parameters)) == _WARP)
        gradient[_WARP] = (misfit(parameters + nudge)[0] - cost) / 1e-5
        pull *= slopes
        pull *= variances[_SIGNAL] + (
            variances[_SEED_SHAPE] * terms[_SEED] if len(terms) > _SEED else 0
        )
        by_column = pull.sum(axis=1) @ scaled**2 - (scaled * (pull @ scaled)).sum(axis=0)
        gradient[_LENGTHS:] = np.bincount(self.columns, by_column, self._count)
        cost += np.log(lower.diagonal()).sum() + freedom * math.log(repeat) / 2

        away = parameters - self.usual()
        lengths = away[_LENGTHS:]
        common = lengths.sum() / (self._count + (_OWN_SD / _SHARED_SD) ** 2)
        prior = np.append(away[:_LENGTHS] / _PRIOR_SDS**2, (lengths - common) / _OWN_SD**2)
        return float(cost + away @ prior / 2), gradient + prior

    def fit(self, start: Floats | None, steps: int) -> Floats:
        """The parameters after at most `steps` steps uphill from `start`, or the prior's mode."""
        from scipy.optimize import minimize

        usual = self.usual()
        start = usual if start is None else start
        self.map_noise(start)
        bounds = [(x - 8, x + 4) for x in usual.tolist()]
        # The least bend spoils a large effect of seeds that adds to every design alike.
        bounds[_WARP] = bounds[_WARP][0], _STRAIGHT
        options: Any = {"maxfun": steps, "maxiter": steps, "gtol": 0.05, "ftol": 1e-5}
        found = minimize(
            self.cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return np.asarray(found.x)


class Process:
    """The posterior under fixed `parameters`, on the warped scale."""

    def __init__(self, likelihood: Likelihood, parameters: Floats) -> None:
        from scipy.linalg.lapack import dtrtri

        likelihood.map_noise(parameters)
        self.cells = likelihood.cells
        self._variances = variances = np.exp(2 * parameters[:_WARP])
        self.lengths: Floats = np.exp(parameters[_LENGTHS:])[likelihood.columns]
        terms = likelihood.terms(parameters)[0]
        self._root: Floats = dtrtri(likelihood.factor(terms, variances), lower=True)[0]
        self._weights = self._root.T @ (self._root @ likelihood.warped(parameters)[0])
        # A shift of all designs alike hides no difference between them.
        unshared = variances[_NOISE] + variances[_SEED_SHAPE] * (len(terms) > _SEED)
        self.noise: Floats = unshared * likelihood.noise + variances[_ROUGHNESS]
        """The variance of one replication about the surface, at each cell."""
        self.roughness = float(variances[_ROUGHNESS])
        self._warp, self._size = likelihood.warp(parameters), likelihood.size

    def to_model(self, values: Floats) -> Floats:
        """Values of the output, on the process's scale."""
        return self._warp.apply((values - self.cells.means.min()) / self._size)[0]

    def to_raw(self, values: Floats) -> Floats:
        raw: Floats = self._warp.invert(values) * self._size + self.cells.means.min()
        return raw

    def prior(self, these: Floats, those: Floats) -> Floats:
        alike = matern(squared_distances(these / self.lengths, those / self.lengths))[0]
        prior: Floats = (
            self._variances[_SIGNAL] * alike + self._variances[_TREND] * trend(these, those) + 1
        )
        return prior

    def means(self, places: Floats) -> Floats:
        means: Floats = self.prior(places, self.cells.places) @ self._weights
        return means

    def marginals(self, places: Floats) -> tuple[Floats, Floats, Floats]:
        """The means and variances at `places`, and rows whose products are what the data take off
        the prior covariance."""
        return self._posterior(places, self.prior(places, self.cells.places))

    def own_marginals(self, places: Floats, same: Bools) -> tuple[Floats, Floats]:
        """The same with each design's own departure. `same` marks the places that are cells."""
        prior = self.prior(places, self.cells.places) + self.roughness * same
        return self._posterior(places, prior, self.roughness)[:2]

    def _posterior(
        self, places: Floats, prior: Floats, extra: float = 0
    ) -> tuple[Floats, Floats, Floats]:
        known = prior @ self._root.T
        own = (1 + (places**2).sum(axis=1) * (4 / max(places.shape[1], 1))) ** 2
        variances = (
            self._variances[_SIGNAL] + self._variances[_TREND] * own + 1 - (known**2).sum(axis=1)
        )
        return prior @ self._weights, np.maximum(variances + extra, 1e-18), known

    def own_means(self) -> Floats:
        """The likely mean of each cell in the space, with its own departure from the surface."""
        own: Floats = self._variances[_ROUGHNESS] * self._weights
        return (self.means(self.cells.places) + own)[: len(self.cells.designs)]

    def lead(self, first: int, second: int) -> float:
        """By how many standard errors the cell `first` is likely to be lower than `second`."""
        pair, roughness = [second, first], self._variances[_ROUGHNESS]
        places = self.cells.places
        prior = self.prior(places[pair], places)
        prior[[0, 1], pair] += roughness
        contrast = prior[0] - prior[1]
        known = self._root @ contrast
        variance = contrast[second] - contrast[first] - known @ known
        return float(contrast @ self._weights / math.sqrt(max(variance, 1e-18)))

    def surprises(self) -> Floats:
        """How far each cell's mean lies from what the others predict, in standard errors."""
        scores: Floats = self._weights / np.sqrt((self._root**2).sum(axis=0))
        return scores[: len(self.cells.designs)]

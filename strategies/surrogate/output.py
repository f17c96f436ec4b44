"""What the posteriors of all kinds of output share.

An output's mean is `value(f)`, where f is linear in the features and has a normal posterior.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.strategies.surrogate.atoms import Atoms
from asktell.strategies.surrogate.basis import BAND_EDGES, GROUPS, Basis, Features, Group, band_of
from asktell.strategies.surrogate.circumstances import Circumstances
from asktell.strategies.surrogate.loans import Borrowed, Loan
from asktell.strategies.surrogate.regression import Regression
from asktell.strategies.surrogate.table import BLOCK, RunTable
from asktell.strategies.surrogate.variances import MISFIT, SHARED, Variances

_BAND_MIDDLES = np.append(BAND_EDGES[::-1] - 1.3, -1.0)
LEAST_NOISE = 1e-22
# A row is left out of a fit by making its variance so many times larger.
UNHEARD = 1e8
# With fewer rows, or fewer seeds, a model can pass through them all.
_FEWEST_ROWS = 12
_FEWEST_SEEDS = 5
# This share of an exact output's rows must lie within two errors of what the others foresee.
_COVERED = 0.98


class Noise(NamedTuple):
    """By design, the variances of one replication about f."""

    own: Floats
    misfit: Floats
    shared: Floats
    """With the other replications on its seed."""


class Nearby(NamedTuple):
    """By design, the `errors` of the rows near it, as if they had its noise.

    The model's level rests on `draws` replications, since rows on one seed count once.
    """

    errors: list[Floats]
    draws: float


class Rows:
    """A table's rows with their features. `same` says, block by block, which two share a seed."""

    loans: Mapping[int, Loan] = {}
    """By source, for the output that is fitted to these rows."""

    def __init__(self, table: RunTable, basis: Basis, places: Floats) -> None:
        self.table, self.basis, self.places = table, basis, places
        self.features = basis.features(places[table.designs], table.draws)
        self.bands = band_of(self.features.missed)
        seeds, real = self.blocks(table.seeds), self.blocks(table.counts > 0)
        self.same: Bools = (seeds[:, :, None] == seeds[:, None]) & outer(real)
        self.eye = np.eye(table.block, dtype=bool)

    @property
    def of_plans(self) -> Floats:
        """The features' values, as they would be if no row had a draw."""
        circumstances, values = self.basis.circumstances, self.features.values
        return circumstances.of_plans(values) if circumstances else values

    def of(self, column: int) -> "Rows":
        """For one output, to which a row that lacks some other is as good as any."""
        rows = copy(self)
        rows.table = self.table.only(column)
        return rows

    def with_loans(self, loans: Mapping[int, Loan]) -> "Rows":
        rows = copy(self)
        rows.loans = loans
        return rows

    def blocks(self, column: Any) -> Any:
        return column.reshape(len(column) // self.table.block, self.table.block, *column.shape[1:])

    def diagonal(self, variances: Floats) -> Floats:
        return np.asarray(self.eye * self.blocks(variances)[:, :, None])

    def agreement(self, errors: Floats, doubt: float) -> float:
        """The correlation of `errors` on one seed. `doubt` is a sum of squares that shows none."""
        blocks, others = self.blocks(errors), self.same & ~self.eye
        squares = (blocks[:, :, None] ** 2 * others).sum()
        return max(float((outer(blocks) * others).sum() / (squares + doubt)), 0.0)


def outer(blocks: Any) -> Any:
    return blocks[:, :, None] * blocks[:, None]


def noise_shapes(levels: Floats, distances: Floats) -> Floats:
    return np.stack([np.ones(len(levels)), levels, levels**2, distances, distances**2])


class Output(ABC):
    """f has the `weights` and their `covariance`. `typical` is the features of a usual design."""

    variances: Variances
    weights: Floats
    covariance: Floats
    typical: Floats
    regression: Regression
    """The last that was fitted."""
    _squares_lent: Floats | None = None
    _origin: float
    _unit: float
    exact = False
    of_odds = False
    """Whether f is log odds."""
    varies = True
    """Whether its replications have given different values."""
    scatters = False
    """Whether `values` lie about their means, rather than mostly on one end of their range."""
    atoms: Atoms | None = None
    """What turns `value` back into a discrete quantile, if it stands for one."""
    sharing = BLOCK
    """How many designs should share a common seed."""
    excess = rare = 0.0
    """What occasional large values add at the centre: to f, and to a replication's variance."""
    hedge: Floats | None = None
    """If those are taken to strike everywhere alike, the root of what the weights' covariance would
    gain if they did not."""
    wall: "Output | None" = None
    """The chance of lying where the values are far above the rest, if there is such a region."""
    heights: Floats
    """By how much the values in the wall lie above the rest."""

    def __init__(self, rows: Rows, values: Floats) -> None:
        self.rows, self.values = rows, values
        self.live: Bools = (rows.table.counts > 0) & ~np.isnan(values)
        self.heard = self.live
        """The rows that `regression` has taken in."""
        self.scores: Floats = np.zeros(len(values))
        """By row, how surprisingly far it lies above what the others foresee."""
        self.odd: Bools = np.zeros(len(values), dtype=bool)
        """The rows that only a repeat can show to be their design's doing, or luck."""

    def link(self, values: Any) -> Any:
        """f, where the mean is `values`."""
        return (values - self._origin) / self._unit

    def value(self, f: Any) -> Any:
        """The mean."""
        return self._origin + self._unit * f

    def slope(self, f: Any) -> Any:
        """The derivative of `value`."""
        return np.full(np.shape(f), self._unit)

    @abstractmethod
    def noise(self, features: Features) -> Noise: ...

    def noise_beside_the_first(self, features: Features) -> Noise:
        """For a comparison with the first design, which cancels a seed's effect only as far as
        that has it too. The rest is in `own` as well, so these parts must not be added up."""
        return self.noise(features)

    def loan(self) -> Loan | None:
        """What it has to lend to the real thing's model, if it is of another source."""
        if not self.varies:
            return None
        unit = float(self.slope(self.typical @ self.weights))
        return Loan(self.weights, self.covariance, self.typical, unit, self.of_odds, self.scatter)

    def scatter(self, features: Features) -> Floats:
        """By design, a replication's own variance, its misfit, and what is `unexplained`."""
        noise = self.noise_beside_the_first(features)
        return np.array([noise.own, noise.misfit, self.unexplained(features)])

    def across(self, features: Features, sources: Ints) -> tuple[Floats, dict[int, Floats]]:
        """For designs that each run at one of `sources`, where 0 is its own, in units of its f.

        First is the covariance of their differences from a typical design, and then each loan's
        `noise`. A source that lends nothing shows nothing.
        """
        offsets = (features.values - self.typical) * (sources == 0)[:, None]
        covariance, noises = np.zeros((len(sources), len(sources))), {}
        if isinstance(fit := self.regression, Borrowed):
            for source in self.rows.loans.keys() & set(sources.tolist()):
                loan, tie, there = self.rows.loans[source], fit.tie(source), sources == source
                theirs = features.values[there] - loan.typical
                offsets[there] = theirs @ tie.shares
                covariance[np.ix_(there, there)] = theirs @ tie.own @ theirs.T
                noises[source] = tie.square * loan.noise(features)
        return covariance + offsets @ self.covariance @ offsets.T, noises

    def shown(self, f: Floats) -> Floats:
        """`value`, as the user is to see it."""
        return np.asarray(self.atoms.restored(self.value(f)) if self.atoms else self.value(f))

    def possible(self, f: Floats) -> Floats:
        """`shown`, for values of f out in the tails of its posterior."""
        return self.shown(f)

    def at(self, values: Floats) -> Floats:
        """f, where the features have these `values`."""
        return np.asarray(values @ self.weights)

    @property
    def _inputs(self) -> Circumstances | None:
        """None unless uncertain inputs may move it. With no noise, a plan's draws have agreed."""
        circumstances = self.rows.basis.circumstances
        moved = circumstances and circumstances.inputs and self.varies and not self.exact
        return circumstances if moved else None

    def shifts(self, values: Floats) -> Floats:
        """By plan and draw, how far f lies above `at`. One column of 0 stands for no inputs."""
        if inputs := self._inputs:
            return inputs.shifts(values, self.weights)
        return np.zeros((len(values), 1))

    def unknown(self, values: Floats) -> Floats | float:
        """By plan, the variance that `shifts` leave out."""
        inputs = self._inputs
        return inputs.unknown(values, self.weights, self.covariance) if inputs else 0.0

    def variances_by_input(self, values: Floats) -> Floats | float:
        """Each one's part in f's variance over the draws, at the plan with these `values`."""
        inputs = self._inputs
        return inputs.variances(values, self.weights, self.covariance) if inputs else 0.0

    @property
    def of_plans(self) -> Floats:
        """`values`, less what each row's draw has added."""
        if not self._inputs:
            return self.values
        drawn, plain = (
            self.value(self.at(x)) for x in (self.rows.features.values, self.rows.of_plans)
        )
        return np.asarray(self.values - drawn + plain)

    def variance_apart(self, values: Floats, other: Floats) -> Floats:
        """Of f, less f at one `other` design."""
        apart = values - other
        return np.asarray(((apart @ self.covariance) * apart).sum(axis=1))

    @property
    def noise_is_seen(self) -> bool:
        """Whether there are rows enough, on seeds enough, to tell how far replications stray."""
        seeds = self.rows.table.seeds[self.live]
        return self.exact or (len(seeds) >= _FEWEST_ROWS and len(np.unique(seeds)) >= _FEWEST_SEEDS)

    def nearby(self, features: Features) -> Nearby | None:
        """None unless the rows' own errors show the shape of the noise."""
        return None

    def bias(self, features: Features) -> Floats:
        """By design, how far doubt alone may have raised f."""
        return np.zeros(len(features.missed))

    def widened(self, features: Features, sds: Floats) -> Floats:
        """f's standard errors `sds`, with what the model itself may have got wrong.

        With no noise, all scatter is the model's error. The rows show it when each is left out.
        """
        if self.hedge is not None:
            hedged = (features.values - self.typical) @ self.hedge.T
            sds = np.hypot(sds, np.linalg.norm(hedged, axis=1))
        if not self.exact:
            return sds
        shortfall = np.quantile(np.abs(self.scores[self.live]), _COVERED) / 2
        return np.asarray(np.sqrt(sds**2 + self.noise(features).misfit) * max(shortfall, 1))

    def to_validate(self, refitted: "Output") -> tuple[Floats, Floats] | None:
        """By row, what to foresee in place of `values`, and the forecast of a fit to fewer rows."""
        return None

    def sample(
        self, rng: np.random.Generator, count: int, widening: float
    ) -> Callable[[Floats], Floats]:
        """`count` draws from the posterior, as a function from features to f by design and draw."""
        weights = self.weights[:, None] + widening * self.strays(rng, count)
        if self.hedge is not None:
            weights += widening * self.hedge.T @ rng.standard_normal((len(self.hedge), count))
        return lambda values: np.asarray(values @ weights)

    def strays(self, rng: np.random.Generator, count: int) -> Floats:
        """By feature, so many draws of the errors of `weights`."""
        sds = np.sqrt(self.covariance.diagonal())
        sizes, axes = np.linalg.eigh(self.covariance / np.outer(sds, sds))
        normal = rng.standard_normal((len(sds), count))
        return np.asarray(sds[:, None] * (axes * np.sqrt(np.maximum(sizes, 0))) @ normal)

    def unexplained(self, features: Features) -> Floats:
        """The variance of what the features miss of the process."""
        logs, missed = self.variances.groups[: Group.BAND - 1 : -1], features.missed
        own = np.exp(np.interp(np.log(missed + 1e-300), _BAND_MIDDLES, logs)) * missed
        own *= self.variances.factors(features.situations)
        if self._squares_lent is not None:
            own += self._squares_lent @ [x.noise(features)[2] for x in self.rows.loans.values()]
        return np.asarray(own)

    def _misfit(self, features: Features) -> Floats:
        shapes = noise_shapes(features.distances, features.distances)[MISFIT]
        factors = self.variances.factors(features.situations)
        return np.asarray(np.exp(self.variances.noise[MISFIT]) @ shapes * factors)

    def _missed(self) -> Floats:
        rows, bands = self.rows, np.exp(self.variances.groups[Group.BAND :])
        factors = self.variances.factors(rows.features.situations)
        return np.asarray(rows.features.missed * bands[rows.bands] * factors)

    def _regress(self, y: Floats, noise: Floats) -> Regression:
        features, parts = self.rows.features, (y, self.variances.prior(self.rows.basis), noise)
        if not self.rows.loans:
            return Regression(features.values, *parts)
        loans, unit = self.rows.loans, float(self.slope(0.0))
        scales = [1 if x.of_odds and self.of_odds else x.unit / unit for x in loans.values()]
        fit = Borrowed(features, *parts, self.live, scales, loans, self._squares_lent)
        self._squares_lent = fit.squares
        return fit

    def _learn(self, fit: Regression, parts: Floats, shared: Floats | None, shift: float) -> None:
        """`parts` of the noise go by row, and those that are `shared` by block."""
        rows, missed, bands, noise, by_row = self.rows, self._missed(), [], [], []
        for blocks in fit.support_for_noise():
            diagonal = blocks.diagonal(0, 1, 2).ravel()
            bands.append(np.bincount(rows.bands, diagonal * missed, GROUPS - Group.BAND))
            noise.append(np.append(parts @ diagonal, np.zeros(SHARED.stop - SHARED.start)))
            by_row.append(diagonal * (parts.sum(axis=0) + missed))
            if shared is not None:
                noise[-1][SHARED] = shared.reshape(len(shared), -1) @ blocks.ravel()
                by_row[-1] += (shared.sum(axis=0) * blocks).sum(axis=2).ravel()
        features = np.array(fit.support_for_features())[:, 1:]
        departure = fit.departure if isinstance(fit, Borrowed) else 0
        self.variances = self.variances.learnt(
            rows.basis, features, np.array(bands), np.array(noise), shift + departure, departure
        )
        if (count := rows.basis.situations) > 1 and self.scatters:
            evidence = [np.bincount(rows.features.situations, each, count) for each in by_row]
            self.variances = self.variances.with_noisiness(np.array(evidence, dtype=float))

    def _keep(self, fit: Regression, shares: Floats) -> None:
        self.weights, self.covariance = fit.weights, fit.root.T @ fit.root
        self.regression = fit
        self.typical = shares @ self.rows.features.values / shares.sum()

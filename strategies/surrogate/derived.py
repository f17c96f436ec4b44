"""The posterior of a measure, derived from models of the outputs behind it.

A measure of a distribution is a multiple of the output's usual value, plus a rest. A model of
location and spread says where each row's tail begins, and the row's influence corrects that
(Bickel, 1975), so the rest's mean is right even where the tail changes its shape.

A function of a few means is corrected in the same way, from a rough model of each. A mismatch is
its own formula, applied to a model of each of the outputs' principal components (Higdon et al.,
2008; Astudillo and Frazier, 2019).
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain, repeat

import attrs
import numpy as np

from asktell.arrays import Bools, Floats, Ints, smallest
from asktell.goal.measures import Mismatch, OfDistribution, OfMeans
from asktell.strategies.surrogate.atoms import Atoms
from asktell.strategies.surrogate.basis import Features
from asktell.strategies.surrogate.loans import Loan
from asktell.strategies.surrogate.output import LEAST_NOISE, Noise, Output, Rows
from asktell.strategies.surrogate.parts import Part, Spread, Usual
from asktell.strategies.surrogate.scatter import Scatter, unit_of
from asktell.strategies.surrogate.tails import unseen_error
from asktell.strategies.surrogate.variances import Variances

# A tail's shape is taken from this share of the rows, those nearest the centre.
_NEAR = 0.6
# More are taken if the tail would otherwise hold fewer than this.
_IN_THE_TAIL = 8
# The rest is expected to vary by this share of what the usual value does.
_REST = 0.5
# The usual value's multiple is at most this.
_MOST_MULTIPLE = 4.0
# A row's error is scaled down to the centre's spread by at most this factor.
_LEAST_SCALE = 0.5
# The share of an unseen event's error that is added to the mean, since most samples lack one.
_UNSEEN_SHIFT = 0.5
# A rough mean keeps this share of its output's usual size away from zero.
_LEAST_MEAN = 0.1
# Each variable may move the means along a slope and a curve, up to so many directions in all.
_MOST_COMPONENTS = 30
# A tail, or a mean's level, is learnt from different seeds, so few designs should share one.
_SHARING = 2


class Derived(Output):
    """Near the centre, it is a weighted sum of its `parts`."""

    parts: Sequence[Scatter]
    scatters = True
    sharing = _SHARING

    def _scale(self, fitted: Floats) -> None:
        told = fitted[self.live]
        self._origin, self._unit = float(np.median(told)), unit_of(told)

    def _join(self, parts: Sequence[Scatter], squares: Floats, spread: Spread) -> None:
        """`squares` weigh the parts' variances."""
        self.parts, self._squares, self.scores = parts, squares, parts[0].scores
        self.regression, self.heard = parts[0].regression, parts[0].heard
        self.covariance = np.einsum("k,kij->ij", squares, [each.covariance for each in parts])
        weights = (squares + 1e-300) / (squares + 1e-300).sum()
        self.typical = weights @ [each.typical for each in parts]
        groups, noise, relevance = (
            np.log(by @ np.exp([getattr(each.variances, field) for each in parts]) + 1e-300)
            for by, field in ((squares, "groups"), (squares, "noise"), (weights, "relevance"))
        )
        earlier = tuple(each.variances for each in (spread.model, *parts))
        self.variances = Variances(groups, noise, relevance, parts=earlier)

    def noise(self, features: Features) -> Noise:
        return Noise(*np.tensordot(self._squares, [x.noise(features) for x in self.parts], 1))

    def noise_beside_the_first(self, features: Features) -> Noise:
        noises = [each.noise_beside_the_first(features) for each in self.parts]
        return Noise(*np.tensordot(self._squares, noises, 1))

    def across(self, features: Features, sources: Ints) -> tuple[Floats, dict[int, Floats]]:
        covariances, noises = zip(*(x.across(features, sources) for x in self.parts), strict=True)
        totals: dict[int, Floats] = {}
        for square, each in zip(self._squares, noises, strict=True):
            totals |= {x: totals.get(x, 0) + square * noise for x, noise in each.items()}
        return np.tensordot(self._squares, covariances, 1), totals


def _earlier(known: Variances) -> Iterator[Variances]:
    usual = attrs.evolve(Variances.usual(len(known.relevance)), relevance=known.relevance)
    return chain(known.parts, repeat(usual))


def _nearest(rows: Rows, live: Bools, count: float) -> Bools:
    near = np.zeros(len(live), dtype=bool)
    near[smallest(np.where(live, rows.features.distances, np.inf), int(count))] = True
    return np.asarray(near & live)


def _seeds_in(rows: Rows, which: Bools) -> int:
    return len(np.unique(rows.table.seeds[which]))


class FromDistribution(Derived):
    """Of `sign` times a `measure` of the output `y`, which has noise.

    Each part borrows the same part of the `lenders`. One that has none lends to the usual value.
    """

    def __init__(
        self,
        rows: Rows,
        measure: OfDistribution,
        sign: float,
        y: Floats,
        known: Variances,
        atoms: Atoms | None,
        lenders: Mapping[int, Output],
    ) -> None:
        self.atoms, earlier = atoms, _earlier(known)
        of_spread, of_usual, of_rest = (next(earlier) for _ in range(3))
        theirs = {
            x: each.parts for x, each in lenders.items() if isinstance(each, FromDistribution)
        }
        loans = [
            {x: loan for x, each in theirs.items() if (loan := each[k].loan())} for k in (0, 1)
        ]
        usual = Usual(
            rows.with_loans({**rows.loans, **loans[0]}),
            sign * y,
            of_usual,
            2 if of_usual.unit else 4,
            exact=False,
        )
        live, errors = usual.live, sign * usual.errors
        if usual.wall:
            self.wall, self.heights = usual.wall, usual.heights
            live = live & ~(
                ~usual.counted & (usual.wall.value(usual.wall.at(rows.features.values)) > 0.5)
            )
        spread = Spread(rows, np.where(live, errors, np.nan), of_spread)
        scores = np.where(live, errors / spread.foreseen, 0)
        near = _nearest(rows, live, max(_NEAR * live.sum(), _IN_THE_TAIL / measure.share))
        level = measure.value(scores[near], 1)
        moves = round(measure.value(np.clip(scores[near], -1e6, 1e6) + 1, 1) - level) > 0
        locations = np.where(live, y - errors, 0)
        values = sign * (moves * locations + spread.foreseen * measure.step(scores[near], scores))
        super().__init__(rows, np.where(live, values, np.nan))
        guesses = moves * locations + spread.foreseen * level
        weights = (spread.foreseen[live].min() / spread.foreseen[live]) ** 2
        moments = np.cov(guesses[live], locations[live], aweights=weights, ddof=0)
        multiple = float(np.clip(moments[0, 1] / (moments[1, 1] or 1), -1, _MOST_MULTIPLE))
        self._scale(sign * guesses)
        plain = multiple * sign * np.where(usual.counted, y, locations)
        unit = _REST * max(self._unit, float(np.median(spread.foreseen[near]) * abs(level)))
        rest = Part(rows.with_loans(loans[1]), self.values - plain, of_rest, spread, unit=unit)
        shares = np.array([multiple * usual.slope(0.0), rest.slope(0.0)]) / self._unit
        self._join([usual, rest], shares**2, spread)
        self.weights = shares @ [usual.weights, rest.weights]
        self.weights[0] += self.link(multiple * usual.value(0) + rest.value(0))
        # The two parts err together, and the tail may hold more than these seeds have shown.
        here = spread(rows.features)[near]
        scale = np.maximum(here[rows.features.distances[near].argmin()] / here, _LEAST_SCALE)
        scale /= self._unit
        one, other = multiple * sign * errors * usual.counted, rest.errors
        one, other, seeds = one[near] * scale, other[near] * scale, _seeds_in(rows, near)
        together = max(2 * float(one @ other) / len(one), 0) / seeds
        unseen = unseen_error(both := one + other, seeds)
        self.covariance[0, 0] += together + unseen**2
        self.weights[0] += _UNSEEN_SHIFT * unseen * np.sign(both.max() + both.min())


def in_a_common_tail(rows: Rows, measure: OfDistribution, y: Floats) -> Floats | None:
    """Pseudo-values for a tail of an output that mostly has one value, and otherwise None.

    It has no location and spread to go by, so its tail is taken to begin as at the centre.
    """
    live = rows.table.live
    near = y[_nearest(rows, live, max(_NEAR * live.sum(), _IN_THE_TAIL / measure.share))]
    mostly = np.unique(near, return_counts=True)[1].max() > len(near) / 2
    return measure.step(near, y) if mostly and measure.share < 1 else None


def linearized(
    rows: Rows, measure: OfMeans, y: Floats, known: Variances
) -> tuple[Floats, tuple[Variances, ...]]:
    """Pseudo-values around a rough model of each of the outputs `y`, with their variances."""
    live, means, variances, rows = rows.table.live, [], [], rows.with_loans({})
    for values, earlier in zip(y.T, _earlier(known), strict=False):
        sign, size = np.sign(values[live][0]), np.abs(values[live]).mean() or 1
        # Sizes may span decades, and must not seem to reach zero.
        if (sign * values[live] > 0).all():
            part = Part(rows, logs := np.log(np.where(live, sign * values, np.nan)), earlier)
            foreseen = np.clip(logs - part.errors, logs[live].min(), logs[live].max())
            means.append(
                sign * np.exp(foreseen) * np.exp(np.minimum(logs - foreseen, 2))[live].mean()
            )
        else:
            foreseen = values - (part := Part(rows, values, earlier)).errors
            means.append(np.copysign(np.maximum(np.abs(foreseen), _LEAST_MEAN * size), foreseen))
        variances.append(part.variances)
    fitted, slopes = measure.at(rough := np.transpose(means))
    return fitted + (slopes * (y - rough)).sum(axis=1), tuple(variances)


class Calibrated(Derived):
    """Of `sign` times the mismatch `measure` of the outputs `y`, which has a column for each.

    Each component borrows the same component of the `lenders`' outputs.
    """

    def __init__(
        self,
        rows: Rows,
        measure: Mismatch,
        sign: float,
        y: Floats,
        known: Variances,
        exact: bool,
        lenders: Mapping[int, "Calibrated"],
    ) -> None:
        super().__init__(rows, y[:, 0])
        live, earlier, self.exact = self.live, _earlier(known), exact
        self.measure, self._sign, self.units = measure, sign, measure.units
        near = _nearest(rows, live, max(live.sum() / 4, 4))
        self._usual = y[near].mean(axis=0)
        scaled = np.where(live[:, None], (y - self._usual) / self.units, np.nan)
        spread = Spread(rows, np.linalg.norm(scaled, axis=1), next(earlier))
        sizes = np.maximum(spread(rows.features), 1)
        self._axes = self._components(scaled[live] / sizes[live, None], len(known.relevance))
        scores = scaled @ self._axes.T
        loans = ({x: each._along(axis) for x, each in lenders.items()} for axis in self._axes)
        parts = [
            Part(rows.with_loans(next(loans)), x, next(earlier), spread, exact) for x in scores.T
        ]
        self._spans = np.array([each.slope(0.0) for each in parts])
        self._weights = np.array([each.weights for each in parts]) * self._spans[:, None]
        self._weights[:, 0] += [each.value(0) for each in parts]
        self.weights = np.zeros(self._weights.shape[1])
        self._doubt = np.tensordot(self._spans**2, [each.covariance for each in parts], 1)
        self._rest = (scaled - scores @ self._axes)[near].var(axis=0) / _seeds_in(rows, near)
        self._rest *= not exact

        fitted, slopes, _ = self._evaluate(rows.features.values)
        self._scale(fitted)
        errors = scores - rows.features.values @ self._weights.T
        self.values = fitted + (slopes * errors).sum(axis=1)
        if exact:
            own = measure.at(np.where(live[:, None], y, 0), np.zeros(len(y)))[0]
            self.values = np.where(live, sign * own, np.nan)
        centre = np.eye(1, len(self._doubt))
        _, slopes, on_doubt = self._evaluate(centre)
        variances = self._spans**2 * [each.covariance[0, 0] for each in parts]
        squares = slopes[0] ** 2 + 2 * on_doubt**2 * variances
        self._join(parts, squares * (self._spans / self._unit) ** 2 + LEAST_NOISE, spread)
        # The means' levels matter, and not only how they differ between designs.
        self.typical = 0 * self.typical

    def _components(self, scaled: Floats, variables: int) -> Floats:
        """The directions in which the rows vary most, and the rest of the measure's own slope."""
        most = min(2 * variables + 1, _MOST_COMPONENTS)
        _, sizes, axes = np.linalg.svd(scaled, full_matrices=False)
        axes = axes[sizes >= 1e-7 * sizes[0]][:most]
        slope = self.measure.at(self._usual[None], np.zeros(1))[1][0] * self.units
        rest = slope - axes @ slope @ axes
        if len(axes) == most and (length := np.linalg.norm(rest)) > 1e-6 * np.linalg.norm(slope):
            axes = np.vstack([axes, rest / length])
        # An eigenvector's sign is arbitrary, and must not turn on rounding.
        return np.asarray(axes * np.sign(axes @ np.cos(np.arange(axes.shape[1]) ** 2))[:, None])

    def loan(self) -> None:
        """Only its components can be lent."""

    def _along(self, axis: Floats) -> Loan:
        shares = self._axes @ axis
        squares = (shares * self._spans) ** 2 + LEAST_NOISE
        return Loan(
            shares @ self._weights,
            np.tensordot(squares, [each.covariance for each in self.parts], 1),
            self.parts[0].typical,
            1.0,
            False,
            lambda features: np.tensordot(squares, [x.scatter(features) for x in self.parts], 1),
        )

    def means(self, values: Floats) -> Floats:
        """Of the outputs, by design, where the features have these `values`."""
        return np.asarray(self._usual + values @ self._weights.T @ self._axes * self.units)

    def variances_of_means(self, features: Features) -> Floats:
        variances = self._of_parts(features) @ self._axes**2 + self._rest
        if inputs := self._inputs:
            shifts = np.stack([inputs.shifts(features.values, x) for x in self._weights], axis=-1)
            variances += (shifts @ self._axes).var(axis=1)
        return np.asarray(variances * self.units**2)

    def _of_parts(self, features: Features) -> Floats:
        values = features.values
        variances = [
            ((values @ x.covariance) * values).sum(axis=1) + x.unexplained(features)
            for x in self.parts
        ]
        return np.asarray(np.transpose(variances) * self._spans**2)

    def _evaluate(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """The measure, and its slopes in the components and in the sum of their variances."""
        doubt = ((values @ self._doubt) * values).sum(axis=1)
        value, slopes, on_doubt = self.measure.at(self.means(values), doubt)
        sign = self._sign
        return sign * value, sign * (slopes * self.units) @ self._axes.T, sign * on_doubt

    def at(self, values: Floats) -> Floats:
        return np.asarray(self.link(self._evaluate(values)[0]))

    def shifts(self, values: Floats) -> Floats:
        if not (inputs := self._inputs):
            return super().shifts(values)
        found, doubts = [], ((values @ self._doubt) * values).sum(axis=1)
        for row, doubt in zip(values[:, None], doubts, strict=True):
            scores = np.vstack([inputs.shifts(row, weights) for weights in self._weights]).T
            means = self.means(row) + scores @ self._axes * self.units
            found.append(self.measure.at(means, np.full(len(means), doubt))[0])
        return np.asarray(self.link(self._sign * np.array(found)) - self.at(values)[:, None])

    def variances_by_input(self, values: Floats) -> Floats | float:
        """In proportion to their parts in the components."""
        pairs = zip(self._spans, self.parts, strict=True)
        parts = np.sum([span**2 * each.variances_by_input(values) for span, each in pairs], axis=0)
        return np.asarray(parts * self.shifts(values[None]).var() / (parts.sum() or 1))

    def variance_apart(self, values: Floats, other: Floats) -> Floats:
        ours, theirs = self._evaluate(values)[1], self._evaluate(other)[1]
        total = np.zeros(len(values))
        for k, part in enumerate(self.parts):
            apart = ours[:, [k]] * values - theirs[:, [k]] * other
            total += ((apart @ part.covariance) * apart).sum(axis=1) * self._spans[k] ** 2
        return np.asarray(total / self._unit**2)

    def _margins(self, features: Features) -> tuple[Floats, Floats]:
        """The standard error of f at each design, and by how much doubt alone may have raised f."""
        values, variances = features.values, self._of_parts(features)
        value, slopes, on_doubt = self._evaluate(values)
        squares = (slopes**2 + 2 * on_doubt[:, None] ** 2 * variances) * variances
        noise = variances.sum(axis=1) + self._rest.sum()
        least = self._sign * self.measure.at(self.means(values), -noise)[0]
        return np.sqrt(squares.sum(axis=1)) / self._unit, (value - least) / self._unit

    def bias(self, features: Features) -> Floats:
        return self._margins(features)[1]

    def widened(self, features: Features, sds: Floats) -> Floats:
        sds, raised = self._margins(features)
        return super().widened(features, sds + np.abs(raised) / 2)

    def to_validate(self, refitted: Output) -> tuple[Floats, Floats] | None:
        """The first component, since a mismatch near its least is mostly noise."""
        if not isinstance(refitted, Calibrated):
            return None
        means = refitted.means(refitted.rows.features.values)
        return self.parts[0].values, (means - self._usual) / self.units @ self._axes[0]

    def sample(
        self, rng: np.random.Generator, count: int, widening: float
    ) -> Callable[[Floats], Floats]:
        errors = np.array([each.strays(rng, count) for each in self.parts]) * widening
        weights = self._weights[:, :, None] + errors * self._spans[:, None, None]

        def at(values: Floats) -> Floats:
            draws = []
            for drawn in weights.T:
                means = self._usual + values @ drawn @ self._axes * self.units
                draws.append(self.measure.at(means, np.zeros(len(values)))[0])
            return np.asarray(self.link(self._sign * np.transpose(draws)))

        return at

"""An output whose values scatter about their mean, or equal it.

With l the height of the mean above its lowest, a replication's own variance is a + b·l + c·l², and
so is the variance of a seed's effect, which may also tilt the surface (Pearce, Poloczek and Branke,
2019). l comes from a fit without the row, since weighting by the value itself would bias a skewed
mean. Misfit counts as noise that grows away from the anchors, so the fit is local as far as the
evidence says it must be, and global otherwise.

*Events* are values far above the rest that would swamp the noise. They are taken out of the usual
value's fit. If they fill a region, that is a wall to keep away from. Once a design has had both an
event and a usual value, they are known to strike by chance. Their excess, which is a rate times a
size, then has a regression of its own, and the mean is the sum of the two. Values far
below the rest may be a narrow valley. They count as events only after a repeat.
"""

import attrs
import numpy as np

from asktell.arrays import Bools, Floats
from asktell.strategies.statistics.pairs import apart
from asktell.strategies.surrogate.basis import Features
from asktell.strategies.surrogate.output import (
    LEAST_NOISE,
    UNHEARD,
    Nearby,
    Noise,
    Output,
    Rows,
    noise_shapes,
    outer,
)
from asktell.strategies.surrogate.rate import Rate
from asktell.strategies.surrogate.regression import Regression
from asktell.strategies.surrogate.variances import MISFIT, OWN, SHARED, Variances

# Before any fit, a value this many units above the median is an event.
_FAR_ABOVE = 12.0
# A first pass weighs all values alike up to this many units. Weights that follow the values bias
# it, and equal ones let the largest decide it.
_BULK = 2.0
# After a fit, an event lies this many standard deviations above its forecast.
_EVENT_SCORE = 6.0
# The events must also have this multiple of the other rows' sum of squares. Less would part a
# skewed mean from its tail.
_EVENT_WEIGHT = 4.0
# The excess is taken to be the same everywhere, unless letting it vary adds this much log evidence.
_TO_VARY = 3.0
# The share of the excess's variance that is the same everywhere.
_EVEN = 0.003
# The rest follows the events' rate, once that beats a constant by this log score.
_TO_DIFFER = 1.5
# Events are a wall if, when each is left out, their rate there is foreseen to be this on average.
_WALL = 0.65
# A row's least variance over its squared offset from the centre. Less would drown the other rows
# in its rounding errors.
_ROUNDING = 1e-13
# More events than this outside a wall are taken to strike by chance, until one is run again.
_TO_BE_CHANCE = 4
# The excess on one seed has at most this correlation. More would trust a few events too far.
_MOST_AGREEMENT = 0.995
# A design's noise is judged by this share of the rows, those nearest to it. More rows show a rarer
# tail, and are less like the design.
_NEAR = 0.8
# The fewest and the most of them.
_ROWS = (30, 400)


def without_penalty(values: Floats) -> Floats:
    """A highest value that recurs far above all others is no sign of how those vary."""
    rest = values[values < values.max()]
    if len(rest) + 2 > len(values) or len(np.unique(rest)) < 2:
        return values
    return rest if values.max() - rest.max() > _FAR_ABOVE * np.ptp(rest) else values


def unit_of(values: Floats) -> float:
    """The span of the usual values, which the worst do not stretch."""
    low, high = np.quantile(values, [0.15, 0.7])
    size = float(np.ptp(values)) or 1.0
    return float(high - low) or size * (float(((values - low) / size).std()) or 1.0)


def _likelier(foreseen: Floats, events: Bools, live: Bools) -> Floats:
    """Each row's rate over the mean rate, or 1 unless `foreseen` predicts better than that mean."""
    missed = ~events[live]
    odds = np.abs(missed - foreseen[live]) / np.abs(missed - events[live].mean())
    differs = np.log(odds).sum() > _TO_DIFFER
    return np.asarray(foreseen / foreseen[live].mean() if differs else np.ones(len(live)))


class Scatter(Output):
    scatters = True

    def __init__(
        self, rows: Rows, values: Floats, known: Variances, passes: int, exact: bool
    ) -> None:
        super().__init__(rows, values)
        live, told, self.exact = self.live, without_penalty(values[self.live]), exact
        low = np.zeros(len(values), dtype=bool)
        low[live] = apart(values[live]) & (values[live] < np.median(told)) & (not exact)
        designs = rows.table.designs
        low_events = low & np.isin(designs[low], designs[live & ~low]).any()
        told = told[told > values[low_events].max(initial=-np.inf)]
        self._origin, self._unit = float(np.median(told)), unit_of(told)
        self.variances = known.in_units(self._unit)
        y = np.where(live, np.clip(self.link(values), -1e40, 1e40), 0)
        tied = np.unique(told, return_counts=True)[1].max() > 0.3 * len(told)
        eventful = not (exact or tied)
        events = certain = live & (values > told.max()) | low_events
        events = events | live & (self._heights(y) > _FAR_ABOVE) & eventful
        self._low = float(np.quantile(y[live & ~low_events], 0.1))
        levels = (
            np.maximum(y - self._low, 0) if exact else np.clip(y - self._low, _BULK, _FAR_ABOVE)
        )
        for turn in range(passes):
            fit, total, parts, shared = self._fit(y, levels, events)
            errors, spreads = fit.left_out()
            errors = errors + events * y
            if turn or exact:
                self._learn(fit, parts, shared, 0)
            if turn == passes - 1:
                break
            foreseen = y - errors
            self._low = float(np.quantile(foreseen[live & ~events], 0.05))
            levels = levels if exact else np.maximum(foreseen - self._low, 0)
            if eventful:
                unknown = ((rows.features.values[events] @ fit.root.T) ** 2).sum(axis=1)
                spreads[events] = total[events] + unknown
                events = self._events(errors / np.sqrt(spreads)) | certain
        self.scores = errors / np.sqrt(spreads)
        self.errors: Floats = errors * self._unit
        """By row, how far it lies above the usual value that the others foresee."""
        self._keep(fit, (live & ~events) / total)
        self._usual_weights = fit.weights
        self.heard = live & ~events
        self.counted: Bools = self.heard
        """The rows whose values count in the mean."""
        self.odd = (self._outlying(-self.scores) & (y < self._low) | low) & ~low_events
        if events.any():
            self._allow_for(events, np.where(events, y - rows.features.values @ fit.weights, 0))

    def _heights(self, y: Floats) -> Floats:
        """How many units each row lies above the usual ones of its own situation."""
        heights, situations = y.copy(), self.rows.features.situations
        for situation in range(self.rows.basis.situations) if np.any(situations) else ():
            if (own := self.live & (situations == situation)).any():
                heights[own] = (y[own] - np.median(y[own])) / max(unit_of(y[own]), 1)
        return heights

    def _fit(
        self, y: Floats, levels: Floats, events: Bools
    ) -> tuple[Regression, Floats, Floats, Floats | None]:
        """Without the `events`. With it come each row's variance, and `_parts`."""
        rows, (parts, shared) = self.rows, self._parts(levels)
        rounding = LEAST_NOISE + _ROUNDING * (rows.features.offsets**2).sum(axis=1)
        total = parts.sum(axis=0) + self._missed() + rounding
        noise = rows.diagonal(total)
        if shared is not None:
            noise += shared.sum(axis=0) * (1 + 1e-13 * rows.eye)
            total = noise.diagonal(0, 1, 2).ravel()
        unheard = (events | ~self.live) * UNHEARD * (1 + total)
        fit = self._regress(np.where(events, 0, y), noise + rows.diagonal(unheard))
        return fit, total, parts, shared

    def _parts(self, levels: Floats) -> tuple[Floats, Floats | None]:
        """The parts of the noise by row, and by block those that a seed's rows share."""
        rows, sizes = self.rows, np.exp(self.variances.noise)
        counts = np.maximum(rows.table.counts, 1)
        parts = noise_shapes(levels, rows.features.distances) * sizes[: MISFIT.stop, None]
        factors = self.variances.factors(rows.features.situations)
        parts *= factors
        parts[OWN] /= counts
        if self.exact:  # What grows with the square of the level is left, as misfit.
            parts[:2] = 0
        if self.exact or rows.table.block == 1:
            return parts, None
        both, offsets = outer(rows.blocks(levels)), rows.blocks(rows.features.offsets)
        shapes = [np.ones(both.shape), np.sqrt(both), both, offsets @ offsets.transpose(0, 2, 1)]
        scale = rows.same * outer(rows.blocks(counts**-0.5 * factors**0.5))
        return parts, np.stack(shapes) * scale * sizes[SHARED, None, None, None]

    def _outlying(self, scores: Floats) -> Bools:
        # Of a normal's absolute values, 60% lie below 0.84.
        usual = np.quantile(np.abs(scores[self.live]), 0.6) / 0.84
        return np.asarray(self.live & (scores > _EVENT_SCORE * usual))

    def _events(self, scores: Floats) -> Bools:
        live, events = self.live, self._outlying(scores)
        weight, rest = ((scores[which] ** 2).sum() for which in (events, live & ~events))
        return np.asarray(events & (weight >= _EVENT_WEIGHT * rest))

    def _allow_for(self, events: Bools, excess: Floats) -> None:
        rows, live, variables = self.rows, self.live, len(self.variances.relevance)
        likelier = np.ones(len(live))
        if events.sum() > 2:
            outcomes = np.where(live, events, np.nan)
            rate = Rate(rows.with_loans({}), outcomes, Variances.usual(variables), 3)
            harmful = events & (excess > 0)
            if harmful.sum() == events.sum() and rate.foreseen[events].mean() > _WALL:
                self.wall, self.heights = rate, excess[events] * self._unit
                live = live & ~(events & (rate.foreseen > _WALL))
            likelier = _likelier(rate.foreseen, events, live)
        designs, events = rows.table.designs, events & live
        alone = np.bincount(designs, rows.table.counts)[designs] == 1
        mixed = np.isin(designs[events], designs[live & ~events]).any()
        untested = alone[events].all() and events.sum() > _TO_BE_CHANCE
        if self.exact or not (mixed or untested):
            self.odd |= events
        else:
            self._add_excess(excess, live, likelier)

    def _add_excess(self, excess: Floats, live: Bools, likelier: Floats) -> None:
        rows, variables, excess = self.rows, len(self.variances.relevance), excess * live
        counts = rows.table.counts * live
        mean = float(np.average(excess, weights=counts))
        excess = (excess - mean) * live
        variance = float(counts @ excess**2 / live.sum())
        sds = np.sqrt(variance * np.where(live, 1, UNHEARD) / np.maximum(counts, 1))
        agreement = min(rows.agreement(excess, 1e-9 * variance), _MOST_AGREEMENT) * (
            rows.same & ~rows.eye
        )
        noise = rows.diagonal(sds**2) + outer(rows.blocks(sds * live)) * agreement
        free = attrs.evolve(Variances.usual(variables), relevance=self.variances.relevance)
        prior = free.prior(rows.basis) * mean**2
        prior[0] = 10 * variance
        even = Regression(rows.features.values[:, :1], excess, prior[:1], noise)
        uneven = outer(rows.blocks(np.sqrt(_EVEN + (1 - _EVEN) * likelier)))
        fit = Regression(rows.features.values, excess, prior, noise * uneven)
        if fit.evidence < even.evidence + _TO_VARY:
            self.hedge, fit = np.vstack([fit.root, fit.weights]), even
        size = len(fit.weights)
        self.covariance[:size, :size] += fit.root.T @ fit.root
        self.weights = self.weights + np.pad(fit.weights, (0, len(prior) - size))
        self.weights[0] += mean
        at_the_centre = min(float(likelier[live][rows.features.distances[live].argmin()]), 1)
        self.excess, self.rare, self.counted = mean * at_the_centre, variance * at_the_centre, live
        # Only further seeds can settle the rate of events.
        self.sharing = 2 if self.rare else self.sharing

    def _spread(self, features: Features) -> Floats:
        """The standard deviation of one replication on a seed of its own."""
        sizes, powers = np.exp(self.variances.noise), self._powers(features)
        shared = sizes[SHARED][:3] * (self.rows.table.block > 1)
        usual = (sizes[OWN] + shared) @ powers * self.variances.factors(features.situations)
        return np.asarray(np.sqrt(usual + self.rare + LEAST_NOISE))

    def _powers(self, features: Features) -> Floats:
        levels = np.maximum(features.values @ self._usual_weights - self._low, 0)
        return noise_shapes(levels, levels)[OWN]

    def noise(self, features: Features) -> Noise:
        """Of the usual value."""
        sizes, powers = np.exp(self.variances.noise), self._powers(features)
        factors, nothing = self.variances.factors(features.situations), np.zeros(powers.shape[1])
        powers = powers * factors
        own, misfit = sizes[OWN] @ powers, self._misfit(features)
        if self.exact:
            return Noise(nothing + LEAST_NOISE, misfit + sizes[2] * powers[2], nothing)
        if self.rows.table.block == 1:
            return Noise(own + LEAST_NOISE, misfit, nothing)
        shared = sizes[SHARED][:3] @ powers
        own += sizes[-1] * features.distances * factors
        return Noise(own + LEAST_NOISE, misfit, shared)

    def noise_beside_the_first(self, features: Features) -> Noise:
        own, misfit, shared = self.noise(features)
        return Noise(own + (np.sqrt(shared) - np.sqrt(shared[0])) ** 2, misfit, shared)

    def nearby(self, features: Features) -> Nearby | None:
        rows, kept = self.rows, self.counted
        if not kept.any():
            return None
        firsts = np.unique(rows.table.seeds[kept], return_index=True)[1]
        draws = float(rows.table.counts[kept][firsts].sum())
        if self.exact:
            return Nearby([np.zeros(1)] * len(features.missed), draws)
        residuals = self.values - self.value(rows.features.values @ self.weights)
        residuals = (residuals * np.sqrt(rows.table.counts))[kept]
        theirs, count = self._spread(rows.features)[kept], int(np.clip(_NEAR * kept.sum(), *_ROWS))
        offsets, errors = rows.features.offsets[kept], []
        for offset, own in zip(features.offsets, self._spread(features), strict=True):
            near = ((offsets - offset) ** 2).sum(axis=1).argsort(kind="stable")[:count]
            scaled = residuals[near] * own / theirs[near]
            # A close fit leaves residuals that are smaller than the noise.
            least = own * self.slope(0.0) / (scaled.std() or 1)
            errors.append((scaled - scaled.mean()) * max(least, 1))
        return Nearby(errors, draws)

"""A model of one output's mean from all of a search's replications, and how well it predicts."""

from functools import cached_property

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.runs import Runs
from asktell.strategies.explanation.coding import Coding
from asktell.strategies.explanation.posterior import Basis, Posterior
from asktell.strategies.explanation.prior import Prior, Rows
from asktell.strategies.statistics.penalties import without_penalties

# The prior is fitted to so many rows and so many more for each variable, at a cost of their cube.
_FITTED, _FITTED_EACH, _MOST_FITTED = 200, 15, 550
# One design gives at most so many of them.
_MOST_REPEATS = 12
_STEPS = (40, 25, 15)
_FOLDS = 10
# Cross-validation stops once it has judged so many rows.
_ENOUGH_JUDGED = 400
# Standard errors are widened by this factor, since the prior's parameters are estimates too.
_WIDENING = 1.1
# Noise alone seldom gives a fit above this many parts in the number of rows, and one more for
# each variable.
_BY_CHANCE = 10


class Model:
    """Of one minimized column of `runs`. It is most accurate around the design `focus`."""

    def __init__(self, runs: Runs, coding: Coding, column: int, focus: int) -> None:
        self._coding, self._focus = coding, coding.places(runs.points[[focus]])
        self._designs, seeds, values, counts = _replications(runs, column)
        values = without_penalties(values, np.zeros(len(values)))[0]
        self._origin, size = float(np.median(values)), float(np.ptp(values)) or 1.0
        self._unit = size * (float(((values - self._origin) / size).std()) or 1.0)
        values = (values - self._origin) / self._unit
        places = coding.places(runs.points[self._designs])
        rows = Rows(places, values, counts, seeds, np.zeros(len(values)))
        most = min(_FITTED + _FITTED_EACH * len(coding.variables), _MOST_FITTED)
        chosen = _telling(places, self._designs, seeds, self._focus, most)
        anchors = np.unique(np.vstack([self._focus, places[chosen]]), axis=0)
        self._prior = Prior(coding, self._focus[0], runs.crn)
        # Noise follows the fitted mean and not the value itself, which would discount rare losses.
        for number, steps in enumerate(_STEPS, 1):
            self._prior.fit(part := rows.only(chosen), steps)
            basis = Basis(self._prior, anchors)
            rough = Posterior(basis, part)
            known = chosen if number < len(_STEPS) else slice(None)
            rows.excess[known] = np.abs(rough.means(places[known]) - rough.means(self._focus))
        self._rows, self._posterior = rows, Posterior(basis, rows)
        self.flat = not values.any()
        """Whether every replication gave the same value."""

    def means(self, points: Floats) -> Floats:
        return self._origin + self._unit * self._posterior.means(self._coding.places(points))

    def marginals(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean at each of `points`, and its standard error."""
        means, errors = self._posterior.marginals(self._coding.places(points))
        return self._origin + self._unit * means, self._widened(errors)

    def losses(self, points: Floats) -> tuple[Floats, Floats]:
        """How much higher the mean is at each of `points` than at the focus, and the error."""
        gaps, errors = self._posterior.marginals(self._coding.places(points), self._focus[0])
        return self._unit * gaps, self._widened(errors)

    @cached_property
    def validation(self) -> tuple[float, bool]:
        """The share of the variation foreseen at designs left out, and whether that is no luck."""
        rows, count = self._rows, self._designs.max() + 1
        if self.flat or len(np.unique(self._designs)) < 2:
            return 0.0, False
        order = np.random.default_rng(0).permutation(np.unique(self._designs))
        folds = np.zeros(count, dtype=np.int64)
        folds[order] = np.arange(len(order)) % _FOLDS
        folds = folds[self._designs]
        # With so few designs, each has to be foreseen from its own other replications.
        if len(order) < _FOLDS and len(folds) >= 3 * len(order):
            folds = np.argsort(np.argsort(self._designs, kind="stable")) % _FOLDS
        errors, judged = np.zeros(2), 0
        for fold in np.unique(folds):
            out = folds == fold
            errors += self._errors(rows.only(~out), rows.only(out))
            judged += int(out.sum())
            if min(judged + 1, len(order)) > _ENOUGH_JUDGED:
                break
        fit = float(1 - errors[0] / errors[1]) if errors[1] else 0.0
        return fit, fit > min((_BY_CHANCE + len(self._coding.variables)) / judged, 0.7)

    def _errors(self, known: Rows, unseen: Rows) -> Floats:
        """The squared errors on `unseen` rows of the model, and of a constant."""
        posterior = Posterior(self._posterior.basis, known)
        level = float(np.average(known.values, weights=known.counts))
        met = np.isin(known.seeds, unseen.seeds)
        fitted = [posterior.means(rows.places) for rows in (known.only(met), unseen)]
        size, errors = int(max(known.seeds.max(), unseen.seeds.max())) + 1, []
        for before, after in fitted, (level, level):
            # Both get to know what each seed adds, as far as the other rows show it.
            counts = np.bincount(known.seeds[met], minlength=size)
            residuals = known.values[met] - before
            luck = np.bincount(known.seeds[met], residuals, size) / (counts + self._steadiness())
            errors.append(unseen.counts @ (unseen.values - after - luck[unseen.seeds]) ** 2)
        return np.array(errors)

    def _steadiness(self) -> float:
        """A replication's own variance over that of its seed's effect."""
        return float(self._prior.noise(np.zeros(1))[0]) / (self._prior.seed_variance or 1e-300)

    def _widened(self, errors: Floats) -> Floats:
        return errors * (_WIDENING * self._unit * (not self.flat))


def _replications(runs: Runs, column: int) -> tuple[Ints, Ints, Floats, Floats]:
    """Designs, seeds from 0, values and counts, by seed. A design's estimates make one row."""
    size, values = len(runs.n), runs.values[:, column]
    unlogged = runs.n - np.bincount(runs.designs, minlength=size)
    rest = np.flatnonzero(unlogged > 0)
    totals = runs.n * runs.means[:, column] - np.bincount(runs.designs, values, size)
    designs = np.concatenate([runs.designs, rest])
    own = -1 - np.arange(len(designs))
    seeds = np.concatenate([runs.seeds * runs.crn, np.zeros(len(rest), dtype=np.int64)])
    seeds = np.unique(np.where(seeds > 0, seeds, own), return_inverse=True)[1]
    values = np.concatenate([values, totals[rest] / unlogged[rest]])
    counts = np.concatenate([np.ones(len(runs.designs)), unlogged[rest]])
    order = seeds.argsort(kind="stable")
    return designs[order], seeds[order], values[order], counts[order]


def _telling(places: Floats, designs: Ints, seeds: Ints, focus: Floats, most: int) -> Ints:
    """Up to `most` rows, from all distances to the focus, with some that share a seed."""
    if len(places) <= most:
        return np.arange(len(places))
    rng = np.random.default_rng(0)
    order = np.lexsort((rng.random(len(designs)), designs))
    turn = np.arange(len(order)) - designs[order].searchsorted(designs[order])
    pool = order[turn < max(_MOST_REPEATS, most // len(np.unique(designs)))]
    # A search leaves most of its runs in one spot, so each ring around that gets a like share.
    distances = np.linalg.norm(places[pool] - focus, axis=1)
    rings = (8 * np.sqrt(distances / (distances.max() or 1))).astype(np.int64)
    luck = rng.exponential(size=seeds.max() + 1)[seeds[pool]] * rng.uniform(0.5, 1.5, len(pool))
    return np.sort(pool[np.argsort(luck * np.bincount(rings)[rings])[:most]])

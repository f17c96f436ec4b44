"""What the surrogate adds to a result: intervals that know the whole run, and notes on them."""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Floats
from asktell.estimate import Estimate
from asktell.ledger.ledger import Ledger
from asktell.results.intervals import SCORES, Modelled, Posterior, Residuals
from asktell.strategies.search.bayesian.ratings import Ratings
from asktell.strategies.statistics.pairs import apart
from asktell.strategies.surrogate.tails import rooms_at, unseen_error

# A gain's variance is raised to at most this multiple of that of the two designs' own values, so
# that a model cannot blur plain evidence.
_ROOM = 25.0
# A margin below this share of the gain is not added.
_TRIFLE = 0.01
# A modelled gain has at least this share of itself as its standard error.
_OF_A_GAIN = 0.15
# A design that has run this often has figures of its own: a mean's gain then needs no such share.
SEEN = 3
# The standard errors on each side of a normal's 95% interval.
_SCORE = 1.96


class Gain(NamedTuple):
    """The model's gain over the start. One seed's has the variance `usual`, to which events add
    `rare`, and the two designs' own results leave room for at `most` so much."""

    mean: float
    usual: float
    rare: float
    most: float

    def widening(self, gain: Estimate) -> Estimate:
        """`gain`, with at least the model's variance, and an interval that holds its mean."""
        if gain.n < 2:
            return gain
        half = Estimate(gain.n, 0.0, 1.0).ci()[1]
        # The whole run has shown the usual noise, so that needs no allowance for a short sample.
        variance = self.usual * (_SCORE / half) ** 2 / gain.n + self.rare
        least = min(max(variance, ((gain.mean - self.mean) / half) ** 2), self.most)
        if half * least**0.5 < _TRIFLE * abs(gain.mean):
            return gain
        return Estimate(gain.n, gain.mean, max(gain.variance, least))


def _modelled_columns(ratings: Ratings) -> list[int]:
    """Those for which a design's own results will not do."""
    surrogate, criterion = ratings.surrogate, ratings.criterion
    columns = {*surrogate.table.measured, *criterion.limited.tolist()}
    if surrogate.encoding.layout.circumstantial:
        columns |= {k for k in range(criterion.objectives) if surrogate.outputs[k].varies}
    return sorted(columns)


def _shifts(ratings: Ratings, column: int, rows: list[int] | slice) -> Floats:
    """`Output.shifts` for those rows."""
    surrogate, points = ratings.surrogate, ratings.points[rows]
    if not surrogate.encoding.layout.inputs:
        return np.zeros((len(points), 1))
    return surrogate.outputs[column].shifts(surrogate.features(points).values)


def _mean_of(by_draw: Floats) -> Floats:
    return np.asarray(by_draw[:, 0] + (by_draw - by_draw[:, :1]).mean(axis=1))


def _over_the_draws(quantiles: Floats, shifts: Floats) -> Floats:
    """The quantiles at `SCORES` of the sum of a draw's shift and what has those `quantiles`."""
    from scipy.special import ndtr, ndtri

    if not shifts.any():
        return quantiles
    grid = quantiles + np.quantile(shifts, ndtr(SCORES))
    scores = np.interp(grid[:, None] - shifts, quantiles, SCORES)
    below, above = ndtr(scores).mean(axis=1), ndtr(-scores).mean(axis=1)
    return np.interp(SCORES, np.where(below < above, ndtri(below), -ndtri(above)), grid)


def figures_of(ratings: Ratings, ledger: Ledger) -> Floats:
    """By row and column, the model's mean. It is NaN where the design's own results will do."""
    means, sds = (each[: len(ratings.designs), : ledger.outputs] for each in ratings.forecast[:2])
    figures = np.full(means.shape, np.nan)
    for k, output in enumerate(ratings.surrogate.outputs[: ledger.outputs]):
        plain = k not in _modelled_columns(ratings)
        # Until a repeat has differed, an objective may have no noise for a model to take out.
        if output.varies and (not plain or ledger.variances[:, k].any()):
            by_draw = output.shown(means[:, [k]] + _shifts(ratings, k, slice(len(means))))
            figures[:, k] = np.where(sds[:, k] > 0, _mean_of(by_draw), np.nan)
    return figures


def or_own(figures: Floats, means: Floats) -> Floats:
    """`figures`, with a design's own `means` where those will do."""
    return np.where(np.isnan(figures), means, figures)


def modelled(
    ratings: Ratings, rows: list[int], selected: list[int], limits: tuple[float, ...]
) -> Modelled:
    """For the designs in `rows`, the posterior of each limit and measure, and the residuals of each
    objective. One that is not `selected` may have had little else, so its objective is modelled."""
    outputs, first = ratings.surrogate.outputs, ratings.criterion.objectives
    means, sds = ratings.forecast[:2]
    found: dict[int, dict[int, Posterior | Residuals]] = {int(ratings.designs[x]): {} for x in rows}
    features = ratings.surrogate.features(ratings.points[rows])
    for k, output in enumerate(outputs[:first]):
        if output.noise_is_seen and (nearby := output.nearby(features)):
            for row, errors in zip(rows, nearby.errors, strict=True):
                doubt = float(errors.std() / nearby.draws**0.5) + unseen_error(errors, nearby.draws)
                found[ratings.designs[row]][k] = Residuals(
                    output.value(means[row, k]), doubt, errors
                )
    columns, rooms, chances = _modelled_columns(ratings), rooms_at(SCORES), ratings.chances
    for k in columns:
        output, limit = outputs[k], limits[k - first] if k >= first else np.inf
        biases = output.bias(features) * (sds[rows, k] > 0)
        for row, bias, shifts in zip(rows, biases, _shifts(ratings, k, rows), strict=True):
            f = _over_the_draws(means[row, k] + rooms * sds[row, k], shifts)
            values = output.possible(f - bias * np.clip(-np.sign(bias) * SCORES, 0, 1))
            found[ratings.designs[row]][k] = Posterior(values, limit, float(chances[row]))
    for row in {*rows} - {*selected}:
        for k in {*range(first)} - {*columns}:
            if sds[row, k] and outputs[k].varies and outputs[k].noise_is_seen:
                values = outputs[k].shown(means[row, k] + rooms * sds[row, k])
                found[ratings.designs[row]][k] = Posterior(values)
    return found


def restated(
    ratings: Ratings, figures: Floats, selected: list[int]
) -> dict[int, tuple[Floats, Floats]]:
    """By design, each measure's value and standard error. In circumstances, the rows that are
    `selected` have them for every column, as in `figures`."""
    surrogate, (means, sds), found = ratings.surrogate, ratings.forecast[:2], {}
    in_circumstances = surrogate.encoding.layout.circumstantial
    for k in _modelled_columns(ratings) if in_circumstances else surrogate.table.measured:
        output, rows = (
            surrogate.outputs[k],
            list(range(len(ratings.designs))) if k in surrogate.table.measured else selected,
        )
        values, errors = np.full((2, len(surrogate.table.points)), np.nan)
        designs, spreads = ratings.designs[rows], _shifts(ratings, k, rows).std(axis=1)
        values[designs] = figures[rows, k] if in_circumstances else output.shown(means[rows, k])
        errors[designs] = np.hypot(sds[rows, k], spreads) * output.slope(means[rows, k])
        found[k] = values, errors
    return found


def modelled_gain(ratings: Ratings, row: int, start: int) -> Estimate:
    """For where fresh replications cannot show it: in a measure, or if the start has had none."""
    surrogate, output = ratings.surrogate, ratings.surrogate.outputs[0]
    (means, sds), shifts = ratings.forecast[:2], _shifts(ratings, 0, [row, start])
    ours, theirs = (surrogate.features(ratings.points[[each]]) for each in (row, start))
    lag, error = (each.item() for each in surrogate.difference(ours, theirs))
    error = (
        np.hypot(error, (means[row, 0] - means[start, 0] - lag) / 2) * sds[[row, start], 0].any()
    )
    # The start is far from where the model is good, and the further the larger the gain.
    table = surrogate.table
    seen = table.counts[table.designs == ratings.designs[start]].sum() >= SEEN
    share = 0 if seen and 0 not in table.measured else _OF_A_GAIN
    far = np.hypot(share * lag, output.noise(theirs).misfit.item() ** 0.5)
    error = np.hypot(error, far * bool(sds[start, 0]))
    n = max(int(surrogate.table.counts[surrogate.table.designs == ratings.designs[row]].sum()), 2)
    half = rooms_at(np.array([_SCORE])).item() * error * output.slope(means[row, 0])
    gains = np.diff(output.shown(means[[row, start], :1] + shifts), axis=0)
    half = np.hypot(half, _SCORE * gains.std())
    half += output.atoms.grain * bool(error) if output.atoms else 0
    gain = _mean_of(gains).item()
    return Estimate(n, gain, float(half / Estimate(n, 0.0, 1.0).ci()[1]) ** 2)


def gain_of(ratings: Ratings, row: int, start: int) -> Gain | None:
    """Of the design in `row` over that in the row `start`. None without noise."""
    output, pair = ratings.surrogate.outputs[0], [row, start]
    if 0 in ratings.surrogate.table.measured or not ratings.forecast.sds[pair, 0].any():
        return None
    if output.exact or not output.varies:
        return None
    f, features = ratings.forecast.means[pair, 0], ratings.surrogate.features(ratings.points[pair])
    squares = output.slope(f) ** 2
    usual = output.noise_beside_the_first(features).own @ squares
    rare = output.rare * squares.mean()
    designs = ratings.surrogate.table.designs
    own = sum(
        output.values[output.live & (designs == each)].var() for each in ratings.designs[pair]
    )
    most = _ROOM * own if output.scatters else 1e300
    # Common seeds cancel most events, and the gain may rest on the few that strike only one design.
    if not output.wall and apart(values := output.values[output.live]).any():
        rare, most = max(rare, values.var() / 2 - usual), max(most, values.var() / 2)
    return Gain(float(np.diff(output.value(f))[0]), float(usual), float(rare), float(most))

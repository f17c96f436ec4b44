"""The probability that a selection is correct, under a hierarchical normal model.

Neither the variances nor the spread of the true means is taken as known. Both are learned from all
the designs together and integrated out, which is what keeps the probability honest when each design
has few replications and the leaders lead partly by luck.
"""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.ledger import Ledger
from asktell.strategies.statistics.noise import PRIOR_FREEDOMS, fit_noise, floored_squares
from asktell.strategies.statistics.penalties import without_penalties
from asktell.strategies.statistics.rates import Rates

DRAWS = 2000
_NOISE_LEVELS = 48
_SPREADS = 24
_MOST_DESIGNS = 500
_CHUNK = 250
# Designs within so many standard errors of the boundary are drawn, and are fitted apart.
_DRAWN, _CLOSE = 4.5, 3.0
# With fewer degrees of freedom than this, the evidence on the noise counts only as it is.
_AMPLE_FREEDOM = 8
# With a few designs the spread of the means is poorly known, and a plain posterior leans on its
# prior: too sure when they lie close, too doubtful when they lie apart. Counting the likelihood
# more, against a prior that is nearly flat in the spread, evens that out.
_LIKELIHOOD_WEIGHT = 2.5
_PRIOR_POWER = 1.35


class Evidence(NamedTuple):
    """For each design: its mean, the replications behind that, and the sum of squares and degrees
    of freedom that bear on its variance."""

    means: Floats
    n: Floats
    squares: Floats
    freedom: Floats

    def only(self, designs: Ints) -> "Evidence":
        return Evidence(*(column[designs] for column in self))

    def rates(self, ledger: Ledger, output: int = 0) -> Rates | None:
        """How to draw the means of an output that rests on events."""
        return Rates.of(ledger, output, self.squares.sum() / (self.freedom.sum() or 1))


class _Hyperparameters(NamedTuple):
    """Draws, each of shape (DRAWS, 1), of what the designs have in common."""

    prior_freedom: Floats
    typical: Floats
    centre: Floats
    spread: Floats


def evidence_in(ledger: Ledger, output: int = 0) -> Evidence:
    """The evidence on the designs that have results, their replications taken as independent."""
    live = ledger.n > 0
    n = ledger.n[live].astype(float)
    means, squares = without_penalties(
        ledger.means[live, output], ledger.variances[live, output] * (n - 1)
    )
    return Evidence(means, n, squares, n - 1)


def probability_correct(
    evidence: Evidence, chosen: Bools, indifference: float = 0.0, rates: Rates | None = None
) -> float:
    """The probability that no other design beats a `chosen` one by more than `indifference`.

    Good designs often lie closer together than the spread of all designs suggests. So it is no
    higher than in a model of the close contenders alone.
    """
    if chosen.all():
        return 1.0
    means = evidence.means
    last_in, first_out = means[chosen].max(), means[~chosen].min()
    scaled = _scaled(evidence, last_in)
    if scaled is None:
        return float(last_in <= first_out + indifference) if evidence.freedom.any() else 0.5
    plain, (evidence, unit) = evidence, scaled
    # A fixed seed makes the probability a function of the results alone.
    rng = np.random.default_rng(0)
    common = _draw_hyperparameters(evidence, rng)
    worst_in, best_out = np.full(DRAWS, -np.inf), np.full(DRAWS, np.inf)
    contenders, close = _contenders(evidence, chosen, common)
    for start in range(0, len(contenders), _CHUNK):
        chunk = contenders[start : start + _CHUNK]
        draws = _draw_means(evidence.only(chunk), common, rng)
        worst_in = np.maximum(worst_in, draws[:, chosen[chunk]].max(axis=1, initial=-np.inf))
        best_out = np.minimum(best_out, draws[:, ~chosen[chunk]].min(axis=1, initial=np.inf))
        if (worst_in > best_out + indifference / unit).all():
            break
    overall = float(np.mean(worst_in <= best_out + indifference / unit))
    if not (rates or (len(close) < len(chosen) and plain.squares[close].any())):
        return overall
    draws, inside = posterior_draws(plain.only(close), rng, rates), chosen[close]
    right = draws[:, inside].max(axis=1) <= draws[:, ~inside].min(axis=1) + indifference
    return min(overall, float(right.mean()))


def _draw_hyperparameters(evidence: Evidence, rng: np.random.Generator) -> _Hyperparameters:
    """Draw from the joint posterior on a grid of noise levels by spreads of the true means."""
    from scipy.special import chdtri

    levels = (np.arange(_NOISE_LEVELS) + 0.5) / _NOISE_LEVELS
    if evidence.squares.any():
        fit = fit_noise(evidence.squares, evidence.freedom)
        which = rng.permutation(np.searchsorted(fit.probability.cumsum(), levels))
        # With a handful of repeats, the noise must stay as uncertain as Student's t has it.
        total = max(float(evidence.freedom.sum()), 1)
        known = total * max(_LIKELIHOOD_WEIGHT * min(total / _AMPLE_FREEDOM, 1), 1)
        prior_freedom, typical = (
            PRIOR_FREEDOMS[which],
            fit.typical[which] * known / chdtri(known, levels),
        )
    else:
        # Nothing separates noise from real differences, so any split of the two is possible.
        prior_freedom, typical = np.full(_NOISE_LEVELS, PRIOR_FREEDOMS[-1]), (2 * levels) ** 2
    step = 1 + len(evidence.means) // _MOST_DESIGNS
    means, n, squares, freedom = (column[::step] for column in evidence)
    errors = ((prior_freedom * typical)[:, None] + squares) / (prior_freedom[:, None] + freedom) / n
    width = np.sqrt(np.var(means) + np.median(errors))
    spreads = np.geomspace(0.02 * width, 12 * width / min(len(means), 50) ** 0.5, _SPREADS) ** 2
    precision = 1 / (spreads[None, :, None] + errors[:, None, :])
    total = precision.sum(axis=2)
    centre = precision @ means / total
    misfit = precision @ means**2 - total * centre**2
    log_likelihood = (np.log(precision).sum(axis=2) - np.log(total) - misfit) / 2
    log_density = _LIKELIHOOD_WEIGHT * log_likelihood + _PRIOR_POWER * np.log(spreads) / 2
    cumulative = np.exp(log_density - log_density.max()).cumsum()
    cells = np.searchsorted(cumulative, (np.arange(DRAWS) + 0.5) / DRAWS * cumulative[-1])
    level, spread = np.divmod(cells, _SPREADS)
    centres = rng.normal(centre[level, spread], total[level, spread] ** -0.5)
    drawn = prior_freedom[level], typical[level], centres, spreads[spread]
    return _Hyperparameters(*(column[:, None] for column in drawn))


def _contenders(evidence: Evidence, chosen: Bools, common: _Hyperparameters) -> tuple[Ints, Ints]:
    """The designs with a chance of being on the wrong side, nearest first, and the close ones."""
    prior_freedom, typical, centre, spread = (float(np.median(column)) for column in common)
    freedom = prior_freedom + evidence.freedom
    errors = (prior_freedom * typical + evidence.squares) / freedom / evidence.n
    trust = spread / (spread + errors)
    means = centre + trust * (evidence.means - centre)
    gaps = np.where(chosen, means[~chosen].min() - means, means - means[chosen].max())
    distances = gaps / np.sqrt(trust * errors)
    # Few degrees of freedom give heavy tails, so distances count for less.
    distances = np.sign(distances) * np.sqrt(freedom * np.log1p(distances**2 / freedom))
    order = distances.argsort(kind="stable")
    near = order[: max(_CHUNK, np.count_nonzero(distances < _DRAWN))]
    edges = np.where(chosen, means, -np.inf).argmax(), np.where(chosen, np.inf, means).argmin()
    near = near[~np.isin(near, edges)]
    return np.append(edges, near), np.append(edges, near[distances[near] < _CLOSE][:_MOST_DESIGNS])


def _draw_means(evidence: Evidence, common: _Hyperparameters, rng: np.random.Generator) -> Floats:
    """Draws of the true means, shape (DRAWS, designs)."""
    squares = common.prior_freedom * common.typical + evidence.squares
    freedom = common.prior_freedom + evidence.freedom
    errors = squares / rng.chisquare(freedom) / evidence.n
    trust = common.spread / (common.spread + errors)
    centres = common.centre + trust * (evidence.means - common.centre)
    result: Floats = centres + np.sqrt(trust * errors) * rng.standard_normal(centres.shape)
    return result


def posterior_draws(evidence: Evidence, rng: np.random.Generator, rates: Rates | None) -> Floats:
    """Draws of all the true means, shape (DRAWS, designs)."""
    if rates:
        return rates.draws(evidence.means, evidence.n, DRAWS, rng)
    origin = float(np.median(evidence.means))
    scaled = _scaled(evidence, origin)
    if scaled is None:
        return np.tile(evidence.means, (DRAWS, 1))
    evidence, unit = scaled
    return origin + unit * _draw_means(evidence, _draw_hyperparameters(evidence, rng), rng)


def _scaled(evidence: Evidence, origin: float) -> tuple[Evidence, float] | None:
    """The evidence from `origin` in a unit of its own size, and that unit. None without noise."""
    means = evidence.means - origin
    unit = float(np.sqrt(np.var(means) + evidence.squares.sum() / evidence.n.sum()))
    if unit < 1e-150:
        return None
    squares = evidence.squares / unit**2
    if evidence.freedom.any():
        if squares.sum() < 1e-24:
            return None
        squares = floored_squares(squares, evidence.freedom)
    return evidence._replace(means=means / unit, squares=squares), unit

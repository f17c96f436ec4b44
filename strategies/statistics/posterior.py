"""Draws of the true means of the designs that have results, from one hierarchical model.

A design's variance leans on the others' as far as they seem alike, and so does an objective's mean.
That keeps a probability honest when each design has few replications and the leaders lead partly by
luck. Each side of a mean also has one further event, of the size that `Marginals` gives, and with
the weight of one replication in a Bayesian bootstrap (Rubin, 1981).
"""

from collections.abc import Sequence

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.goal.direction import Direction
from asktell.ledger.ledger import Ledger
from asktell.results.marginals import Marginals
from asktell.strategies.statistics.evidence import Evidence, evidence_in
from asktell.strategies.statistics.noise import NO_NOISE, PRIOR_FREEDOMS, fit_noise, floored_squares
from asktell.strategies.statistics.penalties import PENALTY
from asktell.strategies.statistics.seed_effects import evidence_without_seed_effects
from asktell.strategies.statistics.shrinkage import pulled_together, spread_of

# The fewest and the most draws.
_DRAWS = (200, 2000)
# Many designs get fewer, to keep to about this many numbers for each output.
_MOST_NUMBERS = 10**6
# Two designs are the same in effect once they have agreed on so many different values.
_TO_BE_TWINS = 3


def draws_of(ledger: Ledger, direction: Direction, crn: bool, selected: Sequence[int]) -> Floats:
    """By draw, design and column.

    A twin of a `selected` design has its draws. A fixed seed makes all a function of the results.
    """
    if not ledger.seen:
        return np.empty((1, 0, ledger.outputs))
    rng, count = np.random.default_rng(0), int(np.clip(_MOST_NUMBERS // ledger.seen, *_DRAWS))
    draws, positions = np.empty((count, ledger.seen, ledger.outputs)), (ledger.n > 0).cumsum() - 1
    limits, signs = direction.limits, direction.signs
    parts = min(-(-count * ledger.seen // _MOST_NUMBERS), count)
    for output, limit in enumerate([*[np.nan] * (ledger.outputs - len(limits)), *limits]):
        each = Marginals.of(ledger, output, wary=False).under(limit)
        first = direction.columns[direction.sources[output]]
        if first < output and not each.is_a_flag(limit):  # Both ends of a band bound one mean.
            draws[..., output] = draws[..., first] * (signs[first] * signs[output])
        elif each.ones and not np.isnan(limit):
            draws[..., output] = _rates(each, limit, count, rng)
        else:
            plain = evidence_in(ledger, output)
            evidence = evidence_without_seed_effects(ledger, output) if crn else plain
            # A part at a time, since each step of a draw makes another array of that size.
            for part in np.array_split(draws[..., output], parts):
                part[:] = _means(plain, evidence, each, np.isnan(limit), len(part), rng)
        for design in selected if crn else ():
            draws[:, _twins(ledger, output, design), output] = draws[:, positions[[design]], output]
    return draws


def _rates(each: Marginals, limit: float, count: int, rng: np.random.Generator) -> Floats:
    """Of a 0/1 output under a `limit`. A flag may also be one that is never raised."""
    hits = np.abs(each.n * each.means / each.ones).round()
    draws = each.ones * rng.beta(hits + 1, each.n - hits + 1, (count, len(hits)))
    never = rng.random(draws.shape) < each.at_most(limit) * each.is_a_flag(limit)
    return np.where(never, limit, draws)


def _means(
    plain: Evidence,
    evidence: Evidence,
    each: Marginals,
    alike: bool,
    count: int,
    rng: np.random.Generator,
) -> Floats:
    """They lean on each other if they are `alike`. Only `plain` has the seeds' effects in it."""
    errors = np.sqrt(_variances(evidence, count, rng) / evidence.n) * (each.unseen > 0)
    draws = evidence.means + errors * rng.standard_normal(errors.shape)
    if alike:
        # Means that lie closer than their errors do not show that the true ones do.
        spread = np.hypot(spread_of(evidence.means, errors), errors.mean(axis=1, keepdims=True))
        means, trust = pulled_together(evidence.means, errors, spread)
        centre = spread / trust.sum(axis=1, keepdims=True) ** 0.5 * rng.standard_normal((count, 1))
        draws = means + np.sqrt(trust) * (draws - evidence.means) + (1 - trust) * centre
    # The evidence has a penalized design as just clearly the worst, which others may be too.
    own = each.means + each.sds / np.sqrt(each.n) * (normal := rng.standard_normal(draws.shape))
    # A fit of the seeds' effects rounds off more than a sum does.
    rounding = (each.rounding + 1e-9 * each.sds) * each.unseen * (not each.exact)
    draws = np.where(each.means < PENALTY, draws + rounding * normal, own)
    # What common seeds take out of the noise, they take out of its events, and leave in the level.
    left = min(evidence.variance / plain.variance, 1) if plain.variance else 1
    ablest = (each.unseen / each.n).argmin()
    level = np.sqrt(plain.variance * (1 - left) * each.unseen[ablest] / each.n[ablest])
    level *= rng.standard_normal((count, 1))
    for event in each.above / (each.n + 1), -each.below / (each.n + 1):
        draws += rng.standard_exponential(draws.shape) * event * left**0.25
        level += rng.standard_exponential((count, 1)) * event[ablest] * (1 - left**0.25)
    return np.asarray(draws + level * (each.unseen > 0))


def _variances(evidence: Evidence, count: int, rng: np.random.Generator) -> Floats:
    """Of a replication, by draw and design."""
    means, _, squares, freedom = evidence
    if squares.sum() < NO_NOISE:
        # Until a design has run twice, any share of the differences may be noise.
        return np.outer(rng.random(count), np.full(len(means), means.var() * (not freedom.any())))
    fit = fit_noise(squares := floored_squares(squares, freedom), freedom)
    which, total = rng.choice(len(PRIOR_FREEDOMS), (count, 1), p=fit.probability), freedom.sum()
    typical = fit.typical[which] * max(total, 1) / rng.chisquare(max(total, 1), (count, 1))
    prior = PRIOR_FREEDOMS[which]
    return np.asarray((prior * typical + squares) / rng.chisquare(prior + freedom))


def _twins(ledger: Ledger, output: int, design: int) -> Bools:
    """Which designs have given the same value as `design` on every seed that both have run."""
    designs, seeds, values = ledger.log()
    columns = np.unique(seeds, return_inverse=True)[1]
    values, own = values[:, output], designs == design
    mine, novel = np.full(len(seeds), np.nan), np.zeros(len(seeds))
    mine[columns[own]] = values[own]
    novel[columns[own][np.unique(values[own], return_index=True)[1]]] = 1
    differs = np.bincount(designs, np.abs(values - mine[columns]) > 0, ledger.size)
    agreed = np.bincount(designs, novel[columns], ledger.size)
    return np.asarray(((agreed >= _TO_BE_TWINS) & (differs == 0))[ledger.n > 0])

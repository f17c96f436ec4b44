"""Under limits, the designs that the last replications could still make the answer.

A design *qualifies* once it is sure enough to be feasible. n more replications with the variance ν
shrink the variance σ² of its mean to 1 / (1/σ² + n/ν), and move that mean by a normal with the
variance that has gone. That gives its chance of qualifying by the end. Its *promise* is this chance
times what it would save over the present answer, much as in the knowledge gradient (Frazier, Powell
and Dayanik, 2009). So a bold design is tried while many replications are left, and a safe one last.
"""

from itertools import pairwise

import numpy as np

from asktell.arrays import Floats
from asktell.strategies.search.bayesian.hypervolume import evenly
from asktell.strategies.search.bayesian.ratings import Ratings
from asktell.strategies.surrogate.tails import chance_within

# The designs that are rated between each two of the model's optima.
_BETWEEN = 4
# Among whole numbers and choices, the rounds in which neighbours are rated.
_ROUNDS = 3
# The most promising designs, whose neighbours a round rates.
_CLIMBERS = 2
# The swaps between two whole numbers that count among a design's neighbours.
_SWAPS = 60
# More draws give a finer chance of qualifying.
_DRAWS = 64
# What it costs to have no answer, in units of the objective's usual span.
_NO_ANSWER = 2.0


def chance_to_qualify(rooms: Floats, learnt: Floats, sure: float) -> Floats:
    """By design, the chance that it will come to be `sure` to be feasible.

    It is now `rooms` standard errors within each limit, and the share `learnt` of each one's
    variance is about to go.
    """
    from scipy.special import ndtri

    draws = ndtri(np.clip(evenly(np.arange(_DRAWS), rooms.shape[1]), 1e-3, 1 - 1e-3))
    later = (rooms + np.sqrt(learnt) * draws[:, None]) / np.sqrt(1 - learnt + 1e-12)
    return np.asarray((chance_within(later) >= sure).mean(axis=0))


def promises(ratings: Ratings, count: int) -> Floats:
    """By row, the expected saving from `count` more replications of that design."""
    criterion, costs, chances = ratings.criterion, ratings.costs, ratings.chances
    rooms = criterion.rooms(ratings.forecast)[:, : len(criterion.limited)]
    variances = count * ratings.forecast.sds[:, criterion.limited] ** 2
    noise = ratings.surrogate.noise(ratings.points)[:, criterion.limited]
    learnt = variances / (variances + noise + 1e-300)
    hopes = chance_to_qualify(rooms, learnt, ratings.needed)
    held = costs[ratings.qualified].min(initial=costs[chances.argmax()] + _NO_ANSWER)
    return np.asarray(np.maximum(held - costs, 0) * hopes)


def add_contenders(ratings: Ratings, optima: Floats, count: int, rng: np.random.Generator) -> None:
    """Rate the model's `optima` for ever wider margins, and the designs between and around them."""
    encoding = ratings.surrogate.encoding
    ratings.add(optima)
    numbers = encoding.coordinates(optima)[:, : encoding.numbers]
    shares = np.linspace(0, 1, _BETWEEN + 2)[1:-1, None]
    for safer, (low, high) in zip(optima[1:], pairwise(numbers), strict=True):
        ratings.add(encoding.settle(safer, low + shares * (high - low), rng, safer))
    for _ in range(_ROUNDS if encoding.whole.any() or len(encoding.choices) else 0):
        climbers = (-promises(ratings, count)).argsort(kind="stable")[:_CLIMBERS]
        points = ratings.points[[*climbers, ratings.holder()]]
        ratings.add(np.vstack([encoding.neighbours(each, rng, _SWAPS) for each in points]))

"""Where the last replications go: to the designs that could still change the answer."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.runs import Runs
from asktell.strategies.search.bayesian.claims import SEEN
from asktell.strategies.search.bayesian.contenders import promises
from asktell.strategies.search.bayesian.loop import FOR_PROBES, Loop
from asktell.strategies.search.bayesian.probes import Probes
from asktell.strategies.search.bayesian.proposer import Context
from asktell.strategies.search.bayesian.ratings import MOST_SELECTED, Ratings

# Each cheaper neighbour of the answer runs this often, since once may be bad luck.
_TRIES = 2
# Contenders have the margin that a design needs, and so many standard errors more or less.
_SAFER = 1.3


def closing_step(
    loop: Loop,
    runs: Runs,
    count: int,
    left: int,
    asked: Callable[[Floats], Ints],
    rng: np.random.Generator,
) -> list[Floats]:
    """Like `Loop.step`, under a limit that is in doubt and with `left` replications to go.

    `asked` says how often each point has been asked for. It is empty if no design has any promise.
    """
    ratings = loop.rate(runs)
    promise, safest = _promises(loop, ratings, runs, left, rng)
    if not promise.any():
        return []
    contender = ratings.points[[row := int(promise.argmax())]]
    loop.move_to(ratings, row, runs)
    surrogate, holder = ratings.surrogate, ratings.points[ratings.holder()]
    probes = Probes(holder, surrogate.basis.coarse, lambda x: _TRIES - asked(x))
    context = Context(surrogate, ratings.criterion, contender, rng)
    groups = probes.propose(context, int(FOR_PROBES * count))
    # These two are shown beside the answer, and one of them may have to take its place.
    for point, wanted in (loop.frame.start, SEEN * loop.frame.given), (safest, 1):
        if asked(point[None]) < wanted and count > sum(map(len, groups)) + 3:
            groups.append(np.unique(np.vstack([point, contender]), axis=0))
    return groups + [contender] * (count - sum(map(len, groups)))


def last_contender(loop: Loop, runs: Runs, count: int, rng: np.random.Generator) -> Floats:
    """The one point to give the last `count` replications. If none has promise, the answer's."""
    ratings = loop.rate(runs)
    promise = _promises(loop, ratings, runs, count, rng)[0]
    loop.move_to(ratings, row := int(promise.argmax()) if promise.any() else ratings.holder(), runs)
    return ratings.points[[row]]


def _promises(
    loop: Loop, ratings: Ratings, runs: Runs, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Of each row, once the contenders are added. With them comes the optimum for a wide margin."""
    margins = np.maximum(ratings.criterion.margin + np.array([-_SAFER, 0, _SAFER]), 0)
    optima = np.array([loop.optimum(ratings.with_margin(each), rng)[0] for each in margins])
    encoding, shares = ratings.surrogate.encoding, np.array([[0.25], [0.5], [0.75]])
    ratings.add(optima)
    for safer, (low, high) in zip(optima[1:], pairwise(encoding.numbers_of(optima)), strict=True):
        ratings.add(encoding.settle(safer, low + shares * (high - low), rng, safer))
    for row in promises(ratings, count).argmax(), ratings.holder():
        ratings.add(encoding.neighbours(ratings.points[row], rng))
    promise = promises(ratings, count)
    promise[ratings.rows_at(runs.points[(runs.n == 0) & (runs.failures > 0)])] = 0
    return promise, optima[-1]


def finalists(loop: Loop, runs: Runs, start: int | None, rng: np.random.Generator) -> Floats:
    """The points to run last: a front, or the best design that is not the `start`.

    The model's optima compete, unless they might be wasted runs.
    """
    ratings = loop.rate(runs)
    if runs.objectives > 1:
        front = ratings.criterion.front(ratings.bounds, MOST_SELECTED)
        ratings.add(
            np.array([loop.optimum(ratings, rng, front, x)[0] for x in range(MOST_SELECTED)])
        )
        return ratings.points[ratings.best(np.ones(len(ratings.points), dtype=bool))]
    if not (ratings.surrogate.exact or runs.failures.any()):
        ratings.add(loop.optimum(ratings, rng)[0][None])
    eligible = ratings.criterion.excess(ratings.bounds) == 0
    if not eligible.any():
        return ratings.points[[ratings.leader()]]
    # Only the final can show whether the start is better, unless there is no noise.
    if eligible.sum() > 1 and not ratings.surrogate.exact:
        eligible[ratings.rows([start])] = False
    return ratings.points[ratings.best(eligible)]

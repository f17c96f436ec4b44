"""The first designs of a search, and of each cheap level, from before there is a model of it."""

import numpy as np

from asktell.arrays import Floats
from asktell.runs import Runs
from asktell.strategies.geometry.frame import Frame
from asktell.strategies.search.bayesian.acquisition import scatter
from asktell.strategies.surrogate.basis import squared_distances
from asktell.strategies.surrogate.encoding import Encoding
from asktell.strategies.surrogate.fit import has_a_shape

# A cheap level that has failed so often without giving a model is left alone.
_MOST_FAILURES = 20


def opening(
    frame: Frame, radius: float, count: int, failed: Floats, rng: np.random.Generator
) -> list[Floats]:
    """Pairs around the start. Once some have `failed`, they go far from those instead, but
    for half that go nearer to the user's own start."""
    start, encoding, pairs = frame.start, Encoding(frame), max(-(-count // 2), 2)
    widths = radius * rng.random(pairs) ** (3 * bool(len(failed)))
    around = scatter(encoding, start, widths, rng)
    for row in range(frame.given, 2 * pairs if len(failed) else 0, 1 + frame.given):
        others = frame.anywhere(rng, 10, start)
        apart = squared_distances(*map(encoding.coordinates, (others, failed)))
        around[row] = others[apart.min(axis=1).argmax()]
        failed = np.vstack([failed, around[row]])
    return list(around.reshape(pairs, 2, len(start)))


def trials(
    frame: Frame, radius: float, runs: Runs, pending: Floats, spare: float, rng: np.random.Generator
) -> list[Floats]:
    """An opening at each cheap level that has no model yet, the cheapest first, while the cost
    `spare` lasts."""
    levels, groups = frame.space._layout.levels, list[Floats]()
    if levels is None:
        return []
    encoding = Encoding(frame)
    for own in reversed(runs.others):
        level, apart = divmod(own.source, 2)
        pairs = int(min(2 * encoding.variables + 2, spare / levels.costs[level] / 2))
        settled = has_a_shape(own.n) or own.failures.sum() >= _MOST_FAILURES
        if not (apart or settled or pairs < 2 or level in encoding.levels(pending)):
            found = opening(frame, radius, 2 * pairs, own.points[own.failures > 0], rng)
            groups += [encoding.at_level(each, level) for each in found]
            spare -= 2 * pairs * levels.costs[level]
    return groups

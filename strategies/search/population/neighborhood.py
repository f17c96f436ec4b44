"""Neighborhood random search (Chen and Lee, 2011, section 7.2.1).

Most of each generation is drawn near the last one's elite, and the rest from the whole space.
Choose it when there may be several good regions, and a rough optimum is enough.
"""

from typing import Any

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.checks import number
from asktell.spaces import as_space
from asktell.strategies.geometry.frame import Frame
from asktell.strategies.search.population.elitist import ElitistSearch


class NeighborhoodSearch(ElitistSearch):
    """Samples around the elite, and a little everywhere.

    Args:
        radius: The standard deviation of a step from an elite design, given like
            `EvolutionStrategy`'s `sigma`. By default 5% of each range.
        explore: The share of each generation that is drawn from the whole space.

    The other keywords are as in `ElitistSearch`.
    """

    def __init__(
        self,
        space: Any,
        *,
        budget: int,
        radius: Any = None,
        explore: float = 0.2,
        start: Any = None,
        **keywords: Any,
    ) -> None:
        space = as_space(space)
        frame = Frame(space, start)
        self._radius = frame.loosened(frame.lengths("radius", radius, 0.05))
        self._explore = number("explore", explore, 0, 1)
        self._elite = frame.start[None] if frame.given else np.empty((0, space.dimension))
        super().__init__(space, budget=budget, start=start, **keywords)

    def _breed(self, size: int) -> Floats:
        near = size - round(self._explore * size) if len(self._elite) else 0
        anywhere = self._frame.uniform(self._rng, size - near)
        if not near:
            return anywhere
        parents = self._elite[np.arange(near) % len(self._elite)]
        return np.vstack([self._frame.neighbours(parents, self._radius, self._rng), anywhere])

    def _learn(self, ranked: Floats, places: Ints, elites: int) -> None:
        if elites:
            self._elite = ranked[:elites]

    def _adopt(self, ranked: Floats) -> None:
        self._elite = ranked[: min(self._plan.elites, 1 + len(ranked) // 4)]

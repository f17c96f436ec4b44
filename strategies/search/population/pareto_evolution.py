"""The multi-objective evolutionary algorithm of Chen and Lee (2011, section 7.4.2).

Parents come from an elite archive, and their children compete to enter it. It is the first choice
for a Pareto set in a large space.
"""

from typing import Any

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.checks import number
from asktell.spaces import as_space
from asktell.strategies.geometry.frame import Frame
from asktell.strategies.geometry.variation import crossover, mutate, tournament
from asktell.strategies.search.population.pareto_search import ParetoSearch


class ParetoEvolution(ParetoSearch):
    """Breeds each generation from the archive by crossover and mutation.

    Args:
        mutation: The share of children that are mutated. A copy of a parent always is.
        sigma: The standard deviation of a mutation, given like `EvolutionStrategy`'s. By default a
            tenth of each range.

    The other keywords are as in `ParetoSearch`.
    """

    def __init__(
        self,
        space: Any,
        *,
        budget: int,
        objectives: int,
        mutation: float = 0.5,
        sigma: Any = None,
        start: Any = None,
        **keywords: Any,
    ) -> None:
        space = as_space(space)
        self._mutation = number("mutation", mutation, 0, 1)
        self._sigma = Frame(space, start).lengths("sigma", sigma, 0.1)
        super().__init__(space, budget=budget, objectives=objectives, start=start, **keywords)

    def _breed(self, size: int) -> Floats:
        frame, rng, members = self._frame, self._rng, self._archive.contenders
        if len(members) < 2:
            points = frame.uniform(rng, size)
            if frame.given and not self._generation:
                points[0] = frame.start
            return points
        elite = self._points(members)
        mothers, fathers = (elite[tournament(len(elite), size, rng)] for _ in range(2))
        children = crossover(frame, mothers, fathers, rng)
        copies = [np.isclose(children, p, rtol=1e-14, atol=0).all(1) for p in (mothers, fathers)]
        rows = (rng.random(size) < self._mutation) | copies[0] | copies[1]
        children[rows] = mutate(frame, children[rows], self._sigma, rng)
        return children

    def _learn(self, ranked: Floats, places: Ints, elites: int) -> None:
        """The archive is all that this method remembers."""

    def _adopt(self, ranked: Floats) -> None:
        """Generation zero is in the archive already."""

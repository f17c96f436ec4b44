"""Nested partitions for several objectives (Chen and Lee, 2011, section 7.4.1).

A region is as promising as its design that is likeliest to be non-dominated. One region would cover
only a piece of the front, so each generation partitions around another member of the archive.
"""

from typing import Any

import attrs
import numpy as np

from asktell.arrays import Floats, Ints
from asktell.checks import whole
from asktell.result import Findings
from asktell.spaces import as_space
from asktell.strategies.geometry.frame import Frame
from asktell.strategies.geometry.partitions import Partitions
from asktell.strategies.search.population.pareto_search import ParetoSearch


class ParetoNestedPartitions(ParetoSearch):
    """Partitions around archive members, the more often the fitter and lonelier they are.

    Args:
        parts: The subregions that a region is cut into.

    The other keywords are as in `ParetoSearch`.
    """

    def __init__(
        self,
        space: Any,
        *,
        budget: int,
        objectives: int,
        parts: int = 3,
        start: Any = None,
        **keywords: Any,
    ) -> None:
        space = as_space(space)
        self._tree = Partitions(Frame(space, start), whole("parts", parts, 2))
        super().__init__(space, budget=budget, objectives=objectives, start=start, **keywords)

    def _breed(self, size: int) -> Floats:
        if members := self._archive.contenders:
            # Gumbel noise makes the chance of being largest proportional to the promise.
            draws = self._archive.log_promise(members) + self._rng.gumbel(size=len(members))
            self._tree.look_at(self._points([members[int(draws.argmax())]])[0])
        front = self._points(self._archive.recommend()) if members else None
        points = self._tree.sample(self._rng, size, front)
        if self._frame.given and not self._generation:
            points[0] = self._frame.start
        return points

    def _learn(self, ranked: Floats, places: Ints, elites: int) -> None:
        designs, archive = [self._brood[place] for place in places], self._archive
        if not designs:
            return
        # A returning member says nothing about the regions that were sampled.
        new = [design for design in designs if design not in archive.contenders] or designs
        winner = new[int(np.argmax(archive.log_promise(new)))]
        self._tree.move(self._points([winner])[0])

    def _adopt(self, ranked: Floats) -> None:
        self._tree.move(ranked[0])

    def _findings(self, selected: list[int]) -> Findings:
        findings = super()._findings(selected)
        return attrs.evolve(findings, details={**findings.details, **self._tree.details()})

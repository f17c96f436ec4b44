"""The defaults of the searches in Chen and Lee (2011, chapter 7): elites chosen by OCBA-m."""

from typing import Any

import numpy as np

from asktell.checks import whole
from asktell.strategies.search.parts.generations import affordable
from asktell.strategies.search.population.loop import PopulationSearch
from asktell.strategies.selection.rules.ocba_m import OCBAm
from asktell.strategies.selection.stopping import RisingConfidence
from asktell.strategies.selection.template import Template

# The cap on a generation leaves room for at least about this many.
_GENERATIONS = 30


def chapter_allocator(population: int, budget: int) -> Template:
    """OCBA-m under the rising confidence schedule, capped so that the search gets somewhere."""
    cap = max(budget // _GENERATIONS, 3 * population)
    n0 = min(max(cap // (3 * population), 2), 10) if budget >= 20 * population else 1
    return OCBAm.template(
        budget=cap,
        n0=n0,
        delta=max(1, population * n0 // 10),
        # A design's own variance is worth little until it has several replications.
        variance="own" if n0 >= 5 else "pooled",
        confidence=RisingConfidence(),
    )


class ElitistSearch(PopulationSearch):
    """A population search that draws each generation from what it knows of the last one's elite.

    Args:
        population: Designs in a generation. By default half the root of the budget, from 6 to 100.
        elites: How many of them are the elite. By default a fifth, and at most 10.
        allocator: By default OCBA-m, under `RisingConfidence`.

    The other keywords are as in `PopulationSearch`.
    """

    def __init__(
        self,
        space: Any,
        *,
        budget: int,
        population: int | None = None,
        elites: int | None = None,
        allocator: Template | None = None,
        **keywords: Any,
    ) -> None:
        budget = whole("budget", budget)
        if population is None:
            population = affordable(min(max(budget**0.5 / 2, 6), 100), budget, allocator, elites)
        population = whole("population", population, 2)
        super().__init__(
            space,
            budget=budget,
            population=population,
            elites=min(max(round(population / 5), 1), 10) if elites is None else elites,
            allocator=chapter_allocator(population, budget) if allocator is None else allocator,
            **keywords,
        )

    def _leader(self, ranked: list[int]) -> int:
        elite = ranked[: self._plan.elites]
        return self._shortlist.unless_beaten(self._most_typical(elite))

    def _most_typical(self, elite: list[int]) -> int:
        """The elite design nearest to the others.

        An allocator spends little on a design that is clearly among the elite, so the elite's own
        order is largely luck. Where they gather says more.
        """
        frame = self._frame
        points = self._points(elite)
        scaled = frame.positions(points)[:, frame.numeric] / frame.width[frame.numeric]
        options = points[:, self.space.choice]
        distances = np.linalg.norm(scaled[:, None] - scaled, axis=2)
        distances += (options[:, None] != options).sum(axis=2)
        typical = elite[int(distances.sum(axis=1).argmin())]
        return elite[0] if self._shortlist.clearly_beats(elite[0], typical) else typical

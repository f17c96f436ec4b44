"""The defaults of the searches in Chen and Lee (2011, chapter 7): elites chosen by OCBA-m."""

from typing import Any

import numpy as np

from asktell.arrays import Floats
from asktell.checks import whole
from asktell.strategies.geometry.frame import Frame
from asktell.strategies.search.parts.generations import affordable
from asktell.strategies.search.parts.shortlist import Shortlist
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


def elitist_plan(
    budget: int, population: int | None, elites: int | None, allocator: Template | None
) -> dict[str, Any]:
    """These keywords of a `PopulationSearch`, with the defaults filled in."""
    budget = whole("budget", budget)
    if population is None:
        population = affordable(min(max(budget**0.5 / 2, 6), 100), budget, allocator, elites)
    population = whole("population", population, 2)
    return {
        "budget": budget,
        "population": population,
        "elites": min(max(round(population / 5), 1), 10) if elites is None else elites,
        "allocator": chapter_allocator(population, budget) if allocator is None else allocator,
    }


def most_typical(elite: list[int], points: Floats, frame: Frame, shortlist: Shortlist) -> int:
    """The `elite` design whose point is nearest to the others, unless it is clearly beaten.

    An allocator spends little on a design that is clearly among the elite, so the elite's own
    order is largely luck. Where they gather says more.
    """
    scaled = frame.positions(points)[:, frame.numeric] / frame.width[frame.numeric]
    options = points[:, frame.space.choice]
    distances = np.linalg.norm(scaled[:, None] - scaled, axis=2)
    distances += (options[:, None] != options).sum(axis=2)
    typical = elite[int(distances.sum(axis=1).argmin())]
    return shortlist.unless_beaten(
        elite[0] if shortlist.clearly_beats(elite[0], typical) else typical
    )

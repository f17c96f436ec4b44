"""What the searches for a Pareto set share (Chen and Lee, 2011, section 7.4)."""

from typing import Any, cast

from asktell.checks import whole
from asktell.errors import SettingError
from asktell.strategies.search.parts.archive import Archive, tolerant
from asktell.strategies.search.parts.generations import affordable
from asktell.strategies.search.population.loop import PopulationSearch
from asktell.strategies.selection.allocator import Allocator
from asktell.strategies.selection.rules.mocba import MOCBA
from asktell.strategies.selection.template import Template

# By default a generation leaves room for about this many.
_GENERATIONS = 40


def front_allocator(population: int, budget: int) -> Template:
    """MOCBA with a lean first stage, so that most of a generation goes where it decides."""
    cap = max(budget // _GENERATIONS, 3 * population)
    return MOCBA.template(
        budget=cap, n0=max(cap // (4 * population), 1), delta=1 + cap // 10, variance="pooled"
    )


class ParetoSearch(PopulationSearch):
    """A population search whose fitness is the probability of non-domination.

    `result().selected` is the archive's Pareto set on pooled estimates, and the column
    `nondominated` is each member's probability that no other member dominates it.

    Args:
        objectives: How many numbers a replication gives. `maximize` is one flag, or one for each.
        population: Designs in a generation, a quarter of them archive members that run again. By
            default a third of the root of the budget, from 8 to 100.
        archive: The most designs in the elite archive. By default twice the population.
        allocator: By default MOCBA. The search fills in a template's `objectives`.
        confirm: Replications kept to run the archive again at the end. By default 15%.

    The other keywords are as in `PopulationSearch`.
    """

    _size_names = ("population", "the elite")
    _seeks_a_front = True

    def __init__(
        self,
        space: Any,
        *,
        budget: int,
        objectives: int,
        population: int | None = None,
        archive: int | None = None,
        allocator: Template | None = None,
        **keywords: Any,
    ) -> None:
        budget = whole("budget", budget)
        if whole("objectives", objectives) == 1:
            raise SettingError(
                f"{type(self).__name__} needs objectives of at least 2, got 1; "
                "for one, use NestedPartitions or EvolutionStrategy"
            )
        objectives = int(objectives)
        if population is None:
            population = affordable(min(max(budget**0.5 / 3, 8), 100), budget, allocator, None)
        population = whole("population", population, 2)
        self._capacity = 2 * population if archive is None else whole("archive", archive, 2)
        if allocator is None:
            allocator = front_allocator(population, budget)
        if isinstance(allocator, Template):
            allocator = allocator.with_objectives(objectives)
        super().__init__(
            space,
            budget=budget,
            objectives=objectives,
            population=population,
            elites=1,
            allocator=allocator,
            **keywords,
        )

    @property
    def _archive(self) -> Archive:
        return cast(Archive, self._shortlist)

    def _new_shortlist(self) -> Archive:
        return Archive(self._ledger, self._capacity, cast(Template, self._plan.allocator))

    def _allocator_for(self, members: list[int], room: int) -> Allocator:
        return tolerant(super()._allocator_for(members, room))

    def _rivals(self, members: list[int], room: int) -> list[int]:
        # What matters is whether a design enters the archive, so the allocator must see its front.
        plan = self._plan
        budget = min(room, plan.budget * len(self._brood) // plan.population)
        front = self._archive.recommend() if self._archive.contenders else []
        spare = max(budget // plan.n0 - len(members), 0)
        return [design for design in front if design not in members][:spare]

    def _default_confirm(self) -> int:
        return max(self._budget * 15 // 100, 4)

"""The generation loop that every population search shares.

A run is an optional initializer, then generations, then a final: a last share of the budget that
runs the most promising designs again, so that the recommendation does not rest on luck.
"""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.checks import shown, whole
from asktell.errors import SettingError
from asktell.estimate import Estimate
from asktell.result import Findings
from asktell.strategies.search.stages import Stage, StagedSearch
from asktell.strategies.search.standings import cautious_order, clearly_beats
from asktell.strategies.selection.allocator import Allocator
from asktell.strategies.selection.equal import Equal
from asktell.strategies.selection.ocba import OCBA
from asktell.strategies.selection.template import Template
from asktell.strategy import Strategy, Told

_CONTENDERS = 10
# Replications a design, in a generation whose template sets no budget, over its first stage.
_DEFAULT_DEPTH = 2


class PopulationSearch(StagedSearch):
    """A search that breeds a generation, has an allocator rank it, and learns from the ranking.

    Args:
        allocator: A recipe such as `OCBAsb.template(budget=100)` that spends each generation's
            replications. Without one, each design is run once.
        initializer: A live strategy to run first. Its designs become generation zero, and its
            budget is part of the search's. If it has no seed or direction, it takes the search's.
        confirm: Replications kept for the final. By default a twentieth of the budget.

    The other keywords are as in `Search`.
    """

    _size_names: ClassVar[tuple[str, str]] = ("population", "elites")

    def __init__(
        self,
        space: Any,
        *,
        population: int,
        elites: int,
        allocator: Template | None = None,
        initializer: Strategy | None = None,
        confirm: int | None = None,
        **keywords: Any,
    ) -> None:
        super().__init__(space, **keywords)
        size_name, elite_name = self._size_names
        self._population = whole(size_name, population, 2)
        self._elites = whole(elite_name, elites)
        if self._elites >= self._population:
            raise SettingError(
                f"{elite_name} must be less than {size_name}={population}, got {elites}"
            )
        self._allocator = allocator
        self._n0, self._generation_budget = self._check_allocator(allocator)
        first_stage = self._population * self._n0
        if self._budget < first_stage:
            raise SettingError(
                f"budget={self._budget} is below the first stage of {size_name}={population} "
                f"designs with {self._n0} replication(s) each; give at least {first_stage}"
            )
        if confirm is None:
            confirm = min(max(self._budget // 20, 4), self._budget - first_stage)
        self._confirm = whole("confirm", confirm, 0)
        if self._confirm > self._budget - first_stage:
            raise SettingError(
                f"confirm={confirm} leaves no room for a first generation of {first_stage} "
                f"replications in budget={self._budget}"
            )
        self._generation = 0
        self._brood: list[int] = []
        """The index of each offspring of the generation under way, repeats included."""
        self._contenders: list[int] = []
        self._choice: int | None = None
        self._favourite: int | None = None
        """The method's own centre, while it is being run."""
        self._arrivals: list[int] = []
        """Observed designs that the method has yet to learn from."""
        self._outsiders: list[int] = []
        """The best observed designs."""
        self._by_hand = False
        """Whether the user spends each generation's replications, and tells estimates."""
        self._last_cost = 0
        if initializer is not None:
            self._begin_with(initializer)
            self._review()

    @property
    def generation(self) -> int:
        """How many generations have been completed, not counting generation zero."""
        return self._generation

    # What a method supplies.

    @abstractmethod
    def _breed(self, size: int) -> Floats:
        """`size` feasible points. It may change nothing that a second call would not set again."""

    @abstractmethod
    def _learn(self, ranked: Floats, places: Ints, elites: int) -> None:
        """Learn from the points that gave results, best first, of which `elites` are the elite.

        `places` is each point's row in what `_breed` returned. Both are empty if all failed.
        """

    @abstractmethod
    def _adopt(self, ranked: Floats) -> None:
        """Start from generation zero, best first."""

    def _centre(self) -> Floats | None:
        """The feasible point that the method itself believes in, if it has such a thing."""
        return None

    def _leader(self, ranked: list[int]) -> int:
        """The design to recommend between generations, given the last one's ranking."""
        return self._contenders[0]

    # Generations.

    @staticmethod
    def _affordable(usual: float, budget: int, allocator: object, elites: int | None) -> int:
        """A default population: `usual`, or less if the budget would allow too few generations."""
        budget = whole("budget", budget)
        size = min(usual, 1.5 * budget**0.5, budget)
        if isinstance(allocator, Template):
            n0 = dict(allocator.keywords).get("n0") or allocator.build(2, 1, 8)._n0
            size = min(size, budget // n0, (allocator.budget or budget) // (_DEFAULT_DEPTH * n0))
        return max(int(size), 2 if elites is None else 2 * whole("the elite's size", elites))

    def _check_allocator(self, allocator: Template | None) -> tuple[int, int]:
        """The first-stage replications for each design, and the budget of a generation."""
        if allocator is None:
            return 1, self._population
        if not isinstance(allocator, Template):
            raise SettingError(
                "allocator must be a template, such as OCBAsb.template(budget=100), "
                f"got {shown(allocator)}"
            )
        lean = self._population * (dict(allocator.keywords).get("n0") or 8)
        try:
            trial = allocator.build(self._population, self._elites, allocator.budget or lean)
        except SettingError as error:
            raise SettingError(f"{allocator} does not fit a generation: {error}") from error
        if trial._objectives != self._objectives:
            raise SettingError(
                f"{allocator.kind.__name__} is set up for {trial._objectives} objective(s), "
                f"but {type(self).__name__} has {self._objectives}"
            )
        return trial._n0, allocator.budget or _DEFAULT_DEPTH * trial._n0 * self._population

    def _next_stage(self) -> Stage | None:
        if self._arrivals and not self._generation:
            self._start_from([*self._arrivals, *self._contenders])
        room = self._budget - self.spent
        reserve = 0 if self._by_hand else self._confirm
        size = min(self._population, (room - reserve) // self._n0)
        if self._by_hand:
            # The user's own allocator needs more designs than it is to select.
            if size <= self._elites:
                self._stop = "budget"
                return None
        elif reserve and 2 * size < self._population:
            return self._final(room) or self._next_generation(min(self._population, room), room)
        return self._next_generation(size or min(self._population, room), room - reserve)

    def _next_generation(self, size: int, room: int) -> Stage:
        points = self._breed(size)
        last_by_hand = self._by_hand and room <= self._last_cost + self._elites
        centre = self._centre() if last_by_hand else None
        brood = self._indices(points)
        if arrivals := cautious_order(self._ledger, self._arrivals)[: size // 4 + 1]:
            brood[-len(arrivals) :] = arrivals
        self._favourite = None
        if centre is not None:
            self._favourite = brood[0] = self._indices(centre[None])[0]
        self._brood, self._arrivals = brood, []
        self._last_cost = self.spent
        members = list(dict.fromkeys(brood))
        inner = self._allocator_for(len(members), room)
        inner._inherit(self._ledger, members, self._generation)
        inner._tries = 1
        return self._nest("generation", inner, members)

    def _allocator_for(self, size: int, room: int) -> Allocator:
        share = self._generation_budget * len(self._brood) // self._population
        budget = min(room, share)
        if self._allocator is None or budget < size * self._n0:
            return Equal(range(size), budget=size)
        m = min(self._elite_count(size), size - 1)
        return self._allocator.build(size, m, budget)

    def _elite_count(self, size: int) -> int:
        return max(1, round(self._elites * size / self._population))

    def _stage_ended(self, stage: Stage) -> None:
        ranked = stage.ranking()
        if stage.kind == "initializer":
            self._start_from(ranked)
        elif stage.kind == "generation":
            self._end_generation(ranked)
        elif ranked:
            self._end_final(stage, ranked)

    def _start_from(self, designs: list[int]) -> None:
        self._arrivals = []
        if ranked := cautious_order(self._ledger, designs):
            self._adopt(self._points(ranked))
            self._contenders = ranked[:_CONTENDERS]
            self._choice = ranked[0]

    def _end_generation(self, ranked: list[int]) -> None:
        self._generation += 1
        self._last_cost = self.spent - self._last_cost
        rank = {design: place for place, design in enumerate(ranked)}
        places = [place for place, design in enumerate(self._brood) if design in rank]
        places.sort(key=lambda place: rank[self._brood[place]])
        elites = min(self._elite_count(len(self._brood)), len(places))
        points = self._points([self._brood[place] for place in places])
        self._learn(points, np.array(places, dtype=np.int64), elites)
        self._contenders = cautious_order(self._ledger, self._contenders + ranked)[:_CONTENDERS]
        if ranked:
            self._choice = self._favourite if self._favourite in rank else self._leader(ranked)

    # The final and the recommendation.

    def _final(self, room: int) -> Stage | None:
        centre = self._centre() if self._ledger.seen else None
        self._favourite = None if centre is None else self._indices(centre[None])[0]
        if self._favourite is not None and self._has_only_failed(self._favourite):
            self._favourite = None
        if self._favourite is None:
            finalists = self._contenders[: max(1, room // 4)]
        else:
            finalists = list(dict.fromkeys([self._favourite, *self._contenders[: room >= 12]]))
        if not finalists:
            return None
        inner = OCBA(range(len(finalists)), budget=room, delta=1 + room // 8)
        return self._nest("final", inner, finalists)

    def _has_only_failed(self, design: int) -> bool:
        return bool(self._ledger.failures[design] and not self._ledger.n[design])

    def _end_final(self, stage: Stage, ranked: list[int]) -> None:
        # The finalists were picked for their earlier results, so only fresh ones can unseat the
        # favourite. A centre averages many designs, and is nearly always better than any of them.
        fresh, winner = stage.inner._ledger, stage.members.index(ranked[0])
        if self._favourite is None:
            self._choice = cautious_order(self._ledger, ranked)[0]
        else:
            self._choice = ranked[0] if clearly_beats(fresh, winner, 0) else self._favourite
        self._contenders = cautious_order(self._ledger, self._contenders + ranked)[:_CONTENDERS]

    def _recommend(self) -> list[int]:
        if self._choice is None:
            return cautious_order(self._ledger, np.flatnonzero(self._ledger.n).tolist())[:1]
        for outsider in cautious_order(self._ledger, self._outsiders)[:1]:
            if clearly_beats(self._ledger, outsider, self._choice):
                return [outsider]
        return [self._choice]

    def _findings(self, selected: list[int]) -> Findings:
        return Findings(details={"generations": self._generation})

    def _observed(self, design: int) -> None:
        self._arrivals.append(design)
        self._outsiders = cautious_order(self._ledger, [*self._outsiders, design])[:_CONTENDERS]

    def _closed(self, number: int, design: int, told: Told) -> None:
        if isinstance(told, Estimate) and self._allocator is None and self._stage is not None:
            self._by_hand |= told.n > 1 and self._stage.kind == "generation"
        super()._closed(number, design, told)

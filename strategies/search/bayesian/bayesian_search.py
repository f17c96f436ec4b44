"""Bayesian optimization with a Gaussian process (Huang, Allen, Notz and Zeng, 2006).

One model of the whole space says where a replication is likely to help most. Choose it for up to
about ten variables and a few hundred replications, above all if there may be several valleys.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np

from asktell.errors import SpaceError
from asktell.estimate import Estimate
from asktell.goals import Limits, Objectives
from asktell.observations import Revision
from asktell.result import Findings
from asktell.storable import Change, storable
from asktell.strategies.geometry.axes import Axes
from asktell.strategies.search.bayesian.explorer import Explorer
from asktell.strategies.search.bayesian.goal_explorer import MOST_SELECTED, GoalExplorer
from asktell.strategies.search.bayesian.verdict import Verdict, described, judge
from asktell.strategies.search.parts.final import UNCONFIRMED_NOTE, Finalists
from asktell.strategies.search.parts.search import Search
from asktell.strategies.search.parts.stages import Stage
from asktell.strategy import Strategy, Told

# Under common seeds, one seed serves this many more replications than there are variables. More
# would compare designs better, but on fewer of the days that the simulator can have.
_BLOCK = 3
# From this budget on, the final has a race, with one part in so many of the budget. Below it, a
# race could show nothing that the model does not know.
_RACE_FROM = 150
_RACE_PARTS, _LEAST_RACE = 40, 6
# The confirmation's replications at these budgets, and in proportion between. A tiny budget buys
# little more than an interval that is finite.
_FRESH = (45, 120, 200, 10_000), (3, 8, 8, 400)


@storable("BayesianSearch", "_explorer _block _chosen", Change(5, added={"_chosen": []}))
class BayesianSearch(Search):
    """Models the mean over the whole space, and recommends the model's optimum.

    It takes every kind of variable and constraint. `ask(n)` spreads its designs apart from each
    other and from those pending.

    Args:
        initializer: A live strategy to run first. The model learns from its designs, and its budget
            is part of the search's.

    Example:
        >>> import asktell
        >>> from asktell.strategies import BayesianSearch
        >>> search = BayesianSearch([(-5, 5)], budget=30, seed=1)
        >>> result = asktell.run(search, lambda x, rng: rng.normal((x[0] - 2) ** 2, 0.1))
        >>> round(result.best[0])
        2
    """

    _caches = ("_judged",)

    def __init__(
        self,
        space: Any,
        *,
        budget: int,
        start: Any = None,
        initializer: Strategy | None = None,
        seed: int | None = None,
        maximize: bool | Sequence[bool] = False,
        objectives: Objectives = 1,
        limits: Limits | None = None,
        crn: bool = False,
    ) -> None:
        super().__init__(
            space,
            budget=budget,
            start=start,
            seed=seed,
            maximize=maximize,
            crn=crn,
            objectives=objectives,
            limits=limits,
        )
        self._set_up(initializer)

    @property
    def _for_goal(self) -> bool:
        """Whether there are limits or several objectives."""
        return self._ledger.outputs > 1

    def _set_up(self, initializer: Strategy | None) -> None:
        parts = Axes(self._frame), self._visited, self._ledger
        self._explorer = (
            GoalExplorer(*parts, self._direction.limits) if self._for_goal else Explorer(*parts)
        )
        self._chosen: list[int] = []
        """With several outputs, the designs that the model has sent to the confirmation."""
        self._judged: tuple[object, Verdict] | None = None
        self._block = 0
        """The replications that have been asked for on the present common seed."""
        self._begin_with(initializer)

    def _inform(self, design: Any, told: Told) -> bool:
        if isinstance(told, Estimate) or self._for_goal:
            return False
        try:
            point = self.space._layout.point_beyond(design)
        except SpaceError:
            return False
        values = np.array([row[0] for row in told if isinstance(row, tuple)])
        return self._explorer.surrogate.inform(point, values)

    def _revised(self, revision: Revision) -> None:
        self._explorer.forget()
        self._judged = None
        super()._revised(revision)

    def _is_exact(self) -> bool:
        return self._ledger.exact

    def _left(self) -> int:
        """The replications to go before the final, whose size follows the budget."""
        budget, final = self._budget, self._final
        race = max(budget // _RACE_PARTS, _LEAST_RACE) * (budget >= _RACE_FROM)
        fresh = int(np.interp(budget, *_FRESH))
        if self._frame.given:  # The start needs runs too.
            fresh += fresh // 2 + 2
        if self._is_exact():
            race, fresh = 4 if race else 2, 6 if self._frame.given else 2
        if self._for_goal:  # The model stands in for a race.
            race, fresh = 0, max(fresh, MOST_SELECTED * (self._objectives > 1))
        final.resize(min(race, budget // 8), min(fresh, budget // 5))
        left = budget - final.reserve - self.spent - self.pending
        if final.winner is not None and left >= final.race + 4:
            final.reopen()  # The budget has been extended.
        if final.winner is not None:
            return 0
        return left if self._ledger.seen else budget - self.spent - self.pending

    def _propose(self, room: int, ahead: bool) -> Mapping[int, int]:
        room = min(room, self._left())
        if room <= 0 or (self.pending and not ahead):
            return {}
        with self._all_or_nothing():
            explorer = self._explorer
            points = explorer.plan(room, ahead, self._budget, self.crn, self._rng)
            self._judged = None
            # A limit is on a mean itself, which only further seeds can settle.
            if self._block >= (2 if self._shortlist.limits else explorer.variables + _BLOCK):
                self._block = 0
                self._new_comparison()
            self._block += len(points)
            if explorer.leader is not None:
                self._shortlist.enter([explorer.leader], explorer.leader)
        return Counter(self._indices(points))

    def _waits(self, ahead: bool) -> bool:
        if self._final.winner is not None:
            return False
        # Idle workers may start on the final if it would gain little from what is pending.
        return (
            self._left() > 0 or not self._ledger.seen or self.pending > (self._budget // 20) * ahead
        )

    def _next_stage(self) -> Stage | None:
        room, explorer = self._budget - self.spent - self.pending, self._explorer
        if isinstance(explorer, GoalExplorer) and self._final.winner is None:
            points = explorer.finalists(
                min(explorer.most, room), self._start_index(), self.crn, self._rng
            )
            self._chosen, self._judged = list(dict.fromkeys(self._indices(points))), None
            self._final.declare(self._chosen[0])
        if self._objectives > 1:
            return self._final.survey(self._chosen, room)
        return self._final_stage(room)

    def _finalists(self, budget: int) -> Finalists:
        """The model's optimum, and the design that it rates best of those that have run."""
        explorer = self._explorer
        process = explorer.refit(self.crn)
        optimum = self._indices(explorer.optimum(process, self._rng)[None])[0]
        designs = [optimum, *self._recommend(), cast(int, explorer.leader)]
        rare = explorer.surrogate.reach() > 0
        return Finalists(list(dict.fromkeys(designs)), True, self._is_exact(), rare)

    def _stage_ended(self, stage: Stage) -> None:
        self._shortlist.enter(stage.ranking())

    def _recommend(self) -> list[int]:
        return self._verdict().selected if self._for_goal else self._shortlist.recommend()

    def _verdict(self) -> Verdict:
        finalists = [] if self._final.winner is None else self._chosen
        key = int(self._ledger.n.sum()), finalists
        if not self._ledger.seen:
            return Verdict([], {}, [], False)
        if self._judged is None or self._judged[0] != key:
            explorer, start = cast(GoalExplorer, self._explorer), self._start_index()
            self._judged = key, judge(explorer, self._visited, finalists, start, self.crn)
        return self._judged[1]

    def _note_progress(self) -> None:
        if not isinstance(explorer := self._explorer, GoalExplorer):
            super()._note_progress()
        elif self._history.due(self.spent) and not (self._stage or self._nested):
            self._history.note(self.spent, self._ledger, explorer.leaders)

    def _final_findings(self, selected: list[int]) -> Findings:
        if not self._for_goal:
            return super()._final_findings(selected)
        verdict, findings = self._verdict(), Findings()
        if self._objectives > 1:
            notes = (UNCONFIRMED_NOTE,) * bool(selected and not verdict.confirmed)
            findings = Findings(notes=notes, details={"confirmed": verdict.confirmed})
        elif selected:
            findings = self._final.findings(selected)
        findings = findings.adding(confirmed=findings.details.get("confirmed", False))
        return described(findings, verdict, self._visited, self._ledger, self._direction)

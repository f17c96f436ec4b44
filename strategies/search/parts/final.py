"""The end of every search: a race among the finalists, and then fresh runs of the winner.

The race chooses and the confirmation measures, on replications of its own. So the estimate owes
nothing to having won.
"""

from collections.abc import Callable
from typing import NamedTuple, cast

import attrs
import numpy as np

from asktell.estimate import Estimate, pooled
from asktell.result import Findings
from asktell.storable import storable
from asktell.strategies.search.parts.archive import BLUR
from asktell.strategies.search.parts.quota import Quota
from asktell.strategies.search.parts.shortlist import Shortlist
from asktell.strategies.search.parts.stages import Stage
from asktell.strategies.selection.allocator import Allocator
from asktell.strategies.selection.rules.auto_select import AutoSelect
from asktell.strategies.selection.rules.constrained_ocba import ConstrainedOCBA
from asktell.strategies.selection.template import Template
from asktell.strategies.statistics.posterior import Evidence, probability_correct
from asktell.strategy import Strategy

UNCONFIRMED_NOTE = "The estimate is not from fresh replications, so it is likely to be optimistic."
# A rival must be this sure to replace the favourite, which rests on far more replications.
_TO_REPLACE = 0.97
# A smaller reserve could show no difference, so its race only checks that the first finalist runs.
_LEAST_TO_SPLIT = 8
# A finalist that has failed this often and never succeeded does not race.
_TRIES = 3


class Finalists(NamedTuple):
    """The designs to race, likeliest first.

    If the first is `favoured`, the race is run afresh, and only a rival that clearly wins it takes
    its place: the rivals were picked for their earlier results. Otherwise those results count.
    Where values are `exact`, any win is clear.
    """

    designs: list[int]
    favoured: bool = False
    exact: bool = False


@storable("Final", "shortlist race fresh winner _front _favoured _exact _earlier _confirmation")
class Final:
    """Keeps `race` replications to choose among the finalists, and `fresh` to measure the winner.

    With the allocator of a search for a Pareto `front`, there is no one winner, and only a race.
    """

    def __init__(
        self, shortlist: Shortlist, reserve: int = 0, front: Template | None = None
    ) -> None:
        self.shortlist = shortlist
        self._front = front
        race = reserve // 2 if reserve >= _LEAST_TO_SPLIT else min(reserve, 1)
        self.race, self.fresh = (reserve, 0) if front else (race, reserve - race)
        self.winner: int | None = None
        self._favoured = self._exact = False
        self._confirmation: Strategy | None = None
        self._earlier: Estimate | None = None
        """What confirmations before the last have shown, in the user's sign."""

    @property
    def reserve(self) -> int:
        return self.race + self.fresh

    def resize(self, race: int, fresh: int) -> None:
        self.race, self.fresh = race, fresh

    def reopen(self) -> None:
        """Forget the winner, since the search goes on."""
        self.winner = self._earlier = self._confirmation = None

    def owns(self, stage: Stage) -> bool:
        return stage.kind in ("race", "confirmation")

    def stage(self, room: int, finalists: Callable[[int], Finalists]) -> Stage | None:
        """The next stage, with `room` replications left. `finalists` is given the race's budget."""
        if self.winner is None:
            budget = max(room - self.fresh, room // 3, 1)
            return self._race(finalists(budget), budget)
        self._earlier = self._estimate()
        self._confirmation = Quota(1, {0: room}, self.shortlist.ledger.outputs)
        return Stage("confirmation", self._confirmation, [self.winner])

    def end(self, stage: Stage) -> None:
        """Settle the recommendation from a stage whose results are all in."""
        shortlist, ranked = self.shortlist, stage.ranking()
        if self._front:
            shortlist.enter(stage.members)
        elif stage.kind == "confirmation":
            shortlist.enter(ranked, self.winner if ranked else None)
        elif ranked:
            shortlist.enter(
                ranked, stage.members[0] if self._holds(stage, ranked[0]) else ranked[0]
            )
            self.winner = shortlist.choice
        elif shortlist.ledger.seen and all(map(self._broken, stage.members)):
            self.winner = shortlist.best_known()
            shortlist.enter([self.winner], self.winner)

    def findings(self, selected: list[int]) -> Findings:
        findings = self.shortlist.findings(selected)
        fresh = self._estimate() if selected == [self.winner] else None
        notes = findings.notes + (UNCONFIRMED_NOTE,) * bool(selected and fresh is None)
        details = {"confirmed": fresh is not None}
        return attrs.evolve(findings, notes=notes, details=details, estimate=fresh)

    def _race(self, finalists: Finalists, budget: int) -> Stage | None:
        ledger, limits = self.shortlist.ledger, self.shortlist.limits
        designs, self._favoured, self._exact = finalists
        if ledger.seen:
            designs = [design for design in designs if not self._broken(design)]
        if self._favoured:
            # What a search leaves over is better spent on the estimate.
            budget = min(budget, max(self.race, 1))
        if not (designs := designs[: max(budget // 2, 1) if self._favoured else budget]):
            return None
        size = len(designs)
        inner: Allocator
        if self._front:
            inner = self._front.without("confidence").build(
                size, 1, budget, n0=1, delta=1 + budget // 20
            )
            inner._tolerate(BLUR)
        else:
            budget = 1 if size == 1 else budget
            if limits:
                inner = ConstrainedOCBA(
                    range(size), budget=budget, delta=1 + budget // 8, limits=limits
                )
            else:
                inner = AutoSelect(range(size), budget=budget, delta=1 + budget // 50)
        if not self._favoured:
            inner._inherit(ledger, designs)
        return Stage("race", inner, designs)

    def _broken(self, design: int) -> bool:
        ledger = self.shortlist.ledger
        return bool(ledger.failures[design] >= _TRIES and not ledger.n[design])

    def _holds(self, stage: Stage, rival: int) -> bool:
        """Whether the favourite stays, though `rival` has come first in the race."""
        race, position = cast(Allocator, stage.inner), stage.members.index(rival)
        n = race._ledger.n
        contested = self._favoured and position and n[0] and not self._exact
        if not (contested and self.shortlist.looks_feasible(stage.members[0])):
            return False
        pair = [int(np.count_nonzero(n[:position])), 0]
        evidence = Evidence(*(column[pair] for column in race._evidence()))
        return probability_correct(evidence, np.array([True, False])) < _TO_REPLACE

    def _estimate(self) -> Estimate | None:
        latest = self._confirmation
        if latest is None or not latest._ledger.seen:
            return self._earlier
        estimate = latest._direction.pooled(latest._ledger, 0)
        return pooled(self._earlier, estimate) if self._earlier else estimate

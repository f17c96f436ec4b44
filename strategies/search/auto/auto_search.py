"""The default search: a local quadratic model that is trusted as far as it passes its checks.

Most of the budget goes to a climb, in which every replication near the centre bears on one weighted
fit. AutoSelect then races the finalists, and the winner is run afresh, so that its interval owes
nothing to having won. Choose it unless you need a particular published method.
"""

import itertools
import math
from typing import Any, cast

import numpy as np

from asktell.estimate import Estimate
from asktell.observations import NOT_RUN
from asktell.request import Request
from asktell.result import Findings
from asktell.strategies.search.auto.climber import Climber
from asktell.strategies.search.auto.region import Pace
from asktell.strategies.search.parts.shortlist import UNCONFIRMED_NOTE, Shortlist
from asktell.strategies.search.parts.stages import Stage, StagedSearch
from asktell.strategies.selection.rules.auto_select import AutoSelect
from asktell.strategies.selection.rules.equal import Equal
from asktell.strategies.statistics.posterior import Evidence, probability_correct
from asktell.strategy import Strategy, Told

# A rival must be this sure to beat the model's optimum, which rests on far more replications.
_TO_UNSEAT = 0.97
_OBSERVED_BLOCK = -1


class AutoSearch(StagedSearch):
    """Searches any space, with nothing to tune.

    Once the run is done, `result().estimate` comes from fresh replications of `best` alone.

    Args:
        space: A `Space`, or a list of `(low, high)` pairs.
        start: A feasible design to begin at. It is needed if a bound is infinite.
        initializer: A live strategy to run first, as in `PopulationSearch`.

    The other keywords are as in `Strategy`.
    """

    def __init__(
        self,
        space: Any,
        *,
        budget: int,
        start: Any = None,
        initializer: Strategy | None = None,
        seed: int | None = None,
        maximize: bool = False,
        crn: bool = False,
    ) -> None:
        super().__init__(space, budget=budget, start=start, seed=seed, maximize=maximize, crn=crn)
        self._climber = Climber(self._frame, self._visited, self.crn)
        self._shortlist = Shortlist(self._ledger)
        self._queue: list[tuple[int, int]] = []
        """The trial and the seed of each replication that is planned and not yet asked for."""
        self._open_trials: dict[int, list[int]] = {}
        self._fitted_at = 0
        self._arrivals: list[int] = []
        """Designs whose results came from outside the climb, and that it has yet to learn from."""
        self._winner: int | None = None
        self._confirmation: Equal | None = None
        # A space that the budget can cover is simply listed, and left to AutoSelect.
        depth = 15 if self._frame.numeric.any() else 3
        self._listed = self.space.size <= max(self._budget // depth, 1)
        if initializer is not None:
            self._begin_with(initializer)
            self._review()

    def _reserves(self) -> tuple[int, int]:
        """The replications kept for the race and for the confirmation."""
        budget = self._budget
        race, fresh = max(budget // 40, 6), min(max(budget // 25, 8), 400)
        if self._climber.noiseless and not self.crn:
            race, fresh = 4, 2
        return min(race, budget // 10), min(fresh, budget // 6)

    # The climb.

    def _next_requests(self, room: int, ahead: bool) -> list[Request]:
        if self._stage is not None and self._stage.kind == "initializer":
            requests = self._relay(self._stage, room, ahead)
            if requests or self.pending:
                return requests
            self._end_stage(self._stage)
        if self._stage is None and not self._listed:
            left = self._budget - sum(self._reserves()) - self.spent - self.pending
            if self._winner is not None and left >= self._reserves()[0] + 4:
                self._winner = self._confirmation = None  # The budget has been extended.
            if self._winner is None and not self._ledger.seen:
                left = room
            # Idle workers may start on the race if it would gain little from what is pending.
            waits = self.pending > (self._budget // 20 if ahead else 0)
            if self._winner is None and (left > 0 or waits):
                return self._climb(min(room, left), ahead) if left > 0 else []
        return super()._next_requests(room, ahead)

    def _climb(self, room: int, ahead: bool) -> list[Request]:
        if not (ahead or self.pending) and self.spent > self._fitted_at:
            self._queue = []
        if ahead or not self.pending:
            while len(self._queue) < (room if ahead else 1):
                self._plan_batch()
        taken, self._queue = self._queue[:room], self._queue[room:]
        by_design: dict[int, list[tuple[int, int]]] = {}
        for trial, seed in taken:
            by_design.setdefault(self._climber.trials.design(trial), []).append((trial, seed))
        requests = []
        for design, members in by_design.items():
            trials, seeds = zip(*members, strict=True)
            requests.append(self._issue(design, seeds))
            self._open_trials[requests[-1].id] = list(trials)
        return requests

    def _plan_batch(self) -> None:
        climber, take = self._climber, self._stream.take
        self._learn()
        if climber.converged:
            with self._drawing():
                climber.restart(self._rng)
        with self._drawing():
            pairs, scouts = climber.draw(self._budget, self.spent, self._rng)
        for block in climber.lay_out(self._indices(pairs), self._indices(scouts)):
            seeds = take(1) * len(block) if self.crn else take(len(block))
            self._queue += zip(block, seeds, strict=True)

    def _learn(self) -> None:
        climber, ledger = self._climber, self._ledger
        if arrivals := self._shortlist.order(self._arrivals):
            if not len(climber.trials) and not self._frame.given:
                climber.begin_at(self._points(arrivals[:1])[0], 0)
            for design in arrivals:
                trial = climber.trials.add(design, _OBSERVED_BLOCK)
                climber.trials.record(trial, ledger.means.item(design, 0), ledger.n.item(design))
            self._shortlist.enter(arrivals)
        self._arrivals = []
        if not arrivals and self.spent == self._fitted_at:
            return
        climber.update(
            Pace(self.spent / self._budget, (self.spent - self._fitted_at) / self._budget)
        )
        self._fitted_at = self.spent
        if climber.leader is not None:
            # After a restart, the new climb's leader may be far worse than the old one's.
            exact = climber.noiseless and not self.crn
            self._shortlist.enter([climber.leader], None if exact else climber.leader)
            if not self._nested:
                self._history.note(self.spent, ledger, self._recommend())

    def _closed(self, number: int, design: int, told: Told) -> None:
        trials, record = self._open_trials.pop(number, None), self._climber.trials.record
        if trials is None:
            super()._closed(number, design, told)
        elif isinstance(told, Estimate):
            for trial in trials[: told.n]:
                record(trial, float(np.ravel(told.mean)[0]), max(told.n // len(trials), 1))
        else:
            for trial, outcome in zip(trials, told, strict=False):
                if outcome is not NOT_RUN:
                    record(trial, outcome[0] if isinstance(outcome, tuple) else math.nan)

    def _observed(self, design: int) -> None:
        self._arrivals.append(design)
        self._shortlist.observe(design)

    # The race and the confirmation.

    def _next_stage(self) -> Stage | None:
        room = self._budget - self.spent - self.pending
        fresh = self._reserves()[1]
        if self._listed and room > 2 * fresh + 2 and self._confirmation is not None:
            self._winner = self._confirmation = None  # The budget has been extended.
        if self._winner is None:
            return self._race(max(room - fresh, room // 3, 1))
        if self._confirmation is None:
            self._confirmation = Equal([0], budget=room, n0=room)
        else:
            self._confirmation._budget = self._confirmation.spent + room
            self._confirmation._delta = room
        return self._nest("confirmation", self._confirmation, [self._winner])

    def _race(self, budget: int) -> Stage | None:
        ledger = self._ledger
        finalists = self._all_designs() if self._listed else self._finalists()
        if ledger.seen:
            finalists = [each for each in finalists if ledger.n[each] or ledger.failures[each] < 3]
        if not finalists:
            return None
        finalists = finalists[: budget if self._listed else max(budget // 2, 1)]
        if len(finalists) == 1 and ledger.n[finalists[0]]:
            budget = 1
        inner = AutoSelect(range(len(finalists)), budget=budget, delta=1 + budget // 50)
        if self._listed:
            inner._inherit(ledger, finalists, 0)
        return self._nest("race", inner, finalists)

    def _all_designs(self) -> list[int]:
        space = self.space
        values = (np.arange(low, high + 1) for low, high in zip(space.low, space.high, strict=True))
        points = np.array(list(itertools.product(*values)))
        return self._indices(points[space.admits(points)])

    def _finalists(self) -> list[int]:
        """The model's optimum first, then its rivals."""
        self._learn()
        climber = self._climber
        first, *roundings = self._indices(climber.optima(3))
        champions = self._indices(np.array(climber.champions[::-1]))
        seen = np.flatnonzero(self._ledger.n).tolist()
        # Under common seeds, the lowest value only marks the luckiest seed.
        rivals = self._recommend() if seen else []
        rivals += [] if self.crn and champions else self._shortlist.order(seen)[:1]
        return list(dict.fromkeys([first, *rivals, *champions, *roundings]))

    def _stage_ended(self, stage: Stage) -> None:
        ranked = stage.ranking()
        if stage.kind == "initializer":
            self._arrivals += ranked
            self._shortlist.enter(ranked)
        elif stage.kind == "confirmation":
            if not ranked:
                self._confirmation = None
        elif ranked:
            holds = not self._listed and self._favourite_holds(stage, ranked[0])
            self._winner = stage.members[0] if holds else ranked[0]
            self._shortlist.enter(ranked, self._winner)
        elif self._ledger.seen:
            self._winner = self._shortlist.order(np.flatnonzero(self._ledger.n).tolist())[0]
            self._shortlist.enter([self._winner], self._winner)

    def _favourite_holds(self, stage: Stage, rival: int) -> bool:
        race = cast(AutoSelect, stage.inner)
        position = stage.members.index(rival)
        if not position or not race._ledger.n[0] or self._climber.noiseless:
            return not position
        pair = [int(np.count_nonzero(race._ledger.n[:position])), 0]
        evidence = Evidence(*(column[pair] for column in race._evidence()))
        return probability_correct(evidence, np.array([True, False])) < _TO_UNSEAT

    def _recommend(self) -> list[int]:
        return self._shortlist.recommend()

    def _findings(self, selected: list[int]) -> Findings:
        details = {"confirmed": False}
        fresh = self._confirmation and self._confirmation._ledger
        if not fresh or not fresh.seen or selected != [self._winner]:
            return Findings(details=details, notes=(UNCONFIRMED_NOTE,) if selected else ())
        estimate = self._direction.pooled(fresh, 0)
        return Findings(details={"confirmed": True}, estimate=estimate)

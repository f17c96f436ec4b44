"""The default search: a local quadratic model that is trusted as far as it passes its checks.

Most of the budget goes to a climb, in which every replication near the centre bears on one weighted
fit. AutoSelect then races the finalists, and the winner is run afresh, so that its interval owes
nothing to having won. Choose it unless you need a particular published method.
"""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from asktell.estimate import Estimate
from asktell.observations import NOT_RUN
from asktell.request import Request
from asktell.storable import storable
from asktell.strategies.search.auto.climber import Climber
from asktell.strategies.search.auto.region import Pace
from asktell.strategies.search.parts.final import Finalists
from asktell.strategies.search.parts.search import Search
from asktell.strategies.search.parts.stages import Stage
from asktell.strategy import Strategy, Told

_OBSERVED_BLOCK = -1


@storable("AutoSearch", "_climber _queue _open_trials _fitted_at _arrivals _listed")
class AutoSearch(Search):
    """Searches any space, with nothing to tune.

    Once the run is done, `result().estimate` comes from fresh replications of `best` alone.

    Args:
        initializer: A live strategy to run first. The climb learns from its designs, and its budget
            is part of the search's.

    Example:
        >>> import asktell
        >>> from asktell.strategies import AutoSearch
        >>> search = AutoSearch([(-5, 5)], budget=200, seed=1)
        >>> result = asktell.run(search, lambda x, rng: rng.normal((x[0] - 2) ** 2, 0.1))
        >>> round(result.best[0])
        2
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
        self._climber = Climber(self._frame, self._visited)
        self._queue: list[tuple[int, int]] = []
        """The trial and the seed of each replication that is planned and not yet asked for."""
        self._open_trials: dict[int, list[int]] = {}
        self._fitted_at = 0
        self._arrivals: list[int] = []
        """Designs whose results came from outside the climb, and that it has yet to learn from."""
        # A space that the budget can cover is simply listed, and left to AutoSelect.
        depth = 15 if self._frame.numeric.any() else 3
        self._listed = self.space.size <= max(self._budget // depth, 1)
        self._begin_with(initializer)

    def _size_the_final(self) -> None:
        budget = self._budget
        race, fresh = max(budget // 40, 6), min(max(budget // 25, 8), 400)
        if self._climber.noiseless and not self.crn:
            race, fresh = 4, 2
        self._final.resize(min(race, budget // 10), min(fresh, budget // 6))

    # The climb.

    def _propose(self, room: int, ahead: bool) -> Mapping[int, int]:
        return {}  # The climb lays out its own seeds, in `_own_requests`.

    def _own_requests(self, room: int, ahead: bool) -> list[Request]:
        final = self._final
        self._size_the_final()
        left = self._budget - final.reserve - self.spent - self.pending
        if self._listed:
            return []
        if final.winner is not None and left >= final.race + 4:
            final.reopen()  # The budget has been extended.
        if not self._ledger.seen:
            left = room
        return self._climb(min(room, left), ahead) if final.winner is None and left > 0 else []

    def _waits(self, ahead: bool) -> bool:
        if self._listed or self._final.winner is not None:
            return False
        # Idle workers may start on the race if it would gain little from what is pending.
        climbing = self.spent + self.pending < self._budget - self._final.reserve
        return climbing or not self._ledger.seen or self.pending > (self._budget // 20) * ahead

    def _climb(self, room: int, ahead: bool) -> list[Request]:
        stale = not (ahead or self.pending) and self.spent > self._fitted_at
        wanted = room if ahead else 0 if self.pending else 1
        if stale or len(self._queue) < wanted:
            with self._all_or_nothing():
                self._queue = [] if stale else self._queue
                while len(self._queue) < wanted:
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
            climber.restart(self._rng)
        pairs, scouts = climber.draw(self._budget, self.spent, self._rng)
        for block in climber.lay_out(self._indices(pairs), self._indices(scouts), self.crn):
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
        pace = Pace(self.spent / self._budget, (self.spent - self._fitted_at) / self._budget)
        climber.update(pace, self.crn)
        self._fitted_at = self.spent
        if climber.leader is not None:
            # After a restart, the new climb's leader may be far worse than the old one's.
            exact = climber.noiseless and not self.crn
            self._shortlist.enter([climber.leader], None if exact else climber.leader)
            self._note_recommendation()

    def _note_progress(self) -> None:
        """The history has an entry for each fit and each stage instead."""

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
        super()._observed(design)

    # The final.

    def _next_stage(self) -> Stage | None:
        room = self._budget - self.spent - self.pending
        if self._listed and room > 2 * self._final.fresh + 2:
            self._final.reopen()  # The budget has been extended, if there is a winner.
        return self._final.stage(room, self._finalists)

    def _all_designs(self) -> list[int]:
        space = self.space
        values = (np.arange(low, high + 1) for low, high in zip(space.low, space.high, strict=True))
        points = np.array(list(itertools.product(*values)))
        return self._indices(points[space.admits(points)])

    def _finalists(self, budget: int) -> Finalists:
        """The model's optimum first, then its rivals."""
        if self._listed:
            return Finalists(self._all_designs())
        self._learn()
        climber = self._climber
        first, *roundings = self._indices(climber.optima(3))
        champions = self._indices(np.array(climber.champions[::-1]))
        seen = np.flatnonzero(self._ledger.n).tolist()
        # Under common seeds, the lowest value only marks the luckiest seed.
        rivals = self._recommend() if seen else []
        rivals += [] if self.crn and champions else self._shortlist.order(seen)[:1]
        designs = list(dict.fromkeys([first, *rivals, *champions, *roundings]))
        return Finalists(designs, favoured=True, exact=climber.noiseless)

    def _stage_ended(self, stage: Stage) -> None:
        ranked = stage.ranking()
        self._arrivals += ranked
        self._shortlist.enter(ranked)

    def _recommend(self) -> list[int]:
        return self._shortlist.recommend()

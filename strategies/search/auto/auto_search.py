"""The default search: a model of the whole space while results are few, and a local one after.

A Gaussian process finds the valley. If the budget allows, a quadratic is then fitted around its
floor, to which every nearby replication adds. Choose it unless you need a particular published
method.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from asktell.estimate import Estimate
from asktell.goals import Limits, Objectives
from asktell.observations import NOT_RUN, Revision
from asktell.request import Request
from asktell.storable import storable
from asktell.strategies.search.auto.climber import Climber
from asktell.strategies.search.auto.region import WIDE, Pace
from asktell.strategies.search.auto.trials import Trials
from asktell.strategies.search.bayesian.bayesian_search import BayesianSearch
from asktell.strategies.search.parts.final import Finalists
from asktell.strategies.search.parts.stages import Stage
from asktell.strategy import Strategy, Told

_OBSERVED_BLOCK = -1
# The global model gets so many replications for each variable, and keeps the whole budget unless
# the climb could have as many again.
_GLOBAL_RUNS = 25
# Its share of a larger budget falls to this many, since the climb can then afford to look around.
_LEAST_GLOBAL_RUNS = 10
# Beyond so many variables a global model learns too slowly, and gets ever fewer replications.
_GLOBAL_VARIABLES = 6
# The first region's standard deviation, in lengths of the global model.
_FIRST_WIDTH = 0.5
# A first region this many times as wide does without the global model's results.
_AMPLE = 3
# A space is listed if the budget has so many replications for each design; fewer without an order.
_LISTED, _LISTED_IF_UNORDERED = 15, 3


@storable("AutoSearch", "_climber _queue _open_trials _fitted_at _arrivals _listed")
class AutoSearch(BayesianSearch):
    """Searches any space, with nothing to tune.

    Once the run is done, `result().estimate` comes from fresh replications of `best` alone.

    Args:
        initializer: A live strategy to run first. The models learn from its designs, and its budget
            is part of the search's.
        objectives: The output to optimize, by name or as `{"throughput": "max"}`, if a replication
            is a mapping. For a Pareto set, a list or dict of several, or a count.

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
        maximize: bool | Sequence[bool] = False,
        objectives: Objectives = 1,
        limits: Limits | None = None,
        crn: bool = False,
    ) -> None:
        self._climber: Climber | None = None
        self._queue: list[tuple[int, int]] = []
        """The trial and the seed of each replication that is planned and not yet asked for."""
        self._open_trials: dict[int, list[int]] = {}
        self._fitted_at = 0
        self._arrivals: list[int] = []
        """Designs whose results came from outside the climb, and that it has yet to learn from."""
        super().__init__(
            space,
            budget=budget,
            start=start,
            initializer=initializer,
            seed=seed,
            maximize=maximize,
            objectives=objectives,
            limits=limits,
            crn=crn,
        )

    def _set_up(self, initializer: Strategy | None) -> None:
        # A space that the budget can cover is simply listed, and left to AutoSelect.
        depth = _LISTED if self._frame.numeric.any() else _LISTED_IF_UNORDERED
        self._listed = self.space.size <= max(self._budget // depth, 1) and not self._for_goal
        super()._set_up(initializer)

    def _global_runs(self) -> float:
        """The results after which the climb takes over."""
        variables = max(self._explorer.variables, 1)
        counted = min(variables, _GLOBAL_VARIABLES * (_GLOBAL_VARIABLES / variables) ** 0.5)
        runs = _GLOBAL_RUNS * counted
        if self._budget < 2 * runs or self._for_goal:
            return math.inf
        return max(
            runs * (2 * runs / self._budget) ** 0.5,
            _LEAST_GLOBAL_RUNS * counted,
            min(self._budget / 30, runs),
        )

    def _is_exact(self) -> bool:
        return super()._is_exact() or bool(
            self._climber and self._climber.noiseless and not self.crn
        )

    def _own_requests(self, room: int, ahead: bool) -> list[Request]:
        if (room := min(room, self._left())) <= 0 or self._listed:
            return []
        early = self._ledger.n.sum() < self._global_runs() or (self.pending and not ahead)
        if self._is_climbing() or not (early or self._climber):
            return self._climb(room, ahead)
        return super()._own_requests(room, ahead)

    def _is_climbing(self) -> bool:
        """Where rare events decide the mean, results stay few, and the global model returns."""
        few = self._explorer.variables <= _GLOBAL_VARIABLES
        return self._climber is not None and not (self._climber.rare and few)

    def _waits(self, ahead: bool) -> bool:
        return not self._listed and super()._waits(ahead)

    # The climb.

    def _begin_the_climb(self) -> Climber:
        """Start at the global model's optimum, with its results unless they are very few."""
        explorer, axes = self._explorer, self._explorer.surrogate.axes
        process = explorer.refit(self.crn)
        # The more is left to spend, the less a few results should confine the climb.
        ample = max(self._budget / (2 * self._ledger.n.sum()), 1) ** 0.5
        sds = np.minimum(ample * _FIRST_WIDTH * process.lengths[: axes.dimension], WIDE)
        self._climber = Climber(axes, self._visited, explorer.optimum(process, self._rng), sds)
        # Its designs were picked for being low, which misleads a fit on a rippled surface.
        if ample < _AMPLE:
            self._arrivals = np.flatnonzero(self._ledger.n).tolist()
        return self._climber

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
            by_design.setdefault(cast(Climber, self._climber).trials.design(trial), []).append(
                (trial, seed)
            )
        requests = []
        for design, members in by_design.items():
            trials, seeds = zip(*members, strict=True)
            requests.append(self._issue(design, seeds))
            self._open_trials[requests[-1].id] = list(trials)
        return requests

    def _plan_batch(self) -> None:
        climber, take = self._climber or self._begin_the_climb(), self._stream.take
        self._learn(climber)
        if climber.converged:
            climber.restart(self._rng)
        pairs, centre = climber.draw(self._budget, self.spent, self._rng)
        for block in climber.lay_out(self._indices(pairs), self._indices(centre), self.crn):
            seeds = take(1) * len(block) if self.crn else take(len(block))
            self._queue += zip(block, seeds, strict=True)

    def _learn(self, climber: Climber) -> None:
        if arrivals := sorted(design for design in set(self._arrivals) if self._ledger.n[design]):
            self._enter_arrivals(climber.trials, arrivals)
        self._arrivals = []
        if not arrivals and self.spent == self._fitted_at:
            return
        pace = Pace(self.spent / self._budget, (self.spent - self._fitted_at) / self._budget)
        # The global model's results show where to start, but are too bunched to steer by alone.
        if self._fitted_at:
            climber.update(pace, self.crn)
        self._fitted_at = max(self.spent, 1)
        if climber.leader is not None:
            # After a restart, the new climb's leader may be far worse than the old one's.
            exact = climber.noiseless and not self.crn
            self._shortlist.enter([climber.leader], None if exact else climber.leader)
            self._note_recommendation()

    def _enter_arrivals(self, trials: Trials, designs: list[int]) -> None:
        """Make trials of results from outside the climb: under common seeds, a block for each."""
        ledger, seeded = self._ledger, set[int]()
        if self.crn and not len(trials):
            rows, seeds, values = ledger.log()
            for row in seeds.argsort(kind="stable").tolist():
                trials.record(trials.add(rows.item(row), -1 - seeds.item(row)), values.item(row, 0))
            seeded = set(rows.tolist())
        for design in (design for design in designs if design not in seeded):
            trial = trials.add(design, _OBSERVED_BLOCK)
            trials.record(trial, ledger.means.item(design, 0), ledger.count(design))

    def _note_progress(self) -> None:
        if not self._is_climbing():  # The climb has an entry for each fit.
            super()._note_progress()

    def _closed(self, number: int, design: int, told: Told) -> None:
        trials = self._open_trials.pop(number, None)
        if trials is None or self._climber is None:
            return super()._closed(number, design, told)
        record = self._climber.trials.record
        if isinstance(told, Estimate):
            for trial in trials[: told.n]:
                record(trial, float(np.ravel(told.mean)[0]), max(told.n // len(trials), 1))
        else:
            for trial, outcome in zip(trials, told, strict=False):
                if outcome is not NOT_RUN:
                    record(trial, outcome[0] if isinstance(outcome, tuple) else math.nan)

    def _observed(self, design: int) -> None:
        self._arrivals += [] if self._for_goal else [design]
        super()._observed(design)

    def _revised(self, revision: Revision) -> None:
        super()._revised(revision)
        # A wrong value may have led the climb astray, so it starts anew from all the results.
        if isinstance(revision.old, tuple) or isinstance(revision.new, tuple):
            self._climber, self._queue, self._open_trials, self._fitted_at = None, [], {}, 0
        elif self._climber is not None and revision.new is NOT_RUN:
            self._climber.trials.excuse(revision.design)

    # The final.

    def _next_stage(self) -> Stage | None:
        room = self._budget - self.spent - self.pending
        if self._listed and room > 2 * self._final.fresh + 2:
            self._final.reopen()  # The budget has been extended, if there is a winner.
        return super()._next_stage()

    def _all_designs(self) -> list[int]:
        space = self.space
        values = (np.arange(low, high + 1) for low, high in zip(space.low, space.high, strict=True))
        points = np.array(list(itertools.product(*values)))
        return self._indices(points[space.admits(points)])

    def _finalists(self, budget: int) -> Finalists:
        """The model's optimum first, then its rivals."""
        if self._listed:
            return Finalists(self._all_designs())
        if (climber := self._climber) is None or not self._is_climbing():
            return super()._finalists(budget)
        self._learn(climber)
        first, *roundings = self._indices(climber.optima(3))
        champions = self._indices(np.array(climber.champions[::-1]))
        seen = np.flatnonzero(self._ledger.n).tolist()
        # Under common seeds, the lowest value only marks the luckiest seed.
        rivals = self._recommend() if seen else []
        rivals += [] if self.crn and champions else self._shortlist.order(seen)[:1]
        designs = list(dict.fromkeys([first, *rivals, *champions, *roundings]))
        return Finalists(designs, True, climber.noiseless, climber.rare)

"""Bayesian optimization in a trust region that the model itself widens and narrows.

Each step fits one surrogate to all results, moves the centre to its optimum, and runs the designs
that would best tell that centre from its rivals (compare Eriksson et al., 2019, and Binois and
Larson, 2025). Limits, fronts and any number of variables all take the same steps.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Floats, Ints
from asktell.errors import SpaceError
from asktell.estimate import Estimate
from asktell.goal.measures import Measures
from asktell.goal.reading import Limits, Objectives
from asktell.ledger.ledger import Ledger
from asktell.ledger.scenarios import Scenarios
from asktell.ledger.seeds import Comparison
from asktell.observations import Revision
from asktell.request import Request
from asktell.results.result import Findings
from asktell.results.runs import Runs
from asktell.sources.tariff import Tariff
from asktell.storage.storable import Change, storable
from asktell.strategies.explanation.headroom import headroom_of
from asktell.strategies.explanation.landscape import Landscape
from asktell.strategies.geometry.frame import Frame
from asktell.strategies.search.bayesian import ending, plans, reserve
from asktell.strategies.search.bayesian.confirmation import Confirmation
from asktell.strategies.search.bayesian.evidence import Evidence, Run
from asktell.strategies.search.bayesian.levels import Allowance, accounts_of
from asktell.strategies.search.bayesian.loop import Loop
from asktell.strategies.search.bayesian.recommendation import Verdict, judge
from asktell.strategies.search.bayesian.settings import (
    check_budget,
    read_indifference,
    read_risk,
    refuse_circumstances,
    refuse_equalities,
)
from asktell.strategies.search.bayesian.wording import described
from asktell.strategies.search.parts.deterministic import Novelties
from asktell.strategies.search.parts.quota import Quota
from asktell.strategies.search.parts.search import Search
from asktell.strategies.search.parts.stages import Stage, replaced
from asktell.strategies.statistics.pairs import SeededResiduals, gain_in
from asktell.strategies.statistics.penalties import PENALTY
from asktell.strategies.surrogate.departures import suspects
from asktell.strategies.surrogate.encoding import Encoding
from asktell.strategy import Strategy, Told

# A step adds this share of the spend and of the number of variables, so that fits cost the same
# for each replication. With no noise each fit gains more, so steps are smaller.
_STEP = 0.25, 0.12
# A larger step repeats its designs, since choosing them costs the cube of their number.
_MOST_DESIGNS = 130
# An exhausted space ends the run after so many repeats. More would show a rarer event.
_LAST_CHECKS = 24
# A run that seems to have converged goes on for this share of its spend, and for at least so many
# replications, and so many for each variable. Fewer would often stop in the first valley.
_SECOND_LOOK = 0.5, 16, 6
# This share of those go anywhere in the space.
_ELSEWHERE = 0.5


@storable(
    "BayesianSearch",
    "_loop _queue _sharing _chosen _settled _indifference _early_end",
    Change(5, added={"_chosen": []}),
    Change(9, added={"_indifference": None, "_early_end": None}),
)
class BayesianSearch(Search):
    """Models each output's mean, and recommends the model's optimum.

    It takes every kind of variable and constraint. `ask(n)` gives n replications, which are chosen
    with each other and those pending in mind.

    Args:
        initializer: A live strategy to run first. The model learns from its designs, and its budget
            is part of the search's.
        objectives: The output to optimize, by name or as `{"throughput": "max"}`, if a replication
            is a mapping. For a Pareto set, a list or dict of several, or a count.
        measures: Figures other than means, by name, for `objectives` and `limits` to use.
        scenarios: How many recorded cases there are, if the seed only says which one to run.
        risk: The chance of breaking a limit that you accept, from 0.001 to 0.5. A design is
            recommended only if it is `1 - risk` sure to be feasible.
        indifference: A loss in the objective that does not matter. The run ends early, as
            "converged", once no design could gain that much.

    Example:
        >>> import asktell
        >>> from asktell.strategies import BayesianSearch
        >>> search = BayesianSearch([(-5, 5)], budget=30, seed=1)
        >>> result = asktell.run(search, lambda x, rng: rng.normal((x[0] - 2) ** 2, 0.1))
        >>> round(result.best[0])
        2
    """

    _caches = ("_judged",)
    _takes_the_given = _takes_partial_rows = True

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
        measures: Measures | None = None,
        scenarios: int | None = None,
        crn: bool = False,
        risk: float = 0.1,
        indifference: float | None = None,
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
        self._define(measures, scenarios)
        refuse_equalities(self.space, self._direction)
        refuse_circumstances(self.space, self._objectives, scenarios)
        check_budget(self.space, self._budget)
        if self.space.layout.levels:
            self._accounts.tariff = Tariff(self._visited)
        others = [Frame(self.space, start, each) for each in range(1, self.space.layout.plans)]
        self._loop = Loop([self._frame, *others], read_risk(risk))
        self._indifference = read_indifference(indifference, self._objectives)
        self._early_end: int | None = None
        """The spend at which a run that seems to have converged will have had its final."""
        self._queue: list[tuple[int, bool]] = []
        """Planned designs, each with whether it begins a new common seed."""
        self._sharing: list[int] = []
        """The designs that are planned for the last common seed."""
        self._chosen: list[int] = []
        """The finalists, until the search goes on."""
        self._settled: tuple[int, list[int]] | None = None
        """The answer of the last final, and the results behind it. It stands until there are more,
        so that a finished run keeps its answer in a later release."""
        self._judged: tuple[object, Verdict, Evidence] | None = None
        self._final.resize(0, self._fresh())
        self._begin_with(initializer)

    # Results from elsewhere.

    def _inform(self, design: Any, told: Told) -> bool:
        if isinstance(told, Estimate) or self._scenarios:
            return False
        try:
            point = self.space.layout.point_beyond(design)
        except SpaceError:
            return False
        values = np.array([row for row in told if isinstance(row, tuple)])
        if not len(values) or Encoding(self._frame).levels(point[None]).any():
            return False
        self._judged = self._settled = None
        return values.max() < PENALTY and self._loop.inform(point, values)

    def _observed(self, design: int) -> None:
        """Plan afresh, unless this is about what was asked for."""
        pending = [each for each, _, _ in self._accounts.open.values()]
        if self._queue and self._near(design, [*pending, *self._ledger.given_back()]) is None:
            self._queue = []

    def _replace(self, asked: int, ran: int, told: Told) -> None:
        self._chosen = list(dict.fromkeys(replaced(self._chosen, asked, ran)))

    def _revised(self, revision: Revision) -> None:
        self._loop.forget()
        self._queue, self._judged, self._settled = [], None, None
        super()._revised(revision)

    # The budget.

    @property
    def _exact(self) -> bool:
        mixed = self._accounts.tariff or self._accounts.earlier or self.space.layout.inputs
        return self._loop.exact and bool(mixed or self._ledger.exact)

    @property
    def _end(self) -> int:
        return min(self._early_end or self._budget, self._budget)

    @property
    def _remaining(self) -> int:
        """While cheap replications are pending, `spent` and `pending` may yet both round up."""
        rounding = (tariff := self._accounts.tariff) is not None and any(tariff.pending[1:])
        return self._end - self.spent - self.pending - rounding

    @property
    def _allowance(self) -> Allowance | None:
        """None once only the real thing is to run."""
        if (tariff := self._accounts.tariff) is None or self._stage or self._left() <= 0:
            return None
        planned = [self._level(design) for design, _ in self._queue]
        whole = Allowance.of(tariff, self._budget, self._left(), self.space.dimension - 1)
        return whole.less(np.take(tariff.levels.costs, planned)) if planned else whole

    @property
    def _contends(self) -> bool:
        """Whether the last replications have a noisy limit to settle."""
        return self._loop.in_doubt and self._objectives == 1 and not self._scenarios

    def _fresh(self, end: int | None = None) -> int:
        """The replications that the final is to have."""
        end, front, count = end or self._end, self._objectives > 1, len(self._loop.centres)
        paired = self._frame.given and not self._contends
        if self._scenarios and not front:
            parts = self._scenarios.count * count, paired, bool(self._direction.limits)
            if table := reserve.for_the_scenarios(end, *parts):
                return table
        if count > 1:
            return reserve.for_the_situations(end, self._exact, count)
        fresh = reserve.for_the_confirmation(end, self._exact, paired, front)
        return max(fresh, 2) if self._accounts.tariff else fresh

    def _converged(self) -> bool:
        """Whether there is an answer, on which no design could gain the indifference."""
        if self._indifference is None:
            return False
        if len(selected := self._recommend()) < len(self._loop.centres):
            return False
        runs = self._gathered(selected).runs
        runs.fit = self._loop.fit
        return all(headroom_of(x) < self._indifference for x in Landscape(runs).of_each_plan())

    def _end_early(self) -> None:
        """Once the run has converged, look again and run the final. If that still holds, stop."""
        if self._early_end is not None and self.spent < self._early_end:
            return
        if not self._converged():
            self._early_end = None
        elif self._early_end is not None:
            self._stop = "converged"
        else:
            (share, least, each), taken = _SECOND_LOOK, self.spent + self.pending
            taken += max(int(share * taken), least + each * self.space.dimension)
            end = min(taken, self._budget)
            while end < self._budget and end - self._fresh(end) < taken:
                end += 1
            if end < self._budget:
                self._early_end, self._queue = end, []

    def _left(self) -> int:
        """The replications to go before the final. With no noise, nothing is confirmed twice."""
        remaining, over = self._remaining, self._final.winner is not None
        if not self._has_results or (over and self._exact):
            return remaining
        left = remaining - self._fresh()
        return 0 if over and left < 4 else left

    def _waits(self, ahead: bool) -> bool:
        # Idle workers may start on the final if it would gain little from what is pending.
        early = self._left() > 0 or not self._has_results
        return self.pending > (self._budget // 20 if ahead and not early else 0)

    # Asking.

    def _propose(self, room: int, ahead: bool) -> Mapping[int, int]:
        return {}  # Its designs come with their seeds, from `_own_requests`.

    def _next_requests(self, room: int, ahead: bool) -> list[Request]:
        """A batch that reaches into the final is whole: the search fills what the final leaves."""
        if self._indifference and self._stage is None:
            if self._early_end or len(self._queue) < (room if ahead else 1):
                with self._all_or_nothing():
                    self._end_early()
            if self._stop is not None or (room := min(room, self._remaining)) <= 0:
                return []
        final_is_next = self._stage is None and self._final.winner is None and self._has_results
        spare = self._remaining - room < max(self._fresh() // 2, 2)
        if not (ahead and final_is_next and spare and self.pending <= self._budget // 20):
            return super()._next_requests(room, ahead)
        with self._all_or_nothing():
            self._open_stage()
            self._queue = [each for each in self._queue if not self._level(each[0])]
            spare_runs = room - (self._stage.inner.budget if self._stage else 0)
            self._plan(spare_runs)
        return self._dequeue(spare_runs) + super()._next_requests(room - max(spare_runs, 0), ahead)

    def _closed(self, number: int, design: int, told: Told) -> None:
        super()._closed(number, design, told)
        # A batch that reaches into the final may ask twice for one design: here, and in the stage.
        if (stage := self._stage) and design in stage.members and number not in stage.links:
            self._accounts.put_in_order(design)

    def _level(self, design: int) -> int:
        return tariff.level_of([design]).item() if (tariff := self._accounts.tariff) else 0

    def _own_requests(self, room: int, ahead: bool) -> list[Request]:
        left = self._left()
        if left <= 0 and not (self.pending or self._contends) and self._final.winner is None:
            return self._within_the_rounding(room)
        if left <= 0 or (self.pending and not ahead):
            return []
        # A batch may eat into the final's share, as long as half of that remains.
        if not (ahead and self._remaining - room >= max(self._fresh() // 2, 2)):
            room = min(room, left)
        with self._all_or_nothing():
            if self._final.winner is not None and not self._exact:
                self._final.reopen()
            self._plan(room if ahead else 1)
            if self._final.standing is None:
                self._chosen = []
        return self._dequeue(room)

    def _within_the_rounding(self, room: int) -> list[Request]:
        """Before the final, what `spent` was rounded up by may still buy cheap replications."""
        if (tariff := self._accounts.tariff) is None:
            return []
        slack, costs = self.spent - tariff.cost(tariff.spent), tariff.levels.costs
        planned = [each for each in self._queue if self._level(each[0])]
        groups: list[Floats] = []
        if not planned and slack > 4 * costs[-1]:
            allowance = Allowance.of(tariff, self._budget, slack, self.space.dimension - 1)
            parts = self._evidence(), 2, self._points([]), self._allocated, self._rng, allowance
            with self._all_or_nothing():
                groups, self._judged = self._loop.step(*parts), None
        self._queue = planned
        if all(Encoding(self._frame).levels(each).all() for each in groups):
            self._enqueue(groups)
        totals = np.cumsum([costs[self._level(design)] for design, _ in self._queue])
        del self._queue[np.count_nonzero(totals < slack) :]
        return self._dequeue(room)

    def _plan(self, needed: int) -> None:
        """Have at least so many replications in the queue, unless no design is left to try."""
        if len(self._queue) >= needed:
            return
        earlier_best = self._earlier_best()
        self._queue, self._judged, loop = [], None, self._loop
        self._final.resize(0, self._fresh())
        self._enqueue([x.frame.start[None] for x in loop.centres if self._start_is_due(x.frame)])
        self._enqueue(earlier_best)
        # With no noise, the model's last optimum is only known once it has run.
        cheap = sum(tariff.spent[1:]) if (tariff := self._accounts.tariff) else 0
        done = max(self.spent, self._accounts.closed - cheap)
        count = int((done + self.space.dimension) * _STEP[self._exact])
        # A batch may fill up with cheap replications, so its size says little of the step's cost.
        least = 2 if self._allowance else needed
        count = max(min(count, self._left() // 2) if self._exact else count, least)
        if self._contends and self._early_end is None:
            closing, size = reserve.for_the_contenders(self._budget, len(loop.centres))
            if (before := self._remaining - closing) >= max(size, needed) / 2:
                count = max(min(count, before), least)
            else:
                count = max(self._left() if self._left() < 1.5 * size else size, needed)
                parts = self._evidence(), count, self._remaining, self._asked
                if groups := ending.closing_step(loop, *parts, self._rng):
                    return self._enqueue(groups)
        if self._early_end and (far := min(int(_ELSEWHERE * count), _MOST_DESIGNS)):
            self._enqueue(self._untried(far))
            count -= len(self._queue)
        while True:
            repeats = 1 if self._exact else -(-count // _MOST_DESIGNS)
            waiting = [design for design, _, seeds in self._accounts.open.values() for _ in seeds]
            pending = self._points(np.array(waiting + [x for x, _ in self._queue], dtype=np.int64))
            size = min(-(-count // repeats), _MOST_DESIGNS)
            groups = loop.step(
                self._evidence(), size, pending, self._allocated, self._rng, self._allowance
            )
            before = len(self._queue)
            for _ in range(1 if self._exact else repeats):
                self._sharing = self._sharing if repeats == 1 else []
                self._enqueue(groups)
            if (count := needed - len(self._queue)) <= 0:
                return
            if len(self._queue) == before:
                return self._enqueue(self._untried(count) or self._last_checks(count))

    def _earlier_best(self) -> list[Floats]:
        """A run opens with the answer of any earlier results. That shows a change most directly,
        and the design is not lost if those results are set apart."""
        if self._accounts.has_asked or not (self._accounts.earlier and self._has_results):
            return []
        return list(self._points(self._recommend()[: len(self._loop.centres)])[:, None])

    def _start_is_due(self, frame: Frame) -> bool:
        ledger = self._ledger
        if not frame.given:
            return frame is self._frame and not ledger.allocated.any()
        if (start := self._visited.find(frame.start)) is None:
            return True
        if self._by_plan(ledger.allocated)[start]:
            return False
        cancelled = start in ledger.given_back()
        return not cancelled or self._near(start, np.flatnonzero(ledger.allocated)) is None

    def _untried(self, count: int) -> list[Floats]:
        """Designs from anywhere, for when all that the model would try have run."""
        novelties = Novelties(self._visited, self._ledger, count + len(self._queue))
        novelties.offer(planned := self._points(np.array([x for x, _ in self._queue], dtype=int)))
        known = len(novelties.points) if len(planned) else 0
        with suppress(SpaceError):
            novelties.fill_uniformly(self._frame, self._rng)
        return list(novelties.points[known:, None])

    def _last_checks(self, count: int) -> list[Floats]:
        """Repeats of the best designs, before a run ends for want of noise and of designs."""
        ledger = self._ledger
        met = np.array([x for x in np.flatnonzero(ledger.n) if not self._level(x)], dtype=np.int64)
        due = _LAST_CHECKS - int((ledger.allocated[met] - 1).sum())
        designs = met[ledger.allocated[met] < _LAST_CHECKS // 3]
        designs = designs[ledger.means[designs, 0].argsort()[: min(count, max(due, 0))]]
        return list(self._points(designs)[:, None])

    def _enqueue(self, groups: list[Floats]) -> None:
        """The real thing comes first. Only designs of one level share a seed."""
        exact, levels = (
            self._loop.exact_levels + ([0] if self._exact else []),
            Encoding(self._frame).levels,
        )
        planned = {x for x, _ in self._queue if exact and self._level(x) in exact}
        # An output may be missing by a seed's luck, so seeds are not shared until it has come.
        sharing = 1 if self._accounts.partial and not self._has_results else self._loop.sharing
        queued = Counter(design for design, _ in self._queue if self._scenarios)
        for group in sorted(groups, key=lambda each: (levels(each)[0], -len(each))):
            another = self._sharing and self._level(self._sharing[0]) != levels(group)[0]
            if another or len(self._sharing) + len(group) > sharing:
                self._sharing = []
            for design in (each for each in self._indices(group) if each not in planned):
                if self._scenarios and queued[design] >= self._scenarios.left(design):
                    continue
                queued[design] += 1
                self._sharing = [] if design in self._sharing or sharing == 1 else self._sharing
                self._queue.append((design, not self._sharing))
                self._sharing.append(design)

    def _dequeue(self, count: int) -> list[Request]:
        seeds: dict[int, list[int]] = {}
        due = self._queue[: max(count, 0)]
        for design, (_, begins) in zip(self._drawn([x for x, _ in due]), due, strict=True):
            if begins:
                self._new_comparison()
            seeds.setdefault(design, []).extend(self._take_seeds(design, 1))
        del self._queue[: max(count, 0)]
        return [self._issue(design, tuple(each)) for design, each in seeds.items() if each]

    def _drawn(self, designs: list[int]) -> list[int]:
        """With the next draws of any uncertain inputs."""
        if (inputs := self.space.layout.inputs) is None:
            return designs
        return self._indices(inputs.drawn(self._points(designs), int(self._ledger.allocated.sum())))

    def _by_plan(self, counts: Ints) -> Ints:
        """`counts` by design, with those of a plan's draws added up."""
        if (homes := self._visited.plans()) is None:
            return counts
        return np.bincount(homes[: len(counts)], counts, len(homes)).astype(np.int64)

    def _allocated(self, points: Floats) -> Ints:
        found = (self._visited.find(point) for point in points)
        allocated = self._by_plan(self._ledger.allocated)
        return np.array([-1 if x is None or not allocated[x] else x for x in found], dtype=int)

    def _asked(self, points: Floats) -> Ints:
        return np.asarray(
            np.append(self._by_plan(self._ledger.allocated), 0)[self._allocated(points)]
        )

    def _evidence(self) -> Runs:
        return self._gathered().runs

    def _gathered(
        self, selected: list[int] | None = None, suspects: Iterable[int] = ()
    ) -> Evidence:
        if selected is None:
            selected = self._loop.leaders + self._finalists_so_far() + self._starts
        run = Run(self._visited, self._accounts, self._direction, self._objectives, self.crn)
        return Evidence(run, self._loop, selected, {*self._loop.suspects, *suspects})

    # The final.

    @property
    def _starts(self) -> list[int]:
        """The user's start in each situation, as far as it has been met."""
        found = (self._visited.find(centre.frame.start) for centre in self._loop.centres)
        return [each for each in found if each is not None] if self._frame.given else []

    def _finalists_so_far(self) -> list[int]:
        winner = self._final.standing
        return self._chosen if winner is None or self._surveys else [winner]

    def _next_stage(self) -> Stage | None:
        final, room = self._final, self._remaining
        if not self._has_results or room <= 0 or (final.winner is not None and self._exact):
            return None
        if final.winner is None:
            room = min(room, max(self._fresh(), 1))
            if self._contends and self._early_end and (answer := self._recommend()):
                points = self._points(answer)
            elif self._contends:
                points = ending.last_contenders(self._loop, self._evidence(), room, self._rng)
            else:
                points = ending.finalists(self._loop, self._evidence(), self._starts, self._rng)
            self._chosen, self._judged = self._indices(points), None
            final.declare(self._chosen[0])
        if self._scenarios:
            return self._completion(self._scenarios, room)
        if not self._surveys:
            return final.confirmation(room, None if self._contends else self._start_index())
        if not self._exact:
            del self._chosen[room:]
            turns = sorted(turn % len(self._chosen) for turn in range(room))
            designs = [self._chosen[turn] for turn in turns]
            beside = [self._starts[0]] * (room // 2) if self._is_paired else []
            return final.survey(self._drawn(designs[len(beside) :]) + self._drawn(beside))
        n = self._by_plan(self._ledger.n)
        untried = [design for design in self._chosen if not n[design]][:room] or self._chosen[:1]
        return final.survey(self._drawn(untried))

    @property
    def _is_paired(self) -> bool:
        """Whether the start runs beside a lone finalist in a survey, on the same draws."""
        lone = self._objectives == len(self._loop.centres) == 1 and not self._contends
        return lone and self._surveys and bool({*self._starts} - {*self._chosen})

    def _common_seeds(self, stage: Stage) -> Comparison | None:
        """In a paired survey, each of a plan's draws has the next seed."""
        homes = self._visited.plans()
        if homes is None or not (self.crn and self._is_paired and self._final.owns(stage)):
            return None
        own = homes[stage.members].tolist()
        return Comparison([own[:place].count(plan) for place, plan in enumerate(own)])

    def _completion(self, scenarios: Scenarios, room: int) -> Stage | None:
        """The answer and the start run the scenarios that they lack, or else a runner-up does."""
        answer = self._recommend() if self._ledger.n[self._chosen].all() else self._chosen
        counts = scenarios.shared_out(
            answer + (self._starts if self._objectives == 1 else []), room
        )
        if not any(counts.values()):
            rated = self._loop.rate(self._evidence(), everything=True).values()
            # Each situation's runner-up comes before any one's third.
            ranked = [x.designs[x.criterion.merit(x.bounds).argsort(kind="stable")] for x in rated]
            others = [
                x for _, x in sorted(pair for each in ranked for pair in enumerate(each.tolist()))
            ]
            counts = scenarios.shared_out([x for x in others if scenarios.left(x)][:1], room)
        plan = dict(enumerate(counts.values()))
        if not any(plan.values()):
            return None
        return Stage("confirmation", Quota(len(plan), plan, self._ledger.outputs), list(counts))

    def _note_recommendation(self) -> None:
        """At the end of a stage."""
        if self._has_results and self._final.winner is not None:
            self._settled = self._results, self._recommend()
        if self._has_results and not self._nested:
            self._history.note(self.spent, self._ledger_by_plan, self._recommend())

    @property
    def _ledger_by_plan(self) -> Ledger:
        homes = self._visited.plans()
        return self._ledger if homes is None else self._ledger.merged(homes)

    # Reporting.

    @property
    def _results(self) -> int:
        partial = len(earlier.partial) if (earlier := self._accounts.earlier) else 0
        return int(self._ledger.n.sum()) + self._accounts.failures + partial

    def _residuals(self) -> Sequence[SeededResiduals]:
        return self._verdict().seeded

    def _recommend(self) -> list[int]:
        return self._verdict().selected

    def _verdict(self) -> Verdict:
        return self._judgement()[0]

    def _judgement(self) -> tuple[Verdict, Evidence]:
        finalists = self._finalists_so_far()
        key = self._results, list(finalists)
        if not self._has_results:
            return Verdict([], {}, []), self._gathered()
        if self._judged is None or self._judged[0] != key:
            evidence = self._gathered()
            rated = self._loop.rate(evidence.runs, everything=True)
            # A drift may show only in the results since the last step.
            late = {*suspects(next(iter(rated.values())).surrogate)} - {*self._loop.suspects}
            if late and (steadied := self._gathered(suspects=late)).runs.drifting:
                evidence, rated = steadied, self._loop.rate(steadied.runs, everything=True)
            results, settled = self._settled or (-1, [])
            standing = settled if results == self._results else None
            gain = self._measured_gain(finalists, evidence)
            parts = finalists, self._starts, gain, standing, evidence.ledger, self._direction.limits
            verdict = plans.together([judge(ratings, *parts) for ratings in rated.values()])
            self._judged = key, verdict, evidence
        return self._judged[1:]

    def _measured_gain(self, finalists: list[int], evidence: Evidence) -> Estimate | None:
        """Of a lone finalist over the start."""
        if not self._surveys:
            return self._confirmation(evidence).measured(finalists).gain
        pair = [*finalists[:1], *self._starts]
        if self._is_paired and finalists and evidence.ledger.n[pair].all():
            return gain_in(evidence.ledger, self.crn, *pair)
        return None

    def _note_progress(self) -> None:
        if (
            self._history.due(self.spent)
            and self._loop.leaders
            and not (self._stage or self._nested)
        ):
            self._history.note(self.spent, self._ledger_by_plan, self._loop.leaders)

    def _final_findings(self, selected: list[int]) -> Findings:
        verdict, evidence = self._judgement()
        confirmation = self._confirmation(evidence)
        findings = confirmation.of(selected)
        notes = evidence.notes(selected) + findings.notes
        findings = attrs.evolve(findings, notes=notes, fit=self._loop.fit, basis=evidence.basis)
        if tariff := self._accounts.tariff:
            levels = accounts_of(tariff, verdict.agreements, self._direction)
            findings = findings.adding(levels=levels)
        parts = self._visited, evidence.ledger, self._direction
        modelled = confirmation.rests_on_the_model(selected)
        findings = described(findings, verdict, modelled, self._start_index(), *parts)
        return plans.described(findings, verdict, self._starts, *parts)

    def _confirmation(self, evidence: Evidence) -> Confirmation:
        ending = self._final, self._chosen, self._stage is not None, self._start_index()
        return Confirmation(*ending, self._contends, self._exact, self._direction, evidence)

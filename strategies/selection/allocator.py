"""What every allocator shares: the first stage, look-ahead, dropped designs and the ranking."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, TypeAlias, cast

import attrs
import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.blas import run_single_threaded
from asktell.checks import number, one_of, whole
from asktell.errors import SettingError
from asktell.goal.reading import Limits, Objectives
from asktell.ledger.catalog import Listed
from asktell.ledger.ledger import Ledger
from asktell.observations import Revision
from asktell.results.result import Findings
from asktell.spaces import Space
from asktell.storage.storable import Change, storable
from asktell.strategies.selection.assurance import doubts_on, with_adjusted_means
from asktell.strategies.selection.caveats import hidden_event, runs_to_wait
from asktell.strategies.selection.first_stage import FirstStage
from asktell.strategies.selection.sample import Sample, boundary_gaps, working_sds
from asktell.strategies.selection.shares import fill_shortfalls
from asktell.strategies.selection.stopping import RisingConfidence, product_bound
from asktell.strategies.selection.template import Template
from asktell.strategies.statistics.noise import pooled_variance
from asktell.strategies.statistics.pairwise_tests import Comparer, least_chance
from asktell.strategies.statistics.posterior import draws_of
from asktell.strategies.statistics.risks import Risks, subset_risks
from asktell.strategy import Strategy, Told

Zones: TypeAlias = float | Sequence[float] | Mapping[str, float]

# Under a schedule, a batch is at least this share of the spend so far.
_GROWTH = 0.02
# No stop comes before every design has so many results, since each needs a variance of its own.
_LEAST_RUNS = 8
# Under a schedule, so many equal values of every design stand for no noise.
_EQUAL_RUNS = 10
# While a stop waits for rare events, a design's runs grow by this factor between two looks.
_WAITING_GROWTH = 1.25
# The confidence with which contenders and missed events are stated, if none is set.
_USUAL_CONFIDENCE = 0.95
# A rule multiplies vectors with an entry for each design, and OpenBLAS splits only longer ones.
_MOST_UNTHREADED = 10_000


@storable(
    "Allocator",
    "_m _n0 _delta _pooled _schedule _confidence _indifference _rare _checked "
    "_first_stage _zones_by_column",
    Change(3, added={"_rare": 0.1}),
    Change(5, added={"_zones_by_column": None}),
)
class Allocator(Strategy):
    """Spends a budget on a finite set of designs to find the best `m`.

    After a first stage of `n0` replications for each design, a subclass's `_allocate` places each
    batch.

    Args:
        designs: A sequence of designs of any type. One that is listed twice pools its results.
        m: How many designs to select. If no more than `m` are distinct, all are, best first.
        n0: Replications for each design in the first stage. By default it takes up to a quarter of
            the budget, with 2 to 10 each.
        delta: Replications in each later batch. By default one for every ten designs.
        variance: "own" for each design's sample variance, or "pooled" for one shared by all.
        confidence: Stop early once the selection is right with this probability, whatever the
            true means. A template also takes a `RisingConfidence`.
        indifference: The largest difference in means that does not matter. With several outputs,
            one for all the objectives, a list with one for each output, or some by name.
        limits: Bounds on the means of other outputs, which only `AutoSelect`, `Equal` and
            `ConstrainedOCBA` take: by name, an upper limit or `(low, high)` with None for no
            bound; or a list of upper limits by position.
        rare: An early stop waits until an event of this probability would have shown in the
            selected designs, at the `confidence`. None turns the wait off.

    Example:
        >>> import asktell
        >>> from asktell.strategies import Allocator
        >>> class Greedy(Allocator):
        ...     def _allocate(self, sample, count):
        ...         return {int(sample.means.argmin()): count}
        >>> asktell.run(Greedy([3, 1, 2], budget=30), float).best
        1
    """

    selects_subsets: ClassVar[bool] = True
    _takes_limits: ClassVar[bool] = False
    takes_fronts: ClassVar[bool] = False
    _default_variance: ClassVar[str] = "own"
    _caches: ClassVar[tuple[str, ...]] = ("_judged",)
    _judged: tuple[int, list[Comparer]] | None = None

    def __init__(
        self,
        designs: Iterable[Any],
        *,
        budget: int,
        objectives: Objectives = 1,
        limits: Limits | None = None,
        m: int = 1,
        n0: int | None = None,
        delta: int | None = None,
        variance: str | None = None,
        confidence: float | RisingConfidence | None = None,
        indifference: Zones | None = None,
        rare: float | None = 0.1,
        seed: int | None = None,
        maximize: bool | Sequence[bool] = False,
        crn: bool = False,
        measures: None = None,
        scenarios: None = None,
    ) -> None:
        name = type(self).__name__
        if isinstance(designs, Space):
            raise SettingError(f"{name} takes a list of designs; a Space needs a search")
        super().__init__(
            designs,
            budget=budget,
            seed=seed,
            maximize=maximize,
            crn=crn,
            objectives=objectives,
            limits=limits,
            measures=measures,
            scenarios=scenarios,
        )
        if self._objectives > 1 and not self.takes_fronts:
            raise SettingError(f"{name} has one objective; for several, use AutoSelect or MOCBA")
        if self._direction.limits and not self._takes_limits:
            raise SettingError(f"{name} takes no limits; use AutoSelect or ConstrainedOCBA")
        size = self._ledger.size
        self._m = whole("m", m)
        if self._m > 1 and not self.selects_subsets:
            raise SettingError(f"{name} cannot select m={m} designs; use OCBAm or OCBAsb")
        if self._objectives > 1 and self._m > 1:
            raise SettingError(
                f"with objectives={objectives} the whole Pareto set is selected; leave out m={m}"
            )
        if self._m >= max(listed := len(cast(Listed, self._catalog).listing), 2):
            raise SettingError(
                f"m must be less than the number of designs, {listed}, got {m}; if they are a "
                "population, pass it whole, with its duplicates"
            )
        self._n0 = self._default_n0() if n0 is None else whole("n0", n0)
        if self._budget < size * self._n0:
            other_way = "lower n0" if self._n0 > 1 else "fewer designs"
            raise SettingError(
                f"budget={budget} is below the first stage of {size} designs with n0={self._n0} "
                f"replications each; give at least {size * self._n0}, or {other_way}"
            )
        self._delta = self._default_delta() if delta is None else whole("delta", delta)
        mode = self._default_variance if variance is None else variance
        self._pooled = one_of("variance", mode, ["pooled", "own"]) == "pooled"
        self._schedule = confidence if isinstance(confidence, RisingConfidence) else None
        level = self._schedule.at(0) if self._schedule else confidence
        self._confidence = None if level is None else number("confidence", level, 0, 1, strict=True)
        self._zones_by_column: tuple[float, ...] | None = None
        if isinstance(indifference, Mapping | list | tuple | np.ndarray):
            self._zones_by_column = self._direction.zones(indifference)
            indifference = self._zones_by_column[0]
        self._indifference = (
            None if indifference is None else number("indifference", indifference, 0)
        )
        self._rare = None if rare is None else number("rare", rare, 0, 1, strict=True)
        self._checked = 0
        """The results that were in when the confidence was last computed."""
        self._first_stage = FirstStage(self._ledger, self._n0)
        self._prepare()

    @classmethod
    def template(cls, **keywords: Any) -> Template:
        """A frozen recipe for a search's `allocator=`. `budget` is that of one generation."""
        return Template.of(cls, keywords)

    # What a rule supplies.

    @abstractmethod
    def _allocate(self, sample: Sample, count: int) -> Mapping[int, int]:
        """`count` more replications by position in `sample`, which has more than `m` designs."""

    def _prepare(self) -> None:
        """Set up further state, for a class that keeps this constructor."""

    def _default_n0(self) -> int:
        each = self._budget // self._ledger.size
        return max(1, min(max(2, each // 4), 10, each))

    def _default_delta(self) -> int:
        return max(1, self._ledger.size // 10)

    def _right_in(self, draws: Floats, chosen: Bools) -> float:
        """The share of `draws` of the true means in which the `chosen` designs are right."""
        best_out = draws[:, ~chosen, 0].min(axis=1, initial=np.inf)
        return float(np.mean(draws[:, chosen, 0].max(axis=1) <= best_out + self._zone()))

    def _risks(self, comparers: list[Comparer], chosen: Bools, forgiving: bool = True) -> Risks:
        """How the `chosen` could be wrong: by more than the indifference zone, if `forgiving`."""
        return subset_risks(comparers[0], chosen, self._zone() * forgiving)

    def _with_draws(self, findings: Findings, selected: list[int], draws: Floats) -> Findings:
        """`findings` with whatever else the `draws` of the true means show."""
        return findings

    def _decisive_means(self) -> Floats | None:
        """The means by which the designs with results are ranked, if not the plain ones."""
        return None

    # The protocol.

    @property
    def _is_light(self) -> bool:
        return self._ledger.size <= _MOST_UNTHREADED

    def _propose(self, room: int, ahead: bool) -> Mapping[int, int]:
        if not (self._first_stage.waiting or self._first_stage.dropped):
            plan = {}
        elif (plan := self._top_up(room)) and not ahead:
            return plan
        if self._accounts.pending and not ahead:
            return {}
        if not plan:
            return self._batch(room if ahead else min(room, self._batch_size()))
        # Place the rest as if the top-up had been booked already.
        for design, count in plan.items():
            self._ledger.reallocate(design, count)
        try:
            rest = self._batch(left) if (left := room - sum(plan.values())) else {}
        finally:
            for design, count in plan.items():
                self._ledger.reallocate(design, -count)
        return {design: plan.get(design, 0) + rest.get(design, 0) for design in {**plan, **rest}}

    def _recommend(self) -> list[int]:
        return self._ranking(self._m)

    def _findings(self, selected: list[int]) -> Findings:
        draws = self._draws(selected)
        findings = self._assurance(selected, draws) if self._all_in() else Findings()
        if findings.contenders is None:
            waiting = np.setdiff1d(np.arange(self._ledger.size), [*selected, *self._dropped])
            findings = attrs.evolve(findings, contenders=[*selected, *waiting.tolist()])
        return self._with_decisive_means(self._with_draws(findings, selected, draws), selected)

    def _review(self) -> None:
        if self._confidence is None or self._stop is not None or not self._all_in():
            return
        results = int(self._ledger.n.sum())
        last = self.spent >= self._budget
        if (
            results < self._checked * (1 + _GROWTH / 2) and not last
        ) or not self._first_stage.is_over():
            return
        self._checked = results
        if run_single_threaded(self._is_sure, self._confidence):
            self._stop = "confidence"

    def _reopen(self) -> None:
        self._checked = 0
        if not self._ledger.seen:
            self._first_stage.excuse()
        super()._reopen()

    def _closed(self, number: int, design: int, told: Told) -> None:
        self._first_stage.check(design)

    def _observed(self, design: int) -> None:
        if self._ledger.n[design]:
            self._dropped.discard(design)

    def _revised(self, revision: Revision) -> None:
        self._reconsider(revision.design)

    def _reconsider(self, design: int) -> None:
        """Forget what was concluded from statistics of `design` that have been corrected."""
        self._judged = None
        self._dropped.discard(design)
        self._first_stage.check(design)
        self._observed(design)

    # Steps.

    def _top_up(self, room: int) -> dict[int, int]:
        return self._first_stage.top_up(room, may_drop=bool(self._ledger.seen or self._nested))

    @property
    def _dropped(self) -> set[int]:
        return self._first_stage.dropped

    def _all_in(self) -> bool:
        """Whether every design has a result or has been dropped."""
        return self._ledger.seen + len(self._dropped) == self._ledger.size and self._ledger.seen > 0

    def _chosen(self, selected: list[int]) -> Bools:
        """Which of the designs that have results are `selected`."""
        return np.isin(np.flatnonzero(self._ledger.n), selected)

    def _zone(self) -> float:
        """The indifference zone, in the units of the first output."""
        if self._indifference is not None or self._schedule is None:
            return self._indifference or 0.0
        noise = pooled_variance(self._ledger.variances[:, 0], self._ledger.n) ** 0.5
        return float(self._schedule.indifference * noise)

    def _comparers(self) -> list[Comparer]:
        results = int(self._ledger.n.sum())
        if self._judged is None or self._judged[0] != results:
            self._judged = (
                results,
                [Comparer(self._ledger, i, self.crn) for i in range(self._ledger.outputs)],
            )
        return self._judged[1]

    def _draws(self, selected: list[int]) -> Floats:
        """Of the true means, by draw, design and output."""
        return draws_of(self._ledger, self._direction, self.crn, selected)

    # Stopping.

    @property
    def _least_runs(self) -> int:
        """Among few scenarios, half of them must do, or no stop would save anything."""
        scenarios = self._ledger.scenarios
        return min(_LEAST_RUNS, max(scenarios // 2, 3)) if scenarios else _LEAST_RUNS

    def _is_sure(self, confidence: float) -> bool:
        """Whether to stop. Runs that a stop would still need are added to the first stage."""
        if self._schedule:
            return self._is_on_schedule(confidence)
        live, chosen = np.flatnonzero(self._ledger.n), self._chosen(self._recommend())
        n = self._ledger.n[live]
        if chosen.all() and self._ledger.outputs == 1:
            return True
        most = (self._ledger.scenarios or np.inf) - self._ledger.failures[live]
        if (n < (least := np.minimum(self._least_runs, most))).any():
            wait = np.minimum(runs_to_wait(np.zeros_like(chosen), self._rare, confidence), most)
            self._require(least, np.maximum(wait * chosen, least))
            return False
        comparers = self._comparers()
        if self._risks(comparers, chosen).overall() > 1 - confidence:
            return False
        steady = np.any([comparer.marginals.steady for comparer in comparers], axis=0)
        wait = np.minimum(runs_to_wait(steady, self._rare, confidence), most) * chosen
        self._require(np.minimum(wait, np.ceil(_WAITING_GROWTH * n)), wait)
        return bool((n >= wait).all())

    def _require(self, now: Floats, in_all: Floats) -> None:
        """Bring the designs with results up to `now`, if the budget would allow `in_all`."""
        live = np.flatnonzero(self._ledger.n)
        n = self._ledger.n[live]
        if np.maximum(in_all - n, 0).sum() <= self._budget - self.spent:
            for position in np.flatnonzero(n < now).tolist():
                self._first_stage.require(live.item(position), int(now[position]))

    def _is_on_schedule(self, confidence: float) -> bool:
        """The stop of Chen and Lee's chapter 7, which steers a search and claims nothing."""
        ledger = self._ledger
        if ledger.outputs > 1:
            known = ledger.variances.any() or ledger.n[ledger.n > 0].min() >= _EQUAL_RUNS
            selected = self._recommend()
            right = known and self._right_in(self._draws(selected), self._chosen(selected))
            return bool(right >= confidence)
        if ledger.seen <= self._m or not ledger.variances.any():
            return bool(ledger.seen <= self._m or ledger.n.max() > 1)
        sample = self._sample(np.flatnonzero(ledger.n))
        errors = sample.sds / np.sqrt(sample.n)
        return product_bound(boundary_gaps(sample, self._m), errors) >= confidence

    # Reporting.

    def _assurance(self, selected: list[int], draws: Floats) -> Findings:
        """How sure the selection is, now that every design has a result or has been dropped."""
        ledger, confidence = self._ledger, self._confidence or _USUAL_CONFIDENCE
        comparers, chosen = self._comparers(), self._chosen(selected)
        live = np.flatnonzero(ledger.n)
        left = self._risks(comparers, chosen, forgiving=False).open(len(live), 1 - confidence)
        rivals = live[left & ~chosen]
        contenders = [*selected, *rivals[ledger.means[rivals, 0].argsort(kind="stable")].tolist()]
        if not selected:
            return Findings(contenders=contenders)
        unmet = self._stop is None and self.spent >= self._budget
        findings = doubts_on(
            selected,
            ledger,
            self._catalog.design,
            self.crn,
            len(self._dropped),
            confidence,
            bool(unmet and self._confidence),
        )
        pcs = self._probability(selected, draws)
        return attrs.evolve(findings, pcs=pcs, contenders=contenders)

    def _probability(self, selected: list[int], draws: Floats) -> float:
        """That nothing decisive is yet to show, and that `selected` is then right."""
        chosen, outputs = self._chosen(selected), [x.marginals for x in self._comparers()]
        if chosen.all() and len(outputs) == 1:
            return 1.0
        unseen = [hidden_event(each, self._rare)[chosen].max() for each in outputs]
        unseen.append(least_chance(outputs[0].runs).max())
        return float(1 - max(unseen)) * self._right_in(draws, chosen)

    def _with_decisive_means(self, findings: Findings, selected: list[int]) -> Findings:
        if (means := self._decisive_means()) is None:
            return findings
        plainly, sign = Strategy._ranking(self, self._m), self._direction.signs[0]
        return with_adjusted_means(
            findings, sign * means, selected, plainly, self._ledger, self._catalog.design
        )

    # Batches.

    def _batch_size(self) -> int:
        if self._schedule:
            return max(self._delta, int(_GROWTH * self.spent))
        return self._delta

    def _batch(self, count: int) -> Mapping[int, int]:
        ledger = self._ledger
        if ledger.seen <= self._m or ledger.seen + len(self._dropped) < ledger.size:
            return self._spread_evenly(count)
        return self._decide(count)

    def _decide(self, count: int) -> Mapping[int, int]:
        """A batch by the rule. Every design has a result or has been dropped."""
        if not self._dropped:
            return self._allocate(self._sample(None), count)
        live = np.flatnonzero(self._ledger.n)
        return {live.item(i): n for i, n in self._allocate(self._sample(live), count).items()}

    def _spread_evenly(self, count: int) -> dict[int, int]:
        """A batch for when there is nothing to compare, or first results are still awaited."""
        kept = np.delete(np.arange(self._ledger.size), list(self._dropped))
        if not len(kept):
            return {}
        plan = fill_shortfalls(-self._ledger.allocated[kept].astype(float), count)
        return {kept.item(position): n for position, n in plan.items()}

    def _sample(self, live: Ints | None) -> Sample:
        ledger = self._ledger
        means, variances, n, allocated = ledger.statistics(live)
        if ledger.outputs == 1:
            means = means[:, 0]
            sds = working_sds(means, variances[:, 0], n, self._pooled)
        else:
            outputs = zip(means.T, variances.T, strict=True)
            sds = np.column_stack([working_sds(x, v, n, self._pooled) for x, v in outputs])
        return Sample(means, sds, n, allocated, self._zone())

    # For a search that nests this allocator.

    def _inherit(
        self, ledger: Ledger, designs: Sequence[int], due: int | None = None, retry: bool = True
    ) -> None:
        """Start from what a search knows of its `designs`, and run the first `due` once more.

        A search that has other designs to try does not `retry` one that fails.
        """
        self._ledger.copy_from(ledger, designs)
        self._first_stage.go_on(len(designs) if due is None else due, retry)

    def _serve(self, generation: int) -> None:
        """Stop at the confidence that the schedule, if there is one, sets after `generation`."""
        if self._schedule:
            self._confidence = self._schedule.at(generation + 1)

    def _tolerate(self, blur: float) -> None:
        """With several objectives and no zone, ignore gaps of `blur` standard deviations."""


class AllocatorControls:
    """What a search may do with an allocator that it runs as a stage, beyond `Controls`."""

    def __init__(self, allocator: Allocator) -> None:
        self.n0, self.draws = allocator._n0, allocator._draws
        self.inherit, self.serve = allocator._inherit, allocator._serve
        self.tolerate, self.reconsider = allocator._tolerate, allocator._reconsider

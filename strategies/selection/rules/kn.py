"""KN, the fully sequential procedure with a guarantee (Kim and Nelson, 2001).

Every surviving design runs once a stage, and drops out when it trails another by more than an
allowance that shrinks to nothing. Choose it when the probability of correct selection must be
guaranteed, and the budget can be whatever that takes.
"""

import heapq
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Bools, Floats
from asktell.checks import number, whole
from asktell.errors import ObservationError, SettingError
from asktell.estimate import Estimate
from asktell.goal.reading import Objectives
from asktell.ledger.ledger import Ledger
from asktell.notes import Note
from asktell.observations import NOT_RUN, Outcome, Revision
from asktell.request import Request
from asktell.results.result import Findings
from asktell.storage.storable import storable
from asktell.strategies.selection.allocator import Allocator
from asktell.strategies.selection.rules.screening import Differences, kn_constant
from asktell.strategies.selection.sample import Sample
from asktell.strategies.selection.shares import fill_shortfalls
from asktell.strategies.selection.stopping import RisingConfidence
from asktell.strategy import Told

# How often a design that has only failed is tried.
_TRIES = 8


@storable("KN", "_survivors _stage _left_at _values _returned _stages_of _hidden")
class KN(Allocator):
    """Selects a best design that leads by `indifference` with probability at least `confidence`.

    The guarantee needs normal outputs, and failures that do not depend on the value lost. It holds
    with or without `crn`, once `result().details["guaranteed"]` is true.

    The result's column `surviving` shows the contenders. A design's comparisons skip a stage at
    which it failed. An `Estimate` of several replications counts in the estimates, but not in the
    screening. `observe` is refused, since earlier results are not paired, and as a search's
    template KN starts each generation afresh.

    Args:
        indifference: The smallest difference in means that matters.
        confidence: The probability to guarantee.
        n0: Replications from which variances are estimated, at least 2. By default a third of each
            design's share of the budget, up to 20.
        m: Must be 1.

    Example:
        >>> import asktell
        >>> from asktell.strategies import KN
        >>> strategy = KN([3, 1, 2], budget=300, indifference=0.5, seed=1)
        >>> asktell.run(strategy, lambda mean, rng: rng.normal(mean)).selected
        [1]
    """

    selects_subsets = False
    _caches = (*Allocator._caches, "_differences")

    def __init__(
        self,
        designs: Iterable[Any],
        *,
        budget: int,
        indifference: float,
        confidence: float | RisingConfidence = 0.95,
        n0: int | None = None,
        m: int = 1,
        objectives: Objectives = 1,
        seed: int | None = None,
        maximize: bool | Sequence[bool] = False,
        crn: bool = False,
        measures: None = None,
        scenarios: None = None,
    ) -> None:
        if confidence is None:
            raise SettingError("confidence must be a number above 0 and below 1 for KN, got None")
        super().__init__(
            designs,
            budget=budget,
            m=m,
            objectives=objectives,
            n0=None if n0 is None else whole("n0", n0, 2),
            confidence=confidence,
            indifference=number("indifference", indifference, 0, strict=True),
            seed=seed,
            maximize=maximize,
            crn=crn,
            measures=measures,
            scenarios=scenarios,
        )
        size = self._ledger.size
        self._survivors = list(range(size))
        self._stage = 0
        """How many stages have been screened."""
        self._left_at = np.zeros(size, dtype=np.int64)
        self._values: list[list[float | None]] = [[] for _ in range(size)]
        """Each design's value by stage: None while it is awaited, NaN if there will be none."""
        self._returned: list[list[int]] = [[] for _ in range(size)]
        """Each design's heap of stages that were asked for and not run."""
        self._stages_of: dict[int, list[int]] = {}
        self._hidden = 0
        self._differences: Differences | None = None

    def _default_n0(self) -> int:
        return max(2, min(20, self._budget // self._ledger.size // 3))

    # Asking.

    def _propose(self, room: int, ahead: bool) -> Mapping[int, int]:
        if ahead:
            upcoming = np.array([self._next_stage(design) for design in self._survivors], float)
            plan = fill_shortfalls(-upcoming, room)
            return {self._survivors[position]: count for position, count in plan.items()}
        if self._accounts.pending:
            return {}
        # One replication a request, even in the first stage, so that an Estimate hides no pair.
        due = [design for design in self._survivors if self._next_stage(design) <= self._stage]
        return dict.fromkeys(due[:room], 1)

    def _allocate(self, sample: Sample, count: int) -> Mapping[int, int]:
        return fill_shortfalls(-sample.allocated.astype(float), count)

    def _next_stage(self, design: int) -> int:
        returned = self._returned[design]
        return returned[0] if returned else len(self._values[design])

    def _issue(self, design: int, seeds: tuple[int, ...]) -> Request:
        # Returned stages go first, as returned seeds do, so a stage's designs share their seed.
        request = super()._issue(design, seeds)
        returned, values = self._returned[design], self._values[design]
        stages = [heapq.heappop(returned) for _ in range(min(len(seeds), len(returned)))]
        fresh = len(seeds) - len(stages)
        self._stages_of[request.id] = [*stages, *range(len(values), len(values) + fresh)]
        values += [None] * fresh
        return request

    # Telling.

    def _accept(self, number: int, told: list[Outcome] | Estimate) -> None:
        if isinstance(told, Estimate) and told.n > (asked := len(self._stages_of[number])):
            raise ObservationError(
                f"KN pairs single replications, so it cannot use an Estimate of {told.n} for "
                f"request {number}, which asked for {asked}; tell the values that were asked for"
            )
        super()._accept(number, told)

    def _closed(self, number: int, design: int, told: Told) -> None:
        stages = self._stages_of.pop(number)
        values: list[float | None]
        if not isinstance(told, Estimate):
            values = [
                each[0] if isinstance(each, tuple) else None if each is NOT_RUN else math.nan
                for each in told
            ]
        elif told.n == 1:
            values = [float(np.ravel(told.mean)[0])]
        else:
            self._hidden += told.n
            values = [math.nan] * min(told.n, len(stages))
        for offset, stage in enumerate(stages):
            if offset < len(values) and values[offset] is not None:
                self._values[design][stage] = values[offset]
            else:
                heapq.heappush(self._returned[design], stage)

    def _revised(self, revision: Revision) -> None:
        """Screen again from the start, so that the guarantee holds for the corrected values."""
        super()._revised(revision)
        design, seed, old, new = revision
        values = self._values[design]
        shared = self._comparison.seeds if self._comparison else []
        was = old[0] if isinstance(old, tuple) else math.nan
        # By their text, since NaN is not equal to itself.
        stages = [stage for stage, value in enumerate(values) if str(value) == str(was)]
        stage = next((each for each in stages if shared[each : each + 1] == [seed]), stages[-1])
        values[stage] = new[0] if isinstance(new, tuple) else None if new is NOT_RUN else math.nan
        if new is NOT_RUN:
            heapq.heappush(self._returned[design], stage)
        self._survivors, self._stage = list(range(self._ledger.size)), 0
        self._left_at[:], self._differences = 0, None
        self._dropped.clear()

    def _check_observation(self, design: Any) -> None:
        raise ObservationError(
            "KN cannot use earlier results, since its guarantee rests on replications that it has "
            "paired itself; run it afresh, or give them to another allocator"
        )

    def _inherit(
        self, ledger: Ledger, designs: Sequence[int], due: int | None = None, retry: bool = True
    ) -> None:
        """Start afresh: a search's earlier results are unpaired, and lucky ones have survived."""

    # Screening.

    def _review(self) -> None:
        """Screen each complete stage in turn, so that running ahead changes no decision."""
        ledger = self._ledger
        if ledger.seen and self._accounts.failures >= _TRIES:
            broken = ((ledger.n == 0) & (ledger.failures >= _TRIES))[self._survivors]
            self._dropped.update(np.compress(broken, self._survivors).tolist())
            self._remove(broken)
        while len(self._survivors) > 1 and self._stage_is_complete():
            self._screen()
        if self._decided():
            self._stop = "confidence"
        elif len(self._survivors) == 1:
            self._stage = len(self._values[self._survivors[0]])

    def _stage_is_complete(self) -> bool:
        stage, rows = self._stage, (self._values[design] for design in self._survivors)
        return all(len(row) > stage and row[stage] is not None for row in rows)

    def _screen(self) -> None:
        first = self._stage
        if self._differences is None:
            first, self._differences = 0, Differences(len(self._survivors), self._n0)
        self._stage += 1
        for stage in range(first, self._stage):
            self._differences.add(np.array([self._values[each][stage] for each in self._survivors]))
        if self._stage >= self._n0:
            constant = kn_constant(self._confidence or 0.0, self._ledger.size, self._n0)
            defeats = self._differences.defeats(constant, self._zone())
            out = defeats > 0
            if out.all():  # Pairs that skipped different stages can defeat each other in a ring.
                out[defeats.argmin()] = False
            self._remove(out)

    def _remove(self, out: Bools) -> None:
        if out.any():
            survivors = np.array(self._survivors)
            self._left_at[survivors[out]] = self._stage
            self._survivors = survivors[~out].tolist()
            if self._differences is not None:
                self._differences.keep(~out)

    def _decided(self) -> bool:
        return len(self._survivors) == 1 and self._ledger.n.item(self._survivors[0]) > 0

    # Reporting.

    def _all_in(self) -> bool:
        unseen = np.flatnonzero(self._ledger.n == 0).tolist()
        return self._ledger.seen > 0 and self._dropped.issuperset(unseen)

    def _ranking(self, count: int) -> list[int]:
        # Under common random numbers, means compare well only over the same stages.
        lasted = self._left_at * float(self.crn)
        lasted[self._survivors] = np.inf
        order = np.lexsort((self._ledger.means[:, 0], -lasted))
        ranking: list[int] = order[self._ledger.n[order] > 0][:count].tolist()
        return ranking

    def _decisive_means(self) -> Floats | None:
        """The leader's mean, plus how far each design trailed it over the stages that both ran."""
        if not (self.crn and self._ledger.seen):
            return None
        leader, means = self._ranking(1)[0], self._ledger.means[:, 0].copy()
        own = np.array(self._values[leader], dtype=float)
        for design, values in enumerate(self._values):
            gaps = np.array(values[: len(own)], dtype=float) - own[: len(values)]
            if not np.isnan(gaps).all():
                means[design] = means[leader] + np.nanmean(gaps)
        return means[self._ledger.n > 0]

    def _findings(self, selected: list[int]) -> Findings:
        findings = super()._findings(selected)
        notes = findings.notes
        # A design that was dropped and then succeeded has not been compared.
        guaranteed = self._decided() and not self._ledger.n[sorted(self._dropped)].any()
        if self._decided() and not guaranteed:
            notes += (
                Note(
                    "A design succeeded after it was dropped, so the guarantee does not hold.",
                    "no-guarantee",
                ),
            )
        elif not guaranteed and self.spent >= self._budget:
            notes += (
                Note(
                    f"The guarantee does not hold: {len(self._survivors)} designs are still in "
                    "contention. Extend the budget to go on.",
                    "no-guarantee",
                ),
            )
        if self._hidden:
            notes += (
                Note(
                    f"{self._hidden} replications were told as Estimates, which hide their "
                    "pairing, so the screening skipped them. Tell the values to have them count.",
                    "pairing-hidden",
                ),
            )
        surviving = np.isin(np.arange(self._ledger.size), self._survivors).tolist()
        return attrs.evolve(
            findings,
            notes=notes,
            details={**findings.details, "guaranteed": guaranteed},
            columns={**findings.columns, "surviving": surviving},
        )

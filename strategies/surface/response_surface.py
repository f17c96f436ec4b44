"""Response surface methodology: climb by fitted planes, then locate the optimum by a quadratic.

Choose it for a smooth response of up to a dozen or so numeric variables, and when the shape near
the optimum matters too. The first phase is Peng's (2005): adapted steepest ascent, with each
factorial's runs allocated in two stages.
"""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from asktell.arrays import Floats
from asktell.checks import number, one_of, shown
from asktell.errors import SettingError, SpaceError
from asktell.observations import parse_values
from asktell.request import Request
from asktell.result import Findings
from asktell.spaces import Space, as_space
from asktell.strategies.search.parts.search import Search
from asktell.strategies.surface import designs
from asktell.strategies.surface.allocation import equal_shares, second_stage
from asktell.strategies.surface.climb import Climb
from asktell.strategies.surface.experiment import Experiments, clearly_better, pooled
from asktell.strategies.surface.regression import least_squares
from asktell.strategies.surface.settings import choose_sizes
from asktell.strategies.surface.summary import summarize
from asktell.strategy import Told

_MOST_SECOND_ORDER = 30
_ASCENT_SHARE = 0.3


class ResponseSurface(Search):
    """Steepest ascent on two-level factorials, then central composite designs.

    Args:
        space: A `Space` with no `Choice`, or a list of `(low, high)` pairs.
        procedure: "adaptive", or "thesis" for Peng's own: full factorials of one width, no limit
            on the step, and no second-order phase.
        width: The first factorial's side: one number, one for each variable, or some by name. By
            default a fifth of the range. For a log-scaled variable it is in natural logarithms.
        runs: Replications on the corners in each first-order iteration, the thesis's N.
        n0: How many of them are spread equally in stage one.
        allocation: "two-stage" or "equal".
        ascent: "adapted", or "classical" to follow the gradient in the variables' own units.
        alpha: The level of the confidence bound and of the tests.
        confirm: Replications kept for the recommended design; by default a twentieth of the budget.
        within: With "thesis", a part of `space` that holds the centres, but not their corners.

    The other keywords are as in `Search`.
    """

    def __init__(
        self,
        space: Any,
        *,
        procedure: str = "adaptive",
        width: Any = None,
        runs: int | None = None,
        n0: int | None = None,
        allocation: str = "two-stage",
        ascent: str = "adapted",
        alpha: float = 0.05,
        confirm: int | None = None,
        within: Any = None,
        start: Any = None,
        budget: int,
        seed: int | None = None,
        maximize: bool = False,
        crn: bool = False,
    ) -> None:
        space = as_space(space)
        if (choices := np.flatnonzero(space.choice & space.free).tolist()) != []:
            name = space.names[choices[0]] if space.names else choices[0]
            raise SpaceError(
                f"the variable {name!r} is a Choice, whose options have no slope between them; "
                "run a ResponseSurface for each option, or use EvolutionStrategy"
            )
        super().__init__(space, start=start, budget=budget, seed=seed, maximize=maximize, crn=crn)
        self._thesis = one_of("procedure", procedure, ("adaptive", "thesis")) == "thesis"
        self._equal = one_of("allocation", allocation, ("two-stage", "equal")) == "equal"
        classical = one_of("ascent", ascent, ("adapted", "classical")) == "classical"
        alpha = number("alpha", alpha, 0, 0.25, strict=True)
        self._within = space if within is None else self._checked(as_space(within))
        half = self._frame.lengths("width", width, 0.2) / 2
        self._climb = Climb(self._frame, half, alpha, classical)
        factors = len(self._climb.half)
        corners = 2**factors if self._thesis else len(designs.factorial(factors))
        self._sizes = choose_sizes(factors, corners, self.budget, self._thesis, runs, n0, confirm)
        self._experiments = Experiments()
        self._stage: str | None = None
        self._corners: list[int] = []
        self._incumbent: int | None = None
        self._confirming = False

    def _checked(self, within: Space) -> Space:
        if not self._thesis:
            raise SettingError("within needs procedure='thesis'; otherwise constrain the space")
        if (within.names, within.dimension) != (self.space.names, self.space.dimension):
            raise SettingError(f"within must have the space's variables, got {shown(within)}")
        if not within.admits(self._frame.start[None])[0]:
            raise SpaceError(f"start must lie in within={shown(within)}")
        return within

    def observe(self, design: Any, values: Any) -> None:
        """Add earlier results. They enter second-order fits nearby, and may be recommended."""
        super().observe(design, values)
        told = self._direction.minimized(parse_values(values, 1))
        self._experiments.donate(self._enter(design), told)

    def _propose(self, room: int, ahead: bool) -> Mapping[int, int]:
        if self._stage is None:
            self._plan()
        pending: Counter[int] = Counter()
        for design, _, seeds in self._accounts.open.values():
            pending[design] += len(seeds)
        plan = {}
        for design, owed in self._experiments.owed.items():
            plan[design] = min(max(owed - pending[design], 0), room)
            room -= plan[design]
        return plan

    def _issue(self, design: int, seeds: tuple[int, ...]) -> Request:
        request = super()._issue(design, seeds)
        if self.crn:
            self._experiments.seeds[request.id] = seeds
        return request

    def _closed(self, number: int, design: int, told: Told) -> None:
        self._experiments.close(number, design, told)

    def _review(self) -> None:
        if self.pending or self._experiments.owed or self._stage is None:
            return
        if self._stage == "first":
            self._stage = "second"
            self._allocate()
            if self._experiments.owed:
                return
        if self._stage != "final":
            self._step()
        self._stage = None

    def _plan(self) -> None:
        """Lay out the next experiment: a composite, a factorial, or the final replications."""
        climb, sizes, left = self._climb, self._sizes, self.budget - self.spent
        spare, factors = left - sizes.confirm, len(climb.half)
        # A step on a plane would only spoil what a quadratic has found.
        affordable = factors and spare >= sizes.runs + sizes.centre
        if not self._composite(spare) and affordable and not climb.second_order:
            self._factorial()
        if not self._experiments.owed:
            self._final(left)

    def _begin(self, stage: str) -> None:
        self._stage, self._confirming = stage, stage == "final"
        self._experiments.begin()
        self._new_comparison()

    def _lay_out(self, coded: Floats, each: int, at_centre: int) -> None:
        """Order runs of a coded design and of the centre, but none where runs have only failed."""
        chart = self._climb.chart
        shift = 0 if self._within is not self.space else chart.inward()
        placed = self._indices(chart.feasible(coded + shift, self._rng))
        self._corners = [design for design in placed if not self._broken(design)]
        self._experiments.order(self._corners, [each] * len(self._corners))
        if at_centre and not self._broken(centre := self._indices(chart.centre[None])[0]):
            self._experiments.order([centre], [at_centre])

    def _factorial(self) -> None:
        make = designs.full_factorial if self._thesis else designs.factorial
        coded = make(len(self._climb.half))
        self._begin("first")
        self._lay_out(coded, self._sizes.n0 // len(coded), self._sizes.centre)

    def _composite(self, spare: int) -> bool:
        """Begin a central composite design, if it is time for one and the budget allows."""
        climb, factors = self._climb, len(self._climb.half)
        if self._thesis or not 0 < factors <= _MOST_SECOND_ORDER or len(climb.path) == 1:
            return False
        coded = designs.central_composite(factors)
        # With one run a point, the centre's runs alone measure the noise for the test of fit.
        at_centre = max(2, len(coded) // 25)
        size = len(coded) + at_centre
        late = self.spent >= _ASCENT_SHARE * self.budget
        if spare < size or not (climb.curved or late):
            return False
        climb.curved = True
        # Two runs a point test the fit, but it takes several designs to close in.
        each = max(self.budget // (20 * size), 2 if self.budget >= 8 * size else 1)
        if spare < 2 * each * size:
            each = spare // size
        self._begin("composite")
        self._lay_out(coded, each, at_centre * each)
        return True

    def _allocate(self) -> None:
        """Stage two of a factorial."""
        corners, more = self._corners, self._sizes.runs - self._sizes.n0
        runs, _ = self._experiments.runs()
        alive = [design for design in corners if self._ledger.n[design]]
        if not alive or not runs.values.size:
            return
        shares, chart = equal_shares(len(alive), more), self._climb.chart
        if not self._equal:
            fit = least_squares(chart.coded(self._points(runs.designs)), runs)
            gains = -chart.coded(self._points(alive)) @ fit.slopes
            first = np.full(len(alive), self._sizes.n0 // len(corners))
            # A seed that only one corner runs says nothing of the slope, so shared seeds need the
            # dominating allocation, which pairs them.
            margin = 0.0 if self.crn else fit.margin(self._climb.alpha, more)
            shares = second_stage(gains, first, more, margin)
        self._experiments.order(alive, shares.tolist())

    def _step(self) -> None:
        climb, composite = self._climb, self._stage == "composite"
        runs, fresh = self._experiments.runs(everything=composite)
        centre = self._visited.find(climb.chart.centre)
        if centre is not None and self._ledger.n[centre]:
            self._incumbent = centre
        if not fresh.any() or (centre is not None and self._broken(centre)):
            # The model cannot see failures, and would lead straight back to them.
            if self._ledger.seen:
                retreat = self._points(
                    self._ranking(1) if self._incumbent is None else [self._incumbent]
                )
            else:
                retreat = self._frame.uniform(self._rng, 1)
            climb.limit /= 2
            climb.move(retreat[0], 1 if self._thesis else 0.6)
            return
        points = self._points(runs.designs)
        if composite:
            climb.second_order_step(points, runs, fresh, self._rng)
        elif self._thesis:
            climb.thesis_step(points, runs, self._within, self._rng)
        else:
            climb.first_order_step(points, runs, self._rng)

    def _final(self, left: int) -> None:
        """Half of what is left goes to the last centre, and the rest to it or a clear better."""
        design = self._indices(self._climb.chart.centre[None])[0]
        resumed = self._confirming
        if (resumed or self._broken(design)) and self._ledger.seen:
            design = self._recommend()[0]
        if not resumed:
            self._begin("final")
        if self._incumbent is None or self._ledger.n[design]:
            self._incumbent = design
        self._stage = "final"
        count = left if resumed else (left + 1) // 2
        self._experiments.order([design], [count if self._ledger.seen else min(count, 2)])

    def _broken(self, design: int) -> bool:
        return bool(self._ledger.failures[design] > 1 and not self._ledger.n[design])

    def _recommend(self) -> list[int]:
        centre = self._visited.find(self._climb.chart.centre)
        for design in centre, self._incumbent:
            if design is not None and self._ledger.n[design]:
                return [clearly_better(self._ledger, design, self._climb.alpha)]
        return self._ranking(1)

    def _findings(self, selected: list[int]) -> Findings:
        details, note = summarize(self._climb, self._direction.signs[0])
        runs, _ = self._experiments.runs()
        runs = runs.where(np.isin(runs.designs, selected))
        if not (self._confirming and runs.values.size):
            caution = "The estimate is from the runs that led to the design, so it may flatter it."
            return Findings(
                notes=(note, caution) if selected else (note,),
                details={**details, "confirmed": False},
            )
        n, mean, variance = pooled(runs)
        return Findings(
            notes=(note, f"The estimate is from {n} fresh replication(s)."),
            details={**details, "confirmed": True},
            estimate=self._direction.estimate(n, [mean], [variance]),
        )

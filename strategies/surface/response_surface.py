"""Response surface methodology: climb by fitted planes, then locate the optimum by a quadratic.

Choose it for a smooth response of up to a dozen or so numeric variables, and when the shape near
the optimum matters too. The first phase is Peng's (2005): adapted steepest ascent, with each
factorial's runs allocated in two stages.
"""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np

from asktell.arrays import Floats
from asktell.checks import number, one_of, shown, whole
from asktell.errors import SettingError, SpaceError
from asktell.goal.reading import Objectives
from asktell.notes import Note
from asktell.observations import Revision
from asktell.request import Request
from asktell.results.result import Findings
from asktell.results.text import counted
from asktell.spaces import Choice, Space, as_space
from asktell.spaces.space import refuse_arrangements
from asktell.storage.storable import storable
from asktell.strategies.search.parts.final import Final, Finalists
from asktell.strategies.search.parts.search import Search
from asktell.strategies.search.parts.stages import Stage, replaced
from asktell.strategies.surface import designs
from asktell.strategies.surface.allocation import equal_shares, second_stage
from asktell.strategies.surface.climb import Climb
from asktell.strategies.surface.experiment import Experiments, clearly_better
from asktell.strategies.surface.regression import least_squares
from asktell.strategies.surface.settings import choose_sizes
from asktell.strategies.surface.summary import summarize
from asktell.strategy import Told

_MOST_SECOND_ORDER = 30
_ASCENT_SHARE = 0.3


@storable(
    "ResponseSurface",
    "_thesis _equal _within _climb _sizes _experiments _phase _corners _incumbent",
)
class ResponseSurface(Search):
    """Steepest ascent on two-level factorials, then central composite designs.

    - Near a bound the design shifts inward. Points that break a constraint are moved to feasible
      ones, and the fit uses the points that were run.
    - An integer, a stepped variable or an ordered choice moves by at least one step. Each equality
      makes one variable follow the others, and that variable has no term in the model.
    - With `crn`, each iteration's designs share seeds, and the fits have an effect for each seed.
    - A failed corner is left out of the fit. If the centre only fails, the search goes back to the
      last one that worked, with a narrower design.
    - Observed results enter the second-order fits near them, and may be recommended.

    Args:
        space: A `Space` with no unordered `Choice`, or a list of `(low, high)` pairs.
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
        objectives: The name of the output to optimize, or `{name: "max"}`, if a replication is a
            mapping.

    Example:
        >>> import asktell
        >>> from asktell.strategies import ResponseSurface
        >>> search = ResponseSurface([(-5, 5)], budget=300, seed=1)
        >>> result = asktell.run(search, lambda x, rng: rng.normal((x[0] - 2) ** 2, 0.1))
        >>> round(result.best[0])
        2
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
        objectives: Objectives = 1,
        crn: bool = False,
        measures: None = None,
        scenarios: None = None,
    ) -> None:
        space = as_space(space)
        refuse_arrangements(space, type(self).__name__)
        if (choices := np.flatnonzero(space.choice & space.free).tolist()) != []:
            name = space.names[choices[0]] if space.names else choices[0]
            raise SpaceError(
                f"the variable {name!r} is a Choice, whose options have no slope between them; "
                "run a ResponseSurface for each option, use EvolutionStrategy, "
                "or give it ordered=True if neighbouring options are alike"
            )
        super().__init__(
            space,
            start=start,
            budget=budget,
            seed=seed,
            maximize=maximize,
            crn=crn,
            objectives=objectives,
            measures=measures,
            scenarios=scenarios,
        )
        if self._objectives > 1:
            raise SettingError(
                "ResponseSurface has one objective; for several, use ParetoEvolution"
            )
        self._thesis = one_of("procedure", procedure, ("adaptive", "thesis")) == "thesis"
        self._equal = one_of("allocation", allocation, ("two-stage", "equal")) == "equal"
        classical = one_of("ascent", ascent, ("adapted", "classical")) == "classical"
        alpha = number("alpha", alpha, 0, 0.25, strict=True)
        self._within = space if within is None else self._checked(as_space(within))
        half = self._frame.lengths("width", width, 0.2) / 2
        self._climb = Climb(self._frame, half, alpha, classical)
        factors = len(self._climb.half)
        corners = 2**factors if self._thesis else len(designs.factorial(factors))
        reserve = max(2, self.budget // 20) if confirm is None else whole("confirm", confirm, 0)
        self._sizes = choose_sizes(factors, corners, self.budget, self._thesis, runs, n0, reserve)
        self._final = Final(self._shortlist, reserve)
        self._experiments = Experiments()
        self._phase: str | None = None
        """The part of an experiment that is under way, or whose step is yet to be taken."""
        self._corners: list[int] = []
        self._incumbent: int | None = None

    def _checked(self, within: Space) -> Space:
        if not self._thesis:
            raise SettingError("within needs procedure='thesis'; otherwise constrain the space")
        if (within.names, within.dimension) != (self.space.names, self.space.dimension):
            raise SettingError(f"within must have the space's variables, got {shown(within)}")
        for ours, theirs in zip(self.space.variables, within.variables, strict=True):
            if isinstance(ours, Choice) and ours.ordered and ours != theirs:
                raise SettingError(f"within must keep {shown(ours)} whole, got {shown(theirs)}")
        if not within.admits(within.entries(self.space.values(self._frame.start))[None])[0]:
            raise SpaceError(f"start must lie in within={shown(within)}")
        return within

    def _donate(self, design: int, told: Told, seeds: Sequence[int]) -> None:
        """Earlier results enter second-order fits nearby, and may be recommended."""
        self._experiments.donate(design, told)
        super()._donate(design, told, seeds)

    def _replaceable(self) -> list[int]:
        return list(self._experiments.owed) or super()._replaceable()

    def _replace(self, asked: int, ran: int, told: Told) -> None:
        if asked in self._experiments.owed:
            self._experiments.replace(asked, ran, told)
            self._corners = replaced(self._corners, asked, ran)

    def _revised(self, revision: Revision) -> None:
        self._experiments.revise(revision)
        if self._incumbent is not None and not self._ledger.n[self._incumbent]:
            self._incumbent = None
        super()._revised(revision)

    def _propose(self, room: int, ahead: bool) -> Mapping[int, int]:
        if not (self.pending or self._experiments.owed):
            with self._all_or_nothing():
                self._step()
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
        super()._closed(number, design, told)

    def _review(self) -> None:
        super()._review()
        if self._phase == "first" and not (self.pending or self._experiments.owed):
            self._phase = "second"
            self._allocate()

    def _plan(self) -> None:
        """Lay out a composite or a factorial, unless it is time for the final."""
        climb, sizes = self._climb, self._sizes
        spare = self.budget - self.spent - self._final.reserve
        # A step on a plane would only spoil what a quadratic has found.
        affordable = len(climb.half) and spare >= sizes.runs + sizes.centre
        if not self._composite(spare) and affordable and not climb.second_order:
            self._factorial()
        if not self._experiments.owed:
            self._phase = None

    def _begin(self, phase: str) -> None:
        self._phase = phase
        self._experiments.begin()
        self._final.reopen()
        self._new_comparison()

    def _lay_out(self, coded: Floats, each: int, at_centre: int) -> None:
        """Order runs of a coded design and of the centre, but none where runs have only failed."""
        units = self._climb.units
        shift = 0 if self._within is not self.space else units.inward()
        placed = self._indices(units.feasible(coded + shift, self._rng))
        self._corners = [design for design in placed if not self._broken(design)]
        self._experiments.order(self._corners, [each] * len(self._corners))
        if at_centre and not self._broken(centre := self._indices(units.centre[None])[0]):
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
        shares, units = equal_shares(len(alive), more), self._climb.units
        if not self._equal:
            fit = least_squares(units.coded(self._points(runs.designs)), runs)
            gains = -units.coded(self._points(alive)) @ fit.slopes
            first = np.full(len(alive), self._sizes.n0 // len(corners))
            # A seed that only one corner runs says nothing of the slope, so shared seeds need the
            # dominating allocation, which pairs them.
            margin = 0.0 if self.crn else fit.margin(self._climb.alpha, more)
            shares = second_stage(gains, first, more, margin)
        self._experiments.order(alive, shares.tolist())

    def _step(self) -> None:
        """Move on from an experiment whose results are all in. It may call the user's predicate."""
        if self._phase is None:
            return
        climb, composite, self._phase = self._climb, self._phase == "composite", None
        runs, fresh = self._experiments.runs(everything=composite)
        centre = self._visited.find(climb.units.centre)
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

    def _stepped(self) -> Self:
        """The search after any step that is due, which `tell` leaves to the next `ask`."""
        if self._phase is None or self.pending or self._experiments.owed:
            return self
        ahead = copy.copy(self)
        vars(ahead).update(_climb=copy.copy(self._climb), _rng=copy.deepcopy(self._rng))
        ahead._step()
        return ahead

    def _next_stage(self) -> Stage | None:
        return self._final_stage(self.budget - self.spent)

    def _finalists(self, budget: int) -> Finalists:
        centre = self._indices(self._climb.units.centre[None])[0]
        rivals = self._recommend() if self._ledger.seen else []
        designs = ([centre] if not (rivals and self._broken(centre)) else []) + rivals
        return Finalists(list(dict.fromkeys(designs)), favoured=True)

    def _broken(self, design: int) -> bool:
        return bool(self._ledger.failures[design] > 1 and not self._ledger.n[design])

    def _recommend(self) -> list[int]:
        if self._final.winner is not None:
            return self._shortlist.recommend()
        stepped = self._stepped()
        for design in self._visited.find(stepped._climb.units.centre), stepped._incumbent:
            if design is not None and self._ledger.n[design]:
                return [clearly_better(self._ledger, design, self._climb.alpha)]
        return self._ranking(1)

    def _findings(self, selected: list[int]) -> Findings:
        details, note = summarize(self._stepped()._climb, self._direction.signs[0])
        findings = super()._findings(selected).adding(**details)
        fresh = findings.estimate
        last = (
            (Note(f"The estimate is from {counted(fresh.n, 'fresh replication')}.", "basis", True),)
            if fresh
            else ()
        )
        return attrs.evolve(findings, notes=(Note(note, "surface"), *last, *findings.notes))

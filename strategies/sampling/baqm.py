"""Budget allocation for quantile minimization (Lin, Matta and Du, 2020).

The designs are divided into groups, and each group is sampled in proportion to the odds that its
alpha-quantile is the best. Choose it to start a search from a few good designs, when you can group
the designs but do not know which groups are good.
"""

import math
from array import array
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

import attrs
import numpy as np

from asktell.arrays import Bools, Ints, smallest
from asktell.checks import flag, number, one_of, whole
from asktell.errors import SettingError
from asktell.goal.reading import Objectives
from asktell.observations import Revision
from asktell.results.result import Findings
from asktell.spaces.space import refuse_arrangements
from asktell.storage.storable import storable
from asktell.strategies.geometry.frame import Frame
from asktell.strategies.sampling.cells import halves
from asktell.strategies.sampling.group_catalog import GroupCatalog
from asktell.strategies.sampling.quantiles import normal_quantiles, quantile_weights
from asktell.strategies.sampling.survey import Survey
from asktell.strategies.selection.rules.ocba import weights_around
from asktell.strategies.selection.sample import Sample
from asktell.strategies.selection.shares import furthest_below_share
from asktell.strategy import Strategy, Told

RULES = ("baqm", "greedy", "epsilon-greedy", "ocba", "equal")

_RETRIES = 3  # First stages that a group may lose to failures before it is passed over.
_SPLIT_AT = 4  # First stages' worth of results that a cell needs to be cut in two.
_DRAWING = 2 / 3  # The part of a noisy run's budget in which repeats only measure the noise.
_REPLACED = -1  # The cell of a design that never ran, and is not to be offered again.


@storable("BAQM", "alpha n0 delta rule epsilon split noisy _cells _homes")
class BAQM(Strategy):
    """Samples groups of designs so that the best `alpha` of the sample are as good as possible.

    `result().selected` is that best part, and `details["counts"]` the designs run from each group.

    The counts include failed and observed designs. In `details`, "kinds" says how each group was
    read, "exhausted" has the positions of those that have run out, and "splits" is the number of
    cuts. `rows()` has a `group` column.

    Args:
        groups: Each is a space, a finite list of designs, or a sampler `rng -> design`. Lists of
            pairs of numbers are spaces if all are equally long and no pair is in falling order;
            pass `tuple(designs)` to have any pairs taken as designs.
        budget: The evaluations to spend.
        alpha: The fraction of the sample that should be good, above 0 and below 0.5.
        n0: The designs drawn from each group at first, at least 2.
        delta: The evaluations in each later batch.
        rule: "baqm", or one of the paper's baselines: "greedy" (all to the best group),
            "epsilon-greedy", "ocba" or "equal".
        epsilon: How often "epsilon-greedy" tries another group than the best.
        split: Whether to halve the most promising space or list again and again.
        noisy: Whether to run designs again, to tell the good from the lucky. Without it, no design
            is evaluated twice.
        objectives: The name of the output to optimize, or `{name: "max"}`, if a replication is a
            mapping.

    Example:
        >>> import asktell
        >>> from asktell.strategies import BAQM
        >>> halves = [[(-5, 0)], [(0, 5)]]
        >>> result = asktell.run(BAQM(halves, budget=40, seed=1), lambda x: abs(x[0] - 4))
        >>> result.details["counts"][1] > result.details["counts"][0]
        True
    """

    def __init__(
        self,
        groups: Iterable[Any],
        *,
        budget: int,
        alpha: float = 0.05,
        n0: int = 3,
        delta: int = 1,
        rule: str = "baqm",
        epsilon: float = 0.1,
        split: bool = False,
        noisy: bool = False,
        seed: int | None = None,
        maximize: bool = False,
        objectives: Objectives = 1,
        crn: bool = False,
        measures: None = None,
        scenarios: None = None,
    ) -> None:
        pool = GroupCatalog(groups)
        super().__init__(
            pool,
            budget=budget,
            seed=seed,
            maximize=maximize,
            crn=crn,
            objectives=objectives,
            measures=measures,
            scenarios=scenarios,
        )
        if self._objectives > 1:
            raise SettingError("BAQM has one objective; for several, use MOCBA")
        self.alpha = number("alpha", alpha, 0, 0.5, strict=True)
        self.n0 = whole("n0", n0, 2)
        self.delta = whole("delta", delta)
        self.rule = one_of("rule", rule, RULES)
        self.epsilon = number("epsilon", epsilon, 0, 1)
        self.split = flag("split", split)
        self.noisy = flag("noisy", noisy)
        every = range(len(pool.kinds))
        if (first := sum(min(self.n0, pool.size(group)) for group in every)) > self._budget:
            raise SettingError(
                f"the first stage takes {first} evaluations (n0={self.n0} from each of "
                f"{len(every)} groups), but budget is {self._budget}; raise budget, lower n0 or "
                "use fewer groups"
            )
        for group, kind in enumerate(pool.kinds):
            if self.split and kind == "space":
                refuse_arrangements(pool.source(group), "BAQM with split=True")
        if self.split and set(pool.kinds) == {"sampler"}:
            raise SettingError("split=True needs a space or a list, but every group is a sampler")
        self._cells = [pool.whole_cell(group) for group in every]
        self._homes = array("q")  # The cell of each design.

    @property
    def _pool(self) -> GroupCatalog:
        return cast(GroupCatalog, self._catalog)

    def _survey(self) -> Survey:
        return Survey(self._ledger, np.array(self._homes), len(self._cells), self.noisy)

    def _by_cell(self, values: Ints | Bools) -> Ints:
        """The sum over each cell of a number for each design."""
        homes = np.array(self._homes[: len(values)], dtype=np.int64)
        kept = homes != _REPLACED
        return np.bincount(homes[kept], values[kept], len(self._cells)).astype(np.int64)

    def _propose(self, room: int, ahead: bool) -> Mapping[int, int]:
        # A sampler or a predicate may raise while designs are being drawn.
        state, cells, homes = self._rng.bit_generator.state, self._cells[:], self._homes[:]
        try:
            plan = self._plan(room, ahead)
        except BaseException:
            self._rng.bit_generator.state, self._cells, self._homes = state, cells, homes
            self._pool.truncate(len(homes))
            raise
        self._ledger.grow(len(self._pool))
        return Counter(plan)

    def _plan(self, room: int, ahead: bool) -> list[int]:
        """One design for each evaluation to ask for."""
        ledger, survey = self._ledger, self._survey()
        waiting = self.pending and not ahead
        if self.split and not waiting and self._split_the_leader(survey):
            survey = self._survey()
        taken = self._by_cell(ledger.allocated > 0)
        plan: list[int] = []

        # The first stage, drawn again where failures have left too little to judge a cell by.
        hopeful = taken
        if self._accounts.failures:
            hopeful = self._by_cell(ledger.allocated > ledger.failures)
        wanted = np.maximum(self.n0 - taken, np.minimum(2 - hopeful, _RETRIES * self.n0 - taken))
        awaited = (hopeful > survey.n) & (survey.n < 2)
        for turn in range(wanted.max()):
            for cell in np.flatnonzero(wanted > turn).tolist():
                if len(plan) < room:
                    self._draw(cell, taken, plan)
        if not ahead and (plan or waiting):
            return plan

        count = room if ahead else min(room, self.delta)
        repeating = self.noisy and len(survey.live) > 0
        if repeating:
            plan += survey.probes(ledger.allocated)[: count - len(plan)]
            early = max(int(_DRAWING * self._budget) - self.spent - self.pending, len(plan))
            if early < count:
                worth = survey.worth_of_a_draw(self._stocked(), self._elite(self._budget))
                plan += self._repeats(survey, plan, count - early, worth)
        while len(plan) < count and self._stocked().any():
            for cell, share in self._share_out(survey, taken, awaited, count - len(plan)).items():
                for _ in range(share):
                    self._draw(cell, taken, plan)
        if repeating and len(plan) < count:
            plan += self._repeats(survey, plan, count - len(plan), -math.inf)
        return plan

    def _repeats(self, survey: Survey, plan: list[int], count: int, above: float) -> list[int]:
        allocated = self._ledger.allocated.copy()
        np.add.at(allocated, [design for design in plan if design < len(allocated)], 1)
        return survey.repeats(allocated, self._elite(self._budget), count, above)

    def _stocked(self) -> Bools:
        """Which cells have not run out."""
        return np.array([not cell.exhausted for cell in self._cells])

    def _share_out(self, survey: Survey, taken: Ints, awaited: Bools, count: int) -> dict[int, int]:
        """How many of `count` new designs each cell gives, by the rule."""
        cells = np.flatnonzero(self._stocked())
        known = survey.n[cells] > 0
        weights = np.ones(len(cells))
        if self.rule != "equal" and known.any():
            judged = cells[known]
            means, sds = survey.means[judged], survey.sds[judged]
            if self.rule == "baqm":
                odds = quantile_weights(means, sds, survey.n[judged], self.alpha)
            elif self.rule == "ocba":
                sample = Sample(means, sds, survey.n[judged], taken[judged])
                odds = weights_around(sample, int(means.argmin())) if len(judged) > 1 else sds
            else:
                best = judged.item(normal_quantiles(means, sds, self.alpha).argmin())
                others = cells[cells != best]
                if self.rule == "greedy" or not len(others):
                    return {best: count}
                strays = self._rng.choice(others, self._rng.binomial(count, self.epsilon)).tolist()
                return Counter([best] * (count - len(strays)) + strays)
            # A cell whose first results are still on their way keeps an equal share.
            weights[:] = 0
            weights[known] = odds * (len(judged) / odds.sum())
            weights[awaited[cells]] = 1
        plan = furthest_below_share(weights, taken[cells], count)
        return {cells.item(position): share for position, share in plan.items()}

    def _draw(self, cell: int, taken: Ints, plan: list[int]) -> None:
        """Add a design of `cell` to `plan`, or mark the cell as run out."""
        if self._cells[cell].exhausted:
            return
        returned = (self._ledger.allocated == 0).nonzero()[0].tolist()
        design = next((i for i in returned if self._homes[i] == cell and i not in plan), None)
        if design is None:
            design = self._pool.draw(self._cells[cell], taken.item(cell), self._rng)
            if design is None:
                self._cells[cell] = attrs.evolve(self._cells[cell], exhausted=True)
                return
            self._homes.append(cell)
        taken[cell] += 1
        plan.append(design)

    def _split_the_leader(self, survey: Survey) -> bool:
        """Halve the most promising cell if it has results enough. Returns whether it did."""
        judged = np.flatnonzero((survey.n > 0) & self._stocked())
        if not len(judged):
            return False
        best = judged.item(normal_quantiles(survey.means, survey.sds, self.alpha)[judged].argmin())
        cell, pool = self._cells[best], self._pool
        if survey.n[best] < _SPLIT_AT * self.n0 or pool.kinds[cell.group] == "sampler":
            return False
        inside = survey.homes == best
        places = np.array([pool.place(design) for design in survey.live[inside]])
        parts = halves(cell, places, survey.values[inside], *pool.axes(cell.group))
        if parts is None:
            return False
        self._cells[best] = parts[0]
        self._cells.append(parts[1])
        for design, home in enumerate(self._homes):
            if home == best and parts[1].holds(pool.place(design)):
                self._homes[design] = len(self._cells) - 1
        return True

    def _closed(self, number: int, design: int, told: Any) -> None:
        if self._ledger.allocated[design]:
            self._observed(design)
        elif (home := self._homes[design]) != _REPLACED:  # Its cell has it to offer again.
            self._cells[home] = attrs.evolve(self._cells[home], exhausted=False)

    def _revised(self, revision: Revision) -> None:
        self._closed(0, revision.design, [revision.new])

    def _observed(self, design: int) -> None:
        if design == len(self._homes) or self._homes[design] == _REPLACED:
            group, place = self._pool.origins[design], self._pool.place(design)
            homes = (i for i, c in enumerate(self._cells) if c.group == group and c.holds(place))
            self._homes[design : design + 1] = array("q", [next(homes)])

    def _asked_instead(self, design: int) -> int | None:
        pool, ledger = self._pool, self._ledger
        if pool.kinds[group := pool.origins[design]] != "space":
            return None
        given_back = (each for each in ledger.given_back().tolist() if not ledger.n[each])
        cancelled = [
            x for x in given_back if pool.origins[x] == group and self._homes[x] != _REPLACED
        ]
        if not cancelled:
            return None
        places = np.array(list(map(pool.place, cancelled)))
        row = Frame(pool.source(group)).nearest(pool.place(design), places)
        return None if row is None else cancelled[row]

    def _stand_in(self, asked: int, ran: int, told: Told, seeds: Sequence[int]) -> None:
        if asked != ran:
            self._homes[asked] = _REPLACED

    def _elite(self, size: int) -> int:
        return max(1, math.ceil(self.alpha * size - 1e-9))  # In floats, 0.07 * 100 exceeds 7.

    def _recommend(self) -> list[int]:
        return self._ranking(self._elite(max(self.spent, self._ledger.seen)))

    def _ranking(self, count: int) -> list[int]:
        if not self.noisy or not (survey := self._survey()).noise.any():
            return super()._ranking(count)
        ranking: list[int] = survey.live[smallest(survey.beliefs()[0], count)].tolist()
        return ranking

    def _findings(self, selected: list[int]) -> Findings:
        pool, ledger = self._pool, self._ledger
        origins = np.array(pool.origins, dtype=np.int64)[ledger.n + ledger.failures > 0]
        details: dict[str, Any] = {
            "counts": np.bincount(origins, minlength=len(pool.kinds)).tolist(),
            "kinds": list(pool.kinds),
            "exhausted": sorted(
                set(range(len(pool.kinds))) - {c.group for c in self._cells if not c.exhausted}
            ),
        }
        if self.split:
            details["splits"] = len(self._cells) - len(pool.kinds)
        return Findings(details=details, columns={"group": pool.origins})

"""OCBA under stochastic constraints (a reconstruction after Lee et al., 2012).

Each rival is ruled out the easier way: as worse than the best feasible design, or as infeasible.
Choose it when one output is to be optimized while the means of the others stay within limits.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Bools, Floats
from asktell.checks import number, shown
from asktell.errors import SettingError
from asktell.marginals import Marginals
from asktell.result import Findings
from asktell.storable import storable
from asktell.strategies.selection.allocator import Allocator
from asktell.strategies.selection.caveats import hidden_event
from asktell.strategies.selection.rules.ocba import reference_weight
from asktell.strategies.selection.sample import Sample, noise_to_gap, pooled_variance
from asktell.strategies.selection.shares import furthest_below_share
from asktell.strategies.selection.stopping import RisingConfidence
from asktell.strategies.statistics.duels import Judge, least_chance
from asktell.strategies.statistics.limits import violations, within
from asktell.strategies.statistics.outputs import by_design, joint_draws
from asktell.strategies.statistics.risks import Risks, limited_risks
from asktell.table import describe


def constrained_weights(sample: Sample, limits: Floats) -> Floats:
    """The weights that best confirm the best design that looks feasible, or find one that does."""
    means, sds = sample.means, sample.sds
    each = np.arange(len(means))
    errors = sds / np.sqrt(sample.n)[:, None]
    slack = limits - means[:, 1:]
    safety = slack / errors[:, 1:]
    tightest = safety.argmin(axis=1)
    gaps, deciding_sds = slack[each, tightest], sds[each, tightest + 1]
    feasible = gaps >= 0
    if not feasible.any():
        return noise_to_gap(gaps, deciding_sds) ** 2
    best = int(np.where(feasible, means[:, 0], np.inf).argmin())
    behind = means[:, 0] - means[best, 0] + sample.indifference
    by_objective = safety[each, tightest] >= -behind / np.hypot(errors[:, 0], errors[best, 0])
    by_objective[best] = False
    gaps = np.where(by_objective, behind, gaps)
    weights = noise_to_gap(gaps, np.where(by_objective, sds[:, 0], deciding_sds)) ** 2
    as_reference = reference_weight(weights[by_objective], sds[by_objective, 0], sds[best, 0])
    weights[best] = max(weights[best], as_reference)
    return weights


@storable("ConstrainedOCBA", "_limits")
class ConstrainedOCBA(Allocator):
    """Finds the best design among those whose other outputs are, on average, within `limits`.

    `maximize` and `indifference` apply to the objective alone. The result's column `feasible` is
    each design's probability of feasibility, and `details["feasible"]` that of `best`. While no
    design looks feasible, `best` is None.

    Args:
        limits: An upper limit on the mean of each output after the first, which is the objective.
        m: Must be 1.

    Example:
        >>> import asktell
        >>> from asktell.strategies import ConstrainedOCBA
        >>> def cost_and_wait(tills, rng):
        ...     return rng.normal([tills, 12 / tills], 0.5)
        >>> strategy = ConstrainedOCBA([2, 3, 4], budget=90, limits=[5], seed=1)
        >>> asktell.run(strategy, cost_and_wait).best
        3
    """

    _selects_subsets = False

    def __init__(
        self,
        designs: Iterable[Any],
        *,
        budget: int,
        limits: Sequence[float],
        m: int = 1,
        n0: int | None = None,
        delta: int | None = None,
        variance: str | None = None,
        confidence: float | RisingConfidence | None = None,
        indifference: float | None = None,
        rare: float | None = 0.1,
        seed: int | None = None,
        maximize: bool | Sequence[bool] = False,
        crn: bool = False,
    ) -> None:
        given: Any = limits.tolist() if isinstance(limits, np.ndarray) else limits
        if not (isinstance(given, list | tuple) and given):
            raise SettingError(
                "limits must be a list with an upper limit for each output after the objective, "
                f"such as [5.0], got {shown(limits)}"
            )
        self._limits = tuple(number(f"limits[{i}]", limit) for i, limit in enumerate(given))
        super().__init__(
            designs,
            budget=budget,
            m=m,
            n0=n0,
            delta=delta,
            variance=variance,
            confidence=confidence,
            indifference=indifference,
            rare=rare,
            seed=seed,
            maximize=maximize,
            crn=crn,
        )

    def _shape(self) -> tuple[int, int]:
        return 1, 1 + len(self._limits)

    def _allocate(self, sample: Sample, count: int) -> Mapping[int, int]:
        # A limited output that has stayed at 0 is as noisy as elsewhere until it is shown not to
        # be. With a variance that faded, its design would never be run enough to show that.
        ledger = self._ledger
        variances = ledger.variances[ledger.n > 0, 1:]
        pooled = np.sqrt([pooled_variance(each, sample.n) for each in variances.T])
        sample.sds[:, 1:] = np.maximum(sample.sds[:, 1:], pooled * (variances == 0))
        weights = constrained_weights(sample, np.array(self._limits))
        return furthest_below_share(weights, sample.allocated, count)

    def _recommend(self) -> list[int]:
        ledger = self._ledger
        feasible = np.flatnonzero((ledger.n > 0) & within(ledger.means, self._limits))
        return [feasible.item(ledger.means[feasible, 0].argmin())] if len(feasible) else []

    def _ranking(self, count: int) -> list[int]:
        live = np.flatnonzero(self._ledger.n)
        if not len(live):
            return []
        means = self._ledger.means[live]
        beyond = violations(means, self._ledger.variances[live], self._limits)
        ranking: list[int] = live[np.lexsort((means[:, 0], beyond))[:count]].tolist()
        return ranking

    def _posterior(self, selected: list[int]) -> float:
        """That the selection is feasible and unbeaten or, if empty, that nothing is feasible."""
        draws = joint_draws(self._ledger)
        feasible = within(draws, self._limits)
        if not selected:
            return float(np.mean(~feasible.any(axis=1)))
        best = self._chosen(selected).argmax()
        lowest = np.where(feasible, draws[..., 0], np.inf).min(axis=1)
        return float(np.mean(feasible[:, best] & (draws[:, best, 0] <= lowest + self._zone())))

    def _risks(self, judges: list[Judge], chosen: Bools, forgiving: bool = True) -> Risks:
        meets = self._meets([judge.marginals for judge in judges[1:]])
        risks = limited_risks(judges[0], meets, chosen, self._zone() * forgiving)
        if forgiving:
            return risks
        # A design that is surely worse may still be the answer, if the chosen one is infeasible.
        fallback = np.minimum(meets.min(axis=0), risks.chances[chosen].sum())
        return risks._replace(chances=np.maximum(risks.chances, fallback))

    def _meets(self, limited: list[Marginals]) -> Floats:
        """The probability that each design meets each limit. One or two runs settle nothing."""
        chances = np.array([each.at_most(x) for each, x in zip(limited, self._limits, strict=True)])
        least = least_chance(limited[0].n)
        return np.asarray(np.clip(chances, least, 1 - least))

    def _findings(self, selected: list[int]) -> Findings:
        findings, ledger = super()._findings(selected), self._ledger
        shares = np.empty(0)
        if ledger.seen:
            limited = [Marginals.of(ledger, output) for output in range(1, self.outputs)]
            hidden = [hidden_event(each, self._rare) * each.steady for each in limited]
            shares = np.minimum(self._meets(limited), 1 - np.array(hidden)).prod(axis=0)
        column = by_design(ledger, shares)
        notes = findings.notes
        if ledger.seen and not selected:
            closest = self._ranking(1)[0]
            name = describe(self._catalog.design(closest))
            notes += (
                f"No design looks feasible. The closest is {name}, "
                f"with means {describe(ledger.means[closest, 1:])} against the limits "
                f"{describe(np.array(self._limits))}; its probability of feasibility is "
                f"{column[closest]:.2f}.",
            )
        return attrs.evolve(
            findings,
            notes=notes,
            columns={**findings.columns, "feasible": column},
            details={**findings.details, "feasible": column[selected[0]] if selected else None},
        )

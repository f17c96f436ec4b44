"""OCBA under stochastic constraints (a reconstruction after Lee et al., 2012).

Each rival is ruled out the easier way: as worse than the best feasible design, or as infeasible.
Choose it when one output is to be optimized while the means of the others stay within limits.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Floats
from asktell.checks import number, shown
from asktell.errors import SettingError
from asktell.result import Findings
from asktell.strategies.selection.allocator import Allocator
from asktell.strategies.selection.rules.ocba import reference_weight
from asktell.strategies.selection.sample import Sample, noise_to_gap
from asktell.strategies.selection.shares import furthest_below_share
from asktell.strategies.statistics.outputs import by_design, joint_draws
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


def violations(means: Floats, variances: Floats, limits: Floats) -> Floats:
    """How far each design is beyond the limits, summed in units of each output's own spread."""
    excess = np.maximum(means[:, 1:] - limits, 0)
    spreads = np.sqrt(means[:, 1:].var(axis=0) + variances[:, 1:].mean(axis=0))
    total: Floats = (excess / np.where(spreads > 0, spreads, 1)).sum(axis=1)
    return total


class ConstrainedOCBA(Allocator):
    """Finds the best design among those whose other outputs are, on average, within `limits`.

    A replication gives the objective and then one number for each limit, whose mean must be at most
    that limit. `maximize` and `indifference` apply to the objective alone. The other keywords are
    those of `Allocator`, without `m`. The result's column `feasible` is each design's probability
    of feasibility, and `details["feasible"]` that of `best`. While no design looks feasible, `best`
    is None.
    """

    _selects_subsets = False

    def __init__(
        self, designs: Iterable[Any], *, budget: int, limits: Sequence[float], **keywords: Any
    ) -> None:
        given: Any = limits.tolist() if isinstance(limits, np.ndarray) else limits
        if not (isinstance(given, list | tuple) and given):
            raise SettingError(
                "limits must be a list with an upper limit for each output after the objective, "
                f"such as [5.0], got {shown(limits)}"
            )
        self._limits = tuple(number(f"limits[{i}]", limit) for i, limit in enumerate(given))
        super().__init__(designs, budget=budget, **keywords)

    def _shape(self) -> tuple[int, int]:
        return 1, 1 + len(self._limits)

    def _allocate(self, sample: Sample, count: int) -> Mapping[int, int]:
        weights = constrained_weights(sample, np.array(self._limits))
        return furthest_below_share(weights, sample.allocated, count)

    def _recommend(self) -> list[int]:
        ledger = self._ledger
        feasible = np.flatnonzero((ledger.n > 0) & (ledger.means[:, 1:] <= self._limits).all(1))
        return [feasible.item(ledger.means[feasible, 0].argmin())] if len(feasible) else []

    def _ranking(self, count: int) -> list[int]:
        live = np.flatnonzero(self._ledger.n)
        if not len(live):
            return []
        means = self._ledger.means[live]
        beyond = violations(means, self._ledger.variances[live], np.array(self._limits))
        ranking: list[int] = live[np.lexsort((means[:, 0], beyond))[:count]].tolist()
        return ranking

    def _probability(self, selected: list[int]) -> float:
        """That the selection is feasible and unbeaten or, if empty, that nothing is feasible."""
        draws = joint_draws(self._ledger)
        feasible = np.asarray((draws[..., 1:] <= self._limits).all(axis=2))
        if not selected:
            return float(np.mean(~feasible.any(axis=1)))
        best = self._chosen(selected).argmax()
        lowest = np.where(feasible, draws[..., 0], np.inf).min(axis=1)
        return float(np.mean(feasible[:, best] & (draws[:, best, 0] <= lowest + self._zone())))

    def _findings(self, selected: list[int]) -> Findings:
        findings, ledger = super()._findings(selected), self._ledger
        shares = np.empty(0)
        if ledger.seen:
            shares = (joint_draws(ledger)[..., 1:] <= self._limits).all(axis=2).mean(axis=0)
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

"""Multi-objective OCBA, for the Pareto set (Chen and Lee, 2011, chapter 6).

Each design is compared with its likeliest dominator, in the objective that decides between them.
Choose it when several objectives conflict and no weighting of them is agreed.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.checks import whole
from asktell.errors import SettingError
from asktell.result import Findings
from asktell.storable import Change, storable
from asktell.strategies.selection.allocator import Allocator
from asktell.strategies.selection.sample import Sample, noise_to_gap, pooled_variance
from asktell.strategies.selection.shares import furthest_below_share
from asktell.strategies.selection.stopping import RisingConfidence
from asktell.strategies.statistics.dominance import (
    blocks,
    dominates,
    log_nondominated,
    nondominated,
)
from asktell.strategies.statistics.duels import Judge
from asktell.strategies.statistics.outputs import by_design, joint_draws
from asktell.strategies.statistics.risks import Risks, front_risks

# Large fronts get fewer posterior draws, to keep to about this many comparisons.
_MOST_COMPARISONS = 10**8
_FEWEST_DRAWS = 100


def likeliest_dominators(means: Floats, sds: Floats) -> tuple[Ints, Ints]:
    """Each design's likeliest dominator, and the objective in which that is least ahead."""
    size = len(means)
    rivals, objectives = np.empty(size, dtype=np.int64), np.empty(size, dtype=np.int64)
    x, variances = means.T.copy(), sds.T.copy() ** 2
    for block in blocks(size, size):
        own = np.arange(size)[block]
        each = own - own[0]
        lags = (x[:, None] - x[:, own, None]) / np.sqrt(
            variances[:, None] + variances[:, own, None]
        )
        worst = lags.max(axis=0)
        worst[each, own] = np.inf
        rivals[block] = worst.argmin(axis=1)
        objectives[block] = lags[:, each, rivals[block]].argmax(axis=0)
    return rivals, objectives


def pareto_weights(means: Floats, sds: Floats, zones: Floats) -> Floats:
    """MOCBA's weights, with the indifference zone of each objective added to its gaps."""
    rivals, objectives = likeliest_dominators(means, sds)
    each = np.arange(len(means))
    gaps = np.abs(means[rivals, objectives] - means[each, objectives]) + zones[objectives]
    own_sds, rival_sds = sds[each, objectives], sds[rivals, objectives]
    distances = gaps / np.hypot(own_sds, rival_sds)
    as_dominator = np.full(len(means), np.inf)
    np.minimum.at(as_dominator, rivals, distances)
    # A design's closest call is either whether it is dominated, or whether it dominates another.
    questioned = distances <= as_dominator
    weights = noise_to_gap(gaps, own_sds) ** 2
    balanced = np.where(questioned, weights * (rival_sds / own_sds), 0)
    references = np.sqrt(np.bincount(rivals, balanced**2, len(means)))
    # The published rule leaves some designs with no weight. They keep their own, or would starve.
    return np.where(questioned | (references == 0), weights, references)


def probability_pareto(draws: Floats, chosen: Bools, zones: Floats) -> float:
    """The share of `draws` in which `chosen` is the Pareto set, up to the indifference `zones`.

    No chosen design may be dominated by more than the zones, and every other design must be within
    them of being dominated by a chosen one.
    """
    total = len(draws)
    handicapped = draws + zones
    covered = np.tile(chosen, (total, 1))
    for design in np.flatnonzero(chosen):
        point = draws[:, design, None]
        covered |= (point <= handicapped).all(axis=2)
        stands = ~dominates(handicapped, point).any(axis=1)
        if not stands.all():
            draws, handicapped, covered = draws[stands], handicapped[stands], covered[stands]
    return np.count_nonzero(covered.all(axis=1)) / total


@storable("DominanceAllocator", "_blur", Change(2, added={"_blur": 0.0}))
class DominanceAllocator(Allocator):
    """An allocator that, with several `objectives`, ranks by dominance and selects the front.

    Args:
        objectives: How many numbers a replication gives. With several, `m` must be 1.
    """

    def __init__(
        self,
        designs: Iterable[Any],
        *,
        budget: int,
        objectives: int = 1,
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
        self._objectives = whole("objectives", objectives)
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
        self._blur = 0.0
        """The indifference zone in standard deviations of the noise, if the user set none."""
        if self._objectives > 1 and self._m > 1:
            raise SettingError(
                f"with objectives={objectives} the whole Pareto set is selected; "
                f"leave out m={self._m}"
            )

    def _tolerate(self, blur: float) -> None:
        self._blur = blur

    def _shape(self) -> tuple[int, int]:
        return self._objectives, self._objectives

    def _recommend(self) -> list[int]:
        if self._objectives == 1:
            return super()._recommend()
        return self._safest_first(on_front=True)

    def _ranking(self, count: int) -> list[int]:
        if self._objectives == 1:
            return super()._ranking(count)
        ranking = self._safest_first(on_front=True)
        if len(ranking) < count:
            ranking += self._safest_first(on_front=False)
        return ranking[:count]

    def _posterior(self, selected: list[int]) -> float:
        if self._objectives == 1:
            return super()._posterior(selected)
        return probability_pareto(self._draws(selected), self._chosen(selected), self._zones())

    def _risks(self, judges: list[Judge], chosen: Bools, forgiving: bool = True) -> Risks:
        if self._objectives == 1:
            return super()._risks(judges, chosen, forgiving)
        return front_risks(judges, chosen, self._zones() * forgiving)

    def _findings(self, selected: list[int]) -> Findings:
        findings = super()._findings(selected)
        if self._objectives == 1:
            return findings
        shares = nondominated(self._draws(selected)).mean(axis=0) if selected else np.empty(0)
        column = by_design(self._ledger, shares)
        return attrs.evolve(findings, columns={**findings.columns, "nondominated": column})

    def _safest_first(self, on_front: bool) -> list[int]:
        """The designs on the observed front, or those off it, by probability of non-domination."""
        live = np.flatnonzero(self._ledger.n)
        if not len(live):
            return []
        sample = self._sample(live)
        rows = np.flatnonzero(nondominated(sample.means) == on_front)
        logs = log_nondominated(sample.means, sample.sds / np.sqrt(sample.n)[:, None], rows)
        order: list[int] = live[rows[np.argsort(-logs, kind="stable")]].tolist()
        return order

    def _draws(self, selected: list[int]) -> Floats:
        pairs = self._ledger.seen * len(selected)
        return joint_draws(self._ledger, max(_FEWEST_DRAWS, _MOST_COMPARISONS // pairs))

    def _zones(self) -> Floats:
        """The indifference zone of each objective. A schedule's follows that objective's noise."""
        if self._indifference is not None:
            return np.full(self._objectives, self._indifference)
        if not (width := self._schedule.indifference if self._schedule else self._blur):
            return np.zeros(self._objectives)
        noise = [pooled_variance(each, self._ledger.n) for each in self._ledger.variances.T]
        zones: Floats = width * np.sqrt(noise)
        return zones


@storable("MOCBA")
class MOCBA(DominanceAllocator):
    """Finds the Pareto set. Each replication gives one number for each of the `objectives`.

    `indifference` applies to each objective. The result's column `nondominated` is each design's
    probability of being in the Pareto set.

    Example:
        >>> import asktell
        >>> from asktell.strategies import MOCBA
        >>> strategy = MOCBA([(0, 4), (4, 0), (6, 6)], budget=60, seed=1)
        >>> sorted(asktell.run(strategy, lambda means, rng: rng.normal(means)).selected)
        [(0, 4), (4, 0)]
    """

    _selects_subsets = False

    def __init__(
        self,
        designs: Iterable[Any],
        *,
        budget: int,
        objectives: int = 2,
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
        objectives = whole("objectives", objectives, 2)
        super().__init__(
            designs,
            budget=budget,
            objectives=objectives,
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

    def _allocate(self, sample: Sample, count: int) -> Mapping[int, int]:
        weights = pareto_weights(sample.means, sample.sds, self._zones())
        return furthest_below_share(weights, sample.allocated, count)

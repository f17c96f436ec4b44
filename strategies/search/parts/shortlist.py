"""The designs that a search might recommend, and how it picks one without rewarding luck."""

from collections.abc import Iterable
from itertools import chain, zip_longest

import numpy as np

from asktell.ledger import Ledger
from asktell.result import Findings
from asktell.storable import storable
from asktell.strategies.search.parts.stages import Stage
from asktell.strategies.selection.allocator import Allocator
from asktell.strategies.selection.rules.constrained_ocba import ConstrainedOCBA, violations
from asktell.strategies.selection.rules.ocba import OCBA
from asktell.strategies.selection.sample import pooled_variance

UNCONFIRMED_NOTE = "The estimate is not from fresh replications, so it is likely to be optimistic."
_LENGTH = 10
# Standard errors by which a design's mean is doubted.
_CAUTION = 2.0


@storable
class Shortlist:
    """The best few designs of a search with one objective, by their index in its ledger.

    With `limits` on the other outputs, designs that look feasible come first.
    """

    def __init__(self, ledger: Ledger, limits: tuple[float, ...] = ()) -> None:
        self.ledger = ledger
        self.limits = limits
        self.contenders: list[int] = []
        self._latest: list[int] = []
        self._choice: int | None = None
        self._observed: list[int] = []

    def order(self, designs: Iterable[int]) -> list[int]:
        """Those of `designs` that have results, by the pessimistic end of their estimates."""
        ledger = self.ledger
        indices = np.array(sorted(set(designs)), dtype=np.int64)
        indices = indices[ledger.n[indices] > 0]
        n, means, variances = ledger.n[indices], ledger.means[indices], ledger.variances[indices]
        doubts = np.sqrt([pooled_variance(each, n) for each in variances.T] / n[:, None])
        pessimistic = means + _CAUTION * doubts
        keys = [-n, pessimistic[:, 0]]
        if self.limits and len(indices):
            limits = np.array(self.limits)
            keys += [violations(each, variances, limits) for each in (pessimistic, means)]
        order: list[int] = indices[np.lexsort(keys)].tolist()
        return order

    def enter(self, designs: list[int], leader: int | None = None) -> None:
        """Consider `designs`, and recommend `leader`, or else the best so far."""
        self.contenders = self.order(self.contenders + designs)[:_LENGTH]
        # The best-looking designs of all time are mostly the luckiest. The latest leaders come from
        # a better-informed search, so they always reach the final.
        self._latest = designs[: _LENGTH // 2]
        if leader is not None and self._looks_feasible(leader):
            self._choice = leader
        elif designs and self.contenders:
            self._choice = self.contenders[0]

    def unless_beaten(self, design: int) -> int:
        """`design`, or the best earlier one if that is clearly better."""
        for rival in self.contenders[:1]:
            if self.clearly_beats(rival, design):
                return rival
        return design

    def clearly_beats(self, challenger: int, holder: int) -> bool:
        """Whether `challenger` looks feasible, and `holder` does not or is clearly worse."""
        return self._looks_feasible(challenger) and (
            not self._looks_feasible(holder) or _clearly_beats(self.ledger, challenger, holder)
        )

    def observe(self, design: int) -> None:
        """Consider a design whose results the user brought."""
        self._observed = self.order([*self._observed, design])[:_LENGTH]

    def returning(self, size: int) -> list[int]:
        """The designs to run again beside a generation of `size`."""
        return []

    def final(self, room: int, favourite: int | None) -> tuple[Allocator, list[int]] | None:
        """An allocator with the budget `room`, and the finalists that it is to run afresh."""
        if favourite is None:
            pairs = zip_longest(self.contenders, self._latest)
            hopefuls = [each for each in dict.fromkeys(chain(*pairs)) if each is not None]
            finalists = hopefuls[: min(max(min(room // 2, 2), room // 6, 1), _LENGTH)]
        else:
            finalists = list(dict.fromkeys([favourite, *self.contenders[: room >= 12]]))
        if not finalists:
            return None
        designs, delta = range(len(finalists)), 1 + room // 8
        if self.limits:
            return ConstrainedOCBA(designs, budget=room, delta=delta, limits=self.limits), finalists
        return OCBA(designs, budget=room, delta=delta), finalists

    def end_final(self, stage: Stage, favourite: int | None) -> None:
        """Settle the recommendation. `favourite`, if there is one, was the first finalist."""
        if not (ranked := stage.ranking()):
            return
        # A favourite averages many designs, and is nearly always better than any one of them. Its
        # rivals were picked for their earlier results, so only fresh ones can unseat it.
        fresh, winner = stage.inner._ledger, stage.members.index(ranked[0])
        if favourite is None:
            self.enter(ranked, self.order(ranked)[0])
        else:
            upset = not self._looks_feasible(favourite) or _clearly_beats(fresh, winner, 0)
            self.enter(ranked, ranked[0] if upset else favourite)

    def recommend(self) -> list[int]:
        """The selected design, or none while nothing looks feasible."""
        if self._choice is None:
            best = self.order(np.flatnonzero(self.ledger.n).tolist())[0]
        else:
            best = self._choice
            for outsider in self.order(self._observed)[:1]:
                if self.clearly_beats(outsider, best):
                    best = outsider
        return [best] if self._looks_feasible(best) else []

    def findings(self, selected: list[int]) -> Findings:
        if self.ledger.seen and not selected:
            return Findings(notes=("No design so far looks feasible under the limits.",))
        return Findings()

    def _looks_feasible(self, design: int) -> bool:
        within = not self.limits or (self.ledger.means[design, 1:] <= self.limits).all()
        return bool(self.ledger.n[design] and within)


def _clearly_beats(ledger: Ledger, challenger: int, holder: int) -> bool:
    """Whether `challenger` is better than `holder` by more than their noise explains."""
    from scipy.special import stdtrit

    pair = [challenger, holder]
    n, means = ledger.n[pair], ledger.means[pair, 0]
    if n.min() == 0 or n.sum() == 2:
        return bool(n[0] > n[1])
    error = np.sqrt(pooled_variance(ledger.variances[pair, 0], n) * (1 / n).sum())
    return bool(means[1] - means[0] > stdtrit(n.sum() - 2, 0.99) * error)

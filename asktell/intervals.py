"""The intervals that a result shows for its designs' true means."""

from typing import Any

import numpy as np

from asktell.arrays import Ints, read_only
from asktell.direction import Direction
from asktell.estimate import Estimate
from asktell.ledger import Ledger
from asktell.marginals import Marginals


class Intervals:
    """For each of `indices` of a ledger. `direction` turns columns into the user's outputs.

    A `fresh` estimate replaces the statistics of the design at the index `best`.
    """

    def __init__(
        self,
        ledger: Ledger,
        indices: Ints,
        direction: Direction,
        best: int,
        fresh: Estimate | None,
    ) -> None:
        slots = (ledger.n > 0).cumsum() - 1
        signs = self._signs = [direction.signs[column] for column in direction.columns]
        self._slots = slots[indices]
        self._outputs = [Marginals.of(ledger, x, direction.signs[x]) for x in direction.columns]
        self._fresh = None if fresh is None else int(slots[best])
        if fresh is not None:
            means, variances = np.ravel(fresh.mean) * signs, np.ravel(fresh.variance)
            for each, mean, variance in zip(self._outputs, means, variances, strict=True):
                slot = self._fresh
                each.n[slot], each.means[slot], each.sds[slot] = fresh.n, mean, variance**0.5

    def __len__(self) -> int:
        return len(self._slots)

    def of(self, position: int, level: float, selected: bool) -> tuple[Any, Any]:
        """`(low, high)` for a design that has results.

        A selected design may look good through luck. The end that luck would flatter therefore
        holds for all its close rivals at once, in the manner of Bonferroni.
        """
        slot, tail = int(self._slots[position]), (1 - level) / 2
        ends = []
        for each, sign in zip(self._outputs, self._signs, strict=True):
            rivals = each.rivals(slot) if selected and slot != self._fresh else 1
            pair = each.bound(slot, -1, tail), each.bound(slot, 1, tail / rivals)
            ends.append(sorted(sign * end + 0.0 for end in pair))
        low, high = zip(*ends, strict=True)
        return (low[0], high[0]) if len(ends) == 1 else (read_only(low), read_only(high))

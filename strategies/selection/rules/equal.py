"""Equal allocation: every design gets the same number of replications.

It is the baseline for the other allocators, and the choice when every design's interval matters.
"""

from collections.abc import Mapping

from asktell.strategies.selection.rules.mocba import DominanceAllocator
from asktell.strategies.selection.sample import Sample
from asktell.strategies.selection.shares import fill_shortfalls


class Equal(DominanceAllocator):
    """Runs the designs in turn. `n0` defaults to 1, and a batch to one replication of each.

    With `objectives` above 1 it selects the Pareto set, and its result is like `MOCBA`'s.
    """

    def _default_n0(self) -> int:
        return 1

    def _default_delta(self) -> int:
        return self._ledger.size

    def _allocate(self, sample: Sample, count: int) -> Mapping[int, int]:
        return fill_shortfalls(-sample.allocated.astype(float), count)

"""Strategies as a user wrote them against the first release. They must keep working unchanged."""

import asktell
from asktell.strategies import Allocator


class LowerBound(Allocator):
    def _allocate(self, sample, count):
        allocated, plan = sample.allocated.copy(), {}
        for _ in range(count):
            design = int((sample.means - 2 * sample.sds / allocated**0.5).argmin())
            plan[design] = plan.get(design, 0) + 1
            allocated[design] += 1
        return plan


class Climb(asktell.Strategy):
    def __init__(self, space, *, step=0.1, **keywords):
        super().__init__(space, **keywords)
        self.space, self.step, self.random = space, step, self._rng

    def _propose(self, room, ahead):
        if self.pending:
            return {}
        self._new_comparison()
        if not self._ledger.seen:
            return {self._enter(self.space.sample(self._rng)): 1}
        best = self._recommend()[0]
        point = self.space.point(self._catalog.design(best))
        step = self.step * (self.space.high - self.space.low) * self.random.normal(size=len(point))
        near = self.space.repair([point + step], self._rng, anchor=point)[0]
        plan = {best: 1, self._enter(self.space.design(near)): 1}
        return dict(list(plan.items())[:room])

"""A safer design to run now and then, since under many limits few near the edge are safe."""

from typing import NamedTuple

from asktell.arrays import Floats
from asktell.strategies.search.bayesian.criterion import Criterion
from asktell.strategies.search.bayesian.optimum import optimum
from asktell.strategies.search.bayesian.proposer import Context

# At most this share of the replications go to fallbacks.
_SHARE = 0.05


class Fallback(NamedTuple):
    """The optimum by the `careful` criterion, within `reach` of the `centre`."""

    centre: Floats
    reach: Floats
    careful: Criterion

    def propose(self, context: Context, count: int) -> list[Floats]:
        """One design at most, and none if the centre itself would do."""
        posterior, criterion, _, rng = context
        strict, usual = (x.excess(x.bounds_at(self.centre)) for x in (self.careful, criterion))
        if strict > usual and rng.random() < _SHARE * count:
            return [optimum(posterior, self.careful, self.centre, self.reach, rng)[0][None]]
        return []

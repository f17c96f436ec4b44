"""What a search's surrogate is made from, so that an explanation can make the very same."""

from collections.abc import Sequence
from typing import NamedTuple

from asktell.arrays import Floats
from asktell.runs import Runs
from asktell.strategies.surrogate.encoding import Encoding
from asktell.strategies.surrogate.surrogate import Surrogate
from asktell.strategies.surrogate.table import table_of
from asktell.strategies.surrogate.variances import Variances


class Fit(NamedTuple):
    """Coordinates count from the point `origin`. `outside` is as in `table_of`."""

    origin: Floats
    anchors: Floats
    variances: Sequence[Variances]
    outside: Sequence[Floats]

    def to(self, runs: Runs, encoding: Encoding) -> Surrogate:
        table, limits = table_of(runs, self.outside), runs.direction.limits
        if self.variances:
            return Surrogate(encoding, table, self.anchors, self.variances, limits)
        return Surrogate.afresh(encoding, table, self.anchors, limits)

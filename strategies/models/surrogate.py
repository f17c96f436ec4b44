"""A Gaussian process over a space, kept in step with a ledger."""

from collections.abc import Sequence

import numpy as np

from asktell.arrays import Floats, smallest
from asktell.catalog import Visited
from asktell.ledger import Ledger
from asktell.storable import Change, storable
from asktell.strategies.geometry.axes import Axes
from asktell.strategies.models.cells import MOST_CELLS, pool, with_outside
from asktell.strategies.models.process import Likelihood, Process
from asktell.strategies.statistics.penalties import PENALTY

# The parameters are fitted again once the results have grown by this factor.
_REFIT = 1.15
_FIRST_STEPS, _LATER_STEPS = 40, 15
# Two options of a choice are as far apart as this share of a number's range.
_OPTION_GAP = 0.6
# A design's noise is an event if it is this many times the usual noise.
_EVENT = 4
# Results further than this many ranges from the middle say little of the space.
_FARTHEST = 1.5


@storable(
    "Surrogate",
    "axes _visited _ledger _output _parameters _fitted_at _outside",
    Change(5, added={"_outside": []}),
)
class Surrogate:
    """Models one `output` of a ledger whose designs are `visited` points."""

    def __init__(self, axes: Axes, visited: Visited, ledger: Ledger, output: int = 0) -> None:
        self.axes, self._visited, self._ledger, self._output = axes, visited, ledger, output
        self._parameters: Floats | None = None
        self._fitted_at = 0
        self._outside: list[Floats] = []
        """For results from outside the space: the place, then count, mean and sum of squares."""

    def inform(self, point: Floats, values: Floats) -> bool:
        """Learn from results at a `point` outside the space, unless it is too far to tell much."""
        with np.errstate(all="ignore"):
            place = self.places(point[None])[0]
        if not (np.abs(place) <= _FARTHEST).all() or values.max() >= PENALTY:
            return False
        self._outside.append(np.r_[place, len(values), values.mean(), values.var() * len(values)])
        return True

    def forget(self) -> None:
        self._parameters = None

    def places(self, points: Floats) -> Floats:
        """`points` as the process sees them: coordinates from the middle, then each option."""
        frame = self.axes.frame
        parts = [self.axes.coordinates(points) - self.axes.middle]
        for column in frame.choices:
            options = np.arange(frame.space.high[column] + 1)
            parts.append((points[:, [column]] == options) * (_OPTION_GAP / 2**0.5))
        return np.hstack(parts)

    def update(self, focus: Sequence[int], crn: bool, straight: float = 0) -> Process:
        """The posterior from every result so far. The designs in `focus` have results.

        Values within `straight` of the best are not compressed much.
        """
        ledger, frame = self._ledger, self.axes.frame
        places = self.places(self._visited.points(np.flatnonzero(ledger.n)))
        widths = [1] * self.axes.dimension + (frame.space.high[frame.choices] + 1).astype(
            int
        ).tolist()
        columns = np.repeat(np.arange(len(widths)), widths)
        cells = pool(ledger, self._output, places, focus, crn)
        if self._outside:
            outside = np.array(self._outside)
            outside = outside[smallest((outside[:, :-3] ** 2).sum(axis=1), MOST_CELLS // 2)]
            cells = with_outside(cells, outside[:, :-3], outside[:, -3:])
        likelihood = Likelihood(cells, columns, max(self.reach(), straight))
        if self._parameters is None or ledger.n.sum() >= _REFIT * self._fitted_at:
            steps = _FIRST_STEPS if self._parameters is None else _LATER_STEPS
            # Seeds bring two more parameters, which may lie far from the usual.
            self._parameters = likelihood.fit(self._parameters, steps * (1 + crn))
            self._fitted_at = int(ledger.n.sum())
        return Process(likelihood, self._parameters)

    def reach(self) -> float:
        """How far rare events are known to reach. Compressing them would change the mean."""
        ledger = self._ledger
        repeated = (ledger.n > 1) & (ledger.means[:, self._output] < PENALTY)
        if not repeated.any():
            return 0.0
        sds, n = np.sqrt(ledger.variances[repeated, self._output]), ledger.n[repeated]
        sizes = sds * np.sqrt(n)
        return 3 * float(sizes[sds > _EVENT * np.median(sds)].max(initial=0))

"""Designs as the surrogate and their own results rate them, and which of them to prefer."""

from collections.abc import Sequence

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.strategies.search.bayesian.criterion import Criterion
from asktell.strategies.surrogate.surrogate import CLEAR_LEAD, Forecast, Surrogate

# A front has at most so many designs.
MOST_SELECTED = 30
# Pure noise puts some design up to the first of these standard errors from a typical one. From the
# second on, the least lead unseats the start. With none, a good start would often be given up.
_PLAINLY, _LEAST_LEAD = (3.0, 4.5), 1.8
# Beside noisy limits, a lead in an exact objective has this error, in units of its usual span.
_TRIFLE = 0.01


class Ratings:
    """A row for each of `designs`, which are of the surrogate's table, and then those added."""

    def __init__(self, surrogate: Surrogate, criterion: Criterion, designs: Ints) -> None:
        self.surrogate, self.criterion, self.designs = surrogate, criterion, designs
        self.points, self.forecast = surrogate.table.points[designs], surrogate.of_designs(designs)

    @property
    def bounds(self) -> Floats:
        return self.criterion.bounds(self.forecast)

    def add(self, points: Floats) -> None:
        """Rate those of `points` that have no row yet."""
        known = set(map(bytes, self.points + 0.0))
        if new := [x for key, x in {bytes(x): x for x in points + 0.0}.items() if key not in known]:
            forecast = self.surrogate.forecast(self.surrogate.features(np.array(new)))
            self.forecast = Forecast(*map(np.vstack, zip(self.forecast, forecast, strict=True)))
            self.points = np.vstack([self.points, new])

    def rows(self, designs: Sequence[int | None]) -> list[int]:
        """Of those of `designs` that have one."""
        return [row for each in designs for row in np.flatnonzero(self.designs == each).tolist()]

    def leader(self) -> int:
        """The row with the best merit."""
        return int(self.criterion.merit(self.bounds).argmin())

    def best(self, eligible: Bools, start: int | None) -> list[int]:
        """The rows to recommend among the `eligible`: a front, or the one with best merit."""
        if not (rows := np.flatnonzero(eligible)).size:
            return []
        criterion, excess = self.criterion, self.criterion.excess(self.bounds)
        if criterion.objectives > 1:
            return list(rows[criterion.front(self.bounds[rows], MOST_SELECTED)].tolist())
        best = int(rows[criterion.merit(self.bounds[rows]).argmin()])
        for row in self.rows([start]):
            as_safe = eligible[row] and excess[row] <= excess[best]
            if as_safe and not self.leads(best, row, self._lead_needed()):
                return [row]
        return [best]

    def _lead_needed(self) -> float:
        """To unseat the start. Expected loss decides, as far as the designs plainly differ."""
        surrogate, (means, _, gaps) = self.surrogate, self.forecast
        apart = np.abs(means[:, 0] - surrogate.weights[0] @ surrogate.typical[0])
        plainest = (apart / np.maximum(gaps[:, 0], 1e-9)).max()
        return float(np.interp(plainest, _PLAINLY, (CLEAR_LEAD, _LEAST_LEAD)))

    def leads(self, row: int, other: int, errors: float, wary: bool = False) -> bool:
        """Whether the objective is lower at `row` by more than so many standard `errors`.

        To be `wary` is not to trust the model with how alike two near designs are.
        """
        surrogate, means = self.surrogate, self.forecast.means[:, 0]
        if self.forecast.gaps[[row, other], 0].any():
            ours, theirs = (surrogate.features(self.points[[each]]) for each in (row, other))
            # Little known of the `other` design is no reason to prefer it.
            sd, its = self.forecast.sds[[row, other], 0]
            apart = np.hypot(sd, min(its, 2 * sd))
            lag, error = (each.item() for each in surrogate.difference(ours, theirs))
            # Where a design's own results have overruled the model, that errs by about as much.
            overruled = abs(means[row] - means[other] - lag)
            error = np.hypot(
                apart if wary or overruled > 1e-6 else min(error, apart), overruled / 4
            )
        else:
            error = 0 if surrogate.exact else _TRIFLE
        return bool(means[other] - means[row] > errors * error)

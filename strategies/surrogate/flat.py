"""An output of which every replication has given the same value."""

from typing import Any

import numpy as np

from asktell.arrays import Floats
from asktell.strategies.surrogate.basis import Features
from asktell.strategies.surrogate.output import Noise, Output, Rows
from asktell.strategies.surrogate.variances import Variances

# Equal values allow for an unseen event this rare, that would take the mean to its limit.
_RARE = 0.03
# The logarithm of a variance, too small to bar any design and enough to spread designs apart.
_FAINT = -12.0


class Flat(Output):
    """Its scale is unknown, so f is in units of the distance to `limit`, if it has one."""

    varies = False

    def __init__(self, rows: Rows, values: Floats, variables: int, limit: float | None) -> None:
        super().__init__(rows, values)
        self._limit = limit
        counts, self._value = rows.table.counts * self.live, float(values[self.live][0])
        self.variances = Variances.usual(variables, _FAINT)
        noise = np.exp(_FAINT - 3) / np.maximum(counts, 1e-9)
        self._keep(self._regress(np.zeros(len(values)), rows.diagonal(noise)), counts)
        if limit is not None:
            # An event may be as large as the value, and so rarer still. At 0, the limit may be a
            # share of events, or a percentage.
            room = abs(limit - self._value) / (abs(self._value) or (1 if abs(limit) < 1 else 100))
            self.covariance[0, 0] += (min(room or _RARE, _RARE) * (counts.sum() + 4)) ** -2

    def link(self, values: Any) -> Any:
        return np.where(values < self._value, -1.0, 1.0)

    def value(self, f: Any) -> Any:
        return np.full(np.shape(f), self._value)

    def possible(self, f: Floats) -> Floats:
        values = self.shown(f)
        if self._limit is None:
            return values
        return np.asarray(values + np.maximum(f, 0) * np.maximum(self._limit - values, 0))

    def slope(self, f: Any) -> Any:
        return np.zeros(np.shape(f))

    def noise(self, features: Features) -> Noise:
        nothing = np.zeros(len(features.missed))
        return Noise(nothing + np.exp(_FAINT - 3), nothing, nothing)

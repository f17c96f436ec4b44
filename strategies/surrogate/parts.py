"""The plainer models from which that of a measure is put together."""

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np

from asktell.arrays import Bools, Floats
from asktell.strategies.surrogate.basis import Features
from asktell.strategies.surrogate.output import Output, Rows, noise_shapes
from asktell.strategies.surrogate.scatter import Scatter, unit_of
from asktell.strategies.surrogate.variances import OWN, Variances

Sizes: TypeAlias = Callable[[Features], Floats]
"""How widely the values stray at each design, where a usual one has about 1."""


class Usual(Scatter):
    """The mean of the values that are no events. `counted` says which those are."""

    def _add_excess(self, excess: Floats, live: Bools, likelier: Floats) -> None:
        """The events are left to the measure."""


class Part(Scatter):
    """The mean of all `values`, whose noise may grow with `sizes`.

    `unit` is about how much that mean is expected to vary, by default as much as the values do.
    """

    def __init__(
        self,
        rows: Rows,
        values: Floats,
        known: Variances,
        sizes: Sizes | None = None,
        exact: bool = False,
        unit: float | None = None,
    ) -> None:
        Output.__init__(self, rows, values)
        live, told, self.exact, self._sizes = self.live, values[self.live], exact, sizes
        self._origin, self._unit = float(np.median(told)), unit or unit_of(told)
        self.variances, self.counted = known.in_units(self._unit), live
        y, levels = np.where(live, self.link(values), 0), self._powers(rows.features)[1]
        if unit and not known.unit:
            noise = self.variances.noise.copy()
            noise[0] = np.log(y[live].var() + 1e-6)
            self.variances = attrs.evolve(self.variances, noise=noise)
        for _ in range(1 if known.unit else 3):
            fit, total, parts, shared = self._fit(y, levels, np.zeros(len(y), dtype=bool))
            self._learn(fit, parts, shared, 0)
        errors, spreads = fit.left_out()
        self.errors, self.scores = errors * self._unit, errors / np.sqrt(spreads)
        self._keep(fit, live / total)

    def _powers(self, features: Features) -> Floats:
        levels = self._sizes(features) if self._sizes else np.zeros(len(features.missed))
        return noise_shapes(levels, levels)[OWN]


class Spread:
    """A model of the size of `errors`, by their logarithms. Calling it gives `Sizes`."""

    def __init__(self, rows: Rows, errors: Floats, known: Variances) -> None:
        sizes = np.abs(errors)
        told = sizes[~np.isnan(sizes) & (rows.table.counts > 0)]
        # An error near 0 is luck, and must not pass for a very small spread.
        floor = 0.5 * np.quantile(told, 0.4) + 1e-6 * told.max() or 1.0
        logs = np.log(sizes + floor)
        self.model = model = Part(rows.with_loans({}), logs, known, unit=1.0)
        self._ends = np.log(floor), np.log(told.max() + floor)
        self.foreseen: Floats = np.exp(np.clip(logs - model.errors, *self._ends))
        """By row, when it is left out."""
        self._usual = float(np.quantile(self.foreseen[model.live], 0.3))

    def __call__(self, features: Features) -> Floats:
        logs = self.model.value(features.values @ self.model.weights)
        return np.asarray(np.exp(np.clip(logs, *self._ends)) / self._usual)

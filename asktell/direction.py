"""The conversion between the user's sign and the minimized sign that methods work in."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from asktell.checks import flag, shown
from asktell.errors import SettingError
from asktell.estimate import Estimate
from asktell.ledger import Ledger
from asktell.observations import Outcome
from asktell.storable import storable


@storable("Direction", "maximize signs _flips")
class Direction:
    """A sign for each output: -1 for an objective to maximize, and 1 for every other."""

    def __init__(self, maximize: Any, objectives: int, outputs: int) -> None:
        several = isinstance(maximize, list | tuple | np.ndarray)
        flags = [flag("maximize", each) for each in (maximize if several else [maximize])]
        if several and len(flags) != objectives:
            raise SettingError(
                f"maximize must be one flag, or one for each of the {objectives} objectives, "
                f"got {shown(maximize)}"
            )
        self.maximize: bool | tuple[bool, ...] = tuple(flags) if len(flags) > 1 else flags[0]
        signs = [-1.0 if each else 1.0 for each in (flags if several else flags * objectives)]
        self.signs = tuple(signs + [1.0] * (outputs - objectives))
        self._flips = any(flags)

    def minimized(self, told: list[Outcome] | Estimate) -> list[Outcome] | Estimate:
        """What the user told, in the minimized sign."""
        if not self._flips:
            return told
        if isinstance(told, Estimate):
            return Estimate(told.n, np.multiply(told.mean, self.signs), np.ravel(told.variance))
        return [
            tuple([sign * x for sign, x in zip(self.signs, row, strict=True)])
            if isinstance(row, tuple)
            else row
            for row in told
        ]

    def estimate(self, n: int, means: Sequence[float], variances: Sequence[float]) -> Estimate:
        """Minimized statistics as an `Estimate` in the user's sign."""
        shown = [s * x + 0.0 if n else math.nan for s, x in zip(self.signs, means, strict=True)]
        if len(shown) == 1:
            return Estimate(n, shown[0], variances[0])
        return Estimate(n, shown, variances)

    def pooled(self, ledger: Ledger, design: int) -> Estimate:
        """What `ledger` knows of `design`, in the user's sign."""
        means, variances = ledger.means[design].tolist(), ledger.variances[design].tolist()
        return self.estimate(ledger.n.item(design), means, variances)

"""Watching for a narrow well, which a smooth local model would miss."""

import numpy as np

from asktell.storable import storable
from asktell.strategies.search.auto.local_model import LocalModel
from asktell.strategies.search.auto.trials import Window

_RETESTS = 3
_MOST_CLEARED = 40


@storable("Lookout", "_suspect _since _retests _cleared")
class Lookout:
    """Picks out a design whose value looks too good for the model, and has it run again."""

    def __init__(self) -> None:
        self._suspect: int | None = None
        self._since = self._retests = 0
        self._cleared: list[int] = []

    def retest(self, block: int) -> int | None:
        """The design to run again in `block`, if there is one."""
        if self._suspect is None or self._retests == _RETESTS:
            return None
        self._since = self._since if self._retests else block
        self._retests += 1
        return self._suspect

    def _nominate(self, design: int) -> None:
        self._suspect, self._retests = design, 0

    def watch(self, model: LocalModel, near: Window, far: Window | None) -> None:
        """Pick a suspect among the fitted trials, `near`, or among the others, `far`."""
        if self._suspect is not None or len(self._cleared) >= _MOST_CLEARED:
            return
        floor, levels = float(model.rises.min()), model.rises + model.residuals
        odd = (model.residuals < -3.5 * model.sd) & (levels < floor - 3 * model.sd)
        designs, values = near.designs[odd], levels[odd]
        if not odd.any() and far is not None:
            base = np.median(near.values - model.unit * model.rises)
            low = far.values < base + model.unit * (floor - 1.5 * model.sd)
            designs, values = far.designs[low], far.values[low]
        new = ~np.isin(designs, self._cleared) if len(designs) else odd[:0]
        if new.any():
            self._nominate(int(designs[new][values[new].argmin()]))

    def verdict(self, model: LocalModel, near: Window, recent: Window) -> int | None:
        """The suspect, once fresh replications have confirmed that it beats the model's best."""
        if (suspect := self._suspect) is None or not self._retests:
            return None
        reruns = (recent.designs == suspect) & (recent.blocks >= self._since)
        bar = model.unit * (float(model.rises.min()) - model.sd)
        holds, shown = not recent.failed[reruns].any(), 0
        for run in np.flatnonzero(reruns & ~np.isnan(recent.values)):
            # It is judged against its own block, whose seed it may have shared.
            beside = (near.blocks == recent.blocks[run]) & (near.designs != suspect)
            if beside.any():
                base = np.median(near.values[beside] - model.unit * model.rises[beside])
                holds &= bool(recent.values[run] < base + bar)
                shown += 1
        if holds and self._retests < _RETESTS:
            return None
        self._suspect = None
        self._cleared.append(suspect)
        return suspect if holds and shown >= 2 else None

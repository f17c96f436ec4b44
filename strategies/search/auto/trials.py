"""The replications of the model phase, in the order in which they were planned."""

import math
from array import array
from typing import Any, NamedTuple

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.storable import storable

NOBODY = -1


class Window(NamedTuple):
    """Trials side by side. `mirrors` and `twins` are positions within the window, or `NOBODY`.

    A trial's mirror lies opposite it across the centre, and its twin is an earlier run of the same
    design. A block shares a seed under common random numbers. A value is NaN until it is told.
    """

    designs: Ints
    blocks: Ints
    mirrors: Ints
    twins: Ints
    values: Floats
    counts: Floats
    failed: Bools

    def only(self, kept: Bools) -> "Window":
        places = np.append(np.where(kept, np.cumsum(kept) - 1, NOBODY), NOBODY)
        columns: list[Any] = [column[kept] for column in self]
        window = Window(*columns)
        return window._replace(mirrors=places[window.mirrors], twins=places[window.twins])


@storable("Trials", "_links _outcomes")
class Trials:
    """A trial has its place from when it is planned, so the order of telling leaves no trace."""

    def __init__(self) -> None:
        self._links = array("i")
        self._outcomes = array("d")

    def __len__(self) -> int:
        return len(self._outcomes) // 2

    def add(self, design: int, block: int, mirror: int = NOBODY, twin: int = NOBODY) -> int:
        self._links.extend((design, block, mirror, twin))
        self._outcomes.extend((math.nan, 0))
        return len(self) - 1

    def design(self, trial: int) -> int:
        return self._links[4 * trial]

    def record(self, trial: int, value: float, count: int = 1) -> None:
        """Enter the mean of `count` replications, or NaN for a failure."""
        self._outcomes[2 * trial] = value
        self._outcomes[2 * trial + 1] = count

    def excuse(self, design: int) -> None:
        """Count one failed trial of `design` as not run."""
        trials = self.since(0)
        for trial in np.flatnonzero(trials.failed & (trials.designs == design))[-1:].tolist():
            self.record(trial, math.nan, 0)

    def since(self, first: int) -> Window:
        designs, blocks, mirrors, twins = (
            np.array(self._links[4 * first :], np.int64).reshape(-1, 4).T
        )
        values, counts = np.array(self._outcomes[2 * first :]).reshape(-1, 2).T
        mirrors, twins = (np.maximum(links - first, NOBODY) for links in (mirrors, twins))
        return Window(
            designs, blocks, mirrors, twins, values, counts, np.isnan(values) & (counts > 0)
        )

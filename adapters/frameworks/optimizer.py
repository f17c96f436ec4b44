"""What a search needs of another framework's optimizer, and the coordinates it is shown."""

import random
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.checks import shown
from asktell.errors import SettingError, SpaceError
from asktell.spaces import as_space
from asktell.spaces.space import refuse_arrangements
from asktell.strategies.geometry.frame import Frame


class Axes:
    """The free variables of a space, as *rows* of numbers for an optimizer.

    A number's entry is 0 at the start and its unit is `sigma`, after any logarithm. A choice's
    entry is the index of its option.
    """

    def __init__(self, space: Any, start: Any, sigma: Any = None) -> None:
        space = as_space(space)
        refuse_arrangements(space, "Another library's optimizer")
        frame = self.frame = Frame(space, start)
        free = self._free = space.free
        if not free.any():
            raise SpaceError("every variable is a constant, so there is nothing to optimize")
        self.choice, self.integer = space.choice[free], space.integer[free]
        self.unit = np.where(self.choice, 1, frame.lengths("sigma", sigma, 0.25)[free])
        self._origin = np.where(self.choice, 0, frame.positions(frame.start)[free])
        # An integer's end values get as wide a share as the others.
        margin = 0.5 * (space.integer & ~space.log)[free] / self.unit
        pad = 0.5 * (space.integer & space.log)
        self.low = self.rows(space.low - pad) - margin
        self.high = self.rows(space.high + pad) + margin

    def rows(self, points: Floats) -> Floats:
        rows: Floats = (self.frame.positions(points)[..., self._free] - self._origin) / self.unit
        return rows

    def positions(self, rows: Floats) -> Floats:
        positions = np.tile(self.frame.positions(self.frame.start), (len(rows), 1))
        positions[:, self._free] = self._origin + rows * self.unit
        return positions

    def strides(self, row: Floats) -> Floats:
        """What a rise by 1 from `row` adds to each integer's position; 0 for the others."""
        strides: Floats = self.frame.strides(self.positions(row[None])[0])[self._free]
        return strides

    def refuse_choices(self, framework: str) -> None:
        if self.choice.any():
            space = self.frame.space
            place = int((space.choice & space.free).argmax())
            raise SpaceError(
                f"{framework} is given vectors of numbers, but the variable "
                f"{space.names[place] if space.names else place!r} is a Choice, whose options "
                "have no order; use Nevergrad, EvolutionStrategy or ParetoEvolution, "
                "or give it ordered=True if neighbouring options are alike"
            )


class Scores(NamedTuple):
    """What is known of some rows. Smaller is better."""

    designs: Ints
    """The ledger index of the design that was run for each row."""
    ranks: Floats
    """Distinct ranks from 0, with the failed rows last."""


class Optimizer(ABC):
    """Another framework's optimizer. It is not storable, so a snapshot refuses it by its `repr`."""

    framework: str
    uses_global_generators = True

    def __repr__(self) -> str:
        return f"the state of {self.framework}"

    @abstractmethod
    def open(self, seed: int, founders: Floats, known: Ints, search: Any) -> None:
        """Start afresh from the rows `founders`, best first. `known` indexes those already run."""

    @abstractmethod
    def ask(self) -> Floats:
        """The rows of a generation, or none if the optimizer has finished."""

    @abstractmethod
    def tell(self, scores: Scores, search: Any) -> None:
        """Learn from all the rows last asked for."""

    @abstractmethod
    def centre(self) -> Floats | int | None:
        """What the optimizer recommends: a row, or the ledger index of a design."""

    def known(self) -> list[int]:
        """The ledger index of the first rows last asked for, if they were run before it opened."""
        return []


def checked_options(options: object, reserved: Mapping[str, str]) -> dict[str, Any]:
    """A copy of `options`, which may set none of the `reserved` names, given with the reasons."""
    options = {} if options is None else options
    if not isinstance(options, Mapping):
        raise SettingError(f"options must be a dict, got {shown(options)}")
    for name in options:
        if name in reserved:
            raise SettingError(f"options cannot set {name!r}: {reserved[name]}")
    return dict(options)


@contextmanager
def private_generators(seed: int) -> Iterator[None]:
    """Seed the global generators for a block that draws from them, and then put them back."""
    numpy_state, python_state = np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        random.setstate(python_state)

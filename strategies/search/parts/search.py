"""What every search shares: a space, a start, and a ledger that grows as designs are met."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, cast

from asktell.arrays import Floats, Ints
from asktell.catalog import Visited
from asktell.spaces import Space, as_space
from asktell.strategies.geometry.frame import Frame
from asktell.strategy import Strategy


class Search(Strategy):
    """A strategy over a space.

    Args:
        space: A `Space`, or a list of `(low, high)` pairs.
        start: A feasible design to begin at. It is needed if a bound is infinite.

    The other keywords are as in `Strategy`.
    """

    def __init__(self, space: Any, *, start: Any = None, **keywords: Any) -> None:
        space = as_space(space)
        super().__init__(space, **keywords)
        self._frame = Frame(space, start)

    @property
    def space(self) -> Space:
        return self._frame.space

    @property
    def _visited(self) -> Visited:
        return cast(Visited, self._catalog)

    @contextmanager
    def _drawing(self) -> Iterator[None]:
        """Undo the random draws of a block if it raises, as the user's predicate may."""
        state = self._rng.bit_generator.state
        try:
            yield
        except BaseException:
            self._rng.bit_generator.state = state
            raise

    def _indices(self, points: Floats) -> list[int]:
        """The ledger index of each feasible point, entering those that are new."""
        indices = self._visited.add(points)
        self._ledger.grow(len(self._catalog))
        return indices

    def _points(self, indices: Sequence[int] | Ints) -> Floats:
        return self._visited.points(indices)

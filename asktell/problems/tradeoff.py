"""A noisy problem with two objectives and a known Pareto front."""

from collections.abc import Sequence

import attrs
import numpy as np

from asktell.arrays import Floats
from asktell.checks import whole
from asktell.problems.functions import _noise, observed
from asktell.spaces import Space

_OPTIMUM = 0.3


def _dimension(value: int) -> int:
    return whole("dimension", value, 2)


@attrs.frozen
class TradeOff:
    """ZDT1 (Zitzler, Deb and Thiele, 2000) with noise, both objectives minimized.

    The first variable moves along the front, which is reached when all the others are 0.3. In the
    original they are 0, where a search that clips to the bounds lands for free.

    Args:
        noise: The standard deviation of the normal noise in each objective.
        dimension: The number of variables, at least 2.

    Example:
        >>> from asktell.problems import TradeOff
        >>> problem = TradeOff(dimension=2)
        >>> problem.mean([0.25, 0.3]).tolist()
        [0.25, 0.5]
        >>> first, second = problem([0.25, 0.3], seed=1)
    """

    noise: float = attrs.field(default=0.1, converter=_noise)
    dimension: int = attrs.field(default=5, converter=_dimension)

    @property
    def space(self) -> Space:
        return Space([(0, 1)] * self.dimension)

    def mean(self, design: Sequence[float]) -> Floats:
        """The two true objectives of `design`."""
        x = np.asarray(design, dtype=float)
        height = 1 + 9 * np.abs(x[1:] - _OPTIMUM).mean()
        return np.array([x[0], height - np.sqrt(x[0] * height)])

    def front(self, count: int = 101) -> Floats:
        """`count` points of the true Pareto front, shape (count, 2), from one end to the other."""
        along = np.linspace(0, 1, whole("count", count, 2))
        return np.column_stack([along**2, 1 - along])

    def __call__(self, design: Sequence[float], seed: int | None = None) -> Floats:
        return np.asarray(observed(self.mean(design), self.noise, seed, design))

"""The noisy test functions of Chen and Lee (2011, chapter 7)."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from asktell.checks import number
from asktell.spaces import Space


def _noise(value: float) -> float:
    return number("noise", value, 0)


def observed(value: Any, noise: float, seed: int | None, design: Sequence[float]) -> Any:
    """`value` plus normal noise that depends on the seed and the design together.

    Noise that depended on the seed alone would cancel exactly under common random numbers, which no
    real simulator allows.
    """
    words = np.asarray(design, dtype=float).view(np.uint32).tolist()
    rng = np.random.default_rng(None if seed is None else [seed, *words])
    return value + noise * rng.standard_normal(np.shape(value) or None)


@attrs.frozen
class Griewank:
    """The chapter's two-dimensional Griewank function: many basins, and 0 at the origin.

    Args:
        noise: The standard deviation of the normal noise in a replication.

    Example:
        >>> from asktell.problems import Griewank
        >>> problem = Griewank(noise=0.5)
        >>> problem.mean([0, 0])
        0.0
        >>> replication = problem([0, 0], seed=1)
    """

    noise: float = attrs.field(default=1.0, converter=_noise)

    @property
    def space(self) -> Space:
        return Space([(-10, 10)] * 2)

    def mean(self, design: Sequence[float]) -> float:
        """The true value of `design`."""
        x, y = design
        return float((x * x + y * y) / 40 - math.cos(x) * math.cos(y / math.sqrt(2)) + 1)

    def __call__(self, design: Sequence[float], seed: int | None = None) -> float:
        return float(observed(self.mean(design), self.noise, seed, design))


@attrs.frozen
class Rosenbrock:
    """The two-dimensional Rosenbrock function: a curved valley, and 0 at (1, 1).

    Args:
        noise: The standard deviation of the normal noise in a replication.

    Example:
        >>> from asktell.problems import Rosenbrock
        >>> problem = Rosenbrock(noise=2)
        >>> problem.mean([0, 0]), problem.mean([1, 1])
        (1.0, 0.0)
        >>> replication = problem([1, 1], seed=1)
    """

    noise: float = attrs.field(default=10.0, converter=_noise)

    @property
    def space(self) -> Space:
        return Space([(-5, 5)] * 2)

    def mean(self, design: Sequence[float]) -> float:
        """The true value of `design`."""
        x, y = design
        return float(100 * (y - x * x) ** 2 + (x - 1) ** 2)

    def __call__(self, design: Sequence[float], seed: int | None = None) -> float:
        return float(observed(self.mean(design), self.noise, seed, design))

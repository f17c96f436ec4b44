"""The eight single-peaked response surfaces of Peng (2005, chapter 4)."""

import math
from collections.abc import Sequence

import attrs

from asktell.checks import number, whole
from asktell.errors import SettingError
from asktell.problems.functions import observed
from asktell.spaces import Space

# Factors, the peak's coordinate, the divisor of the squared distance from it, the height there,
# and whether the response is the exponential of all that.
_MODELS = {
    1: (1, 10, 50, 2, False),
    2: (1, 10, 20, 5, False),
    3: (1, 10, 50, 2, True),
    4: (1, 10, 20, 3, True),
    5: (2, 10, 40, 5, False),
    6: (2, 10, 20, 10, False),
    7: (2, 8, 40, 2, True),
    8: (2, 8, 20, 3, True),
}


def _model(value: int) -> int:
    if whole("model", value) not in _MODELS:
        raise SettingError(f"model must be a whole number from 1 to 8, got {value}")
    return int(value)


def _noise(value: float) -> float:
    return number("noise", value, 0)


@attrs.frozen
class Hill:
    """One of the single-peaked response surfaces of Peng (2005), to be maximized.

    Args:
        model: From 1 to 8. Models 1 to 4 have one factor, the rest two. Models 1, 2, 5 and 6 are
            quadratic, the rest bell-shaped.
        noise: The standard deviation of the normal noise in a replication.

    Example:
        >>> from asktell.problems import Hill
        >>> hill = Hill(model=5, noise=1)
        >>> hill.peak, hill.mean(hill.peak)
        ([10.0, 10.0], 5.0)
        >>> replication = hill(hill.start, seed=1)
    """

    model: int = attrs.field(default=5, converter=_model)
    noise: float = attrs.field(default=10.0, converter=_noise)

    @property
    def start(self) -> list[float]:
        """The origin, where the thesis starts."""
        return [0.0] * len(self.peak)

    @property
    def peak(self) -> list[float]:
        """The best design."""
        factors, at = _MODELS[self.model][:2]
        return [float(at)] * factors

    @property
    def space(self) -> Space:
        """An interval or a disc around the peak, which reaches a little past the origin."""
        peak, radius = self.peak, self._radius
        box = [(at - radius, at + radius) for at in peak]
        return Space(box, feasible=self.feasible if len(peak) > 1 else None)

    @property
    def _radius(self) -> float:
        return (self.peak[0] + 2) * math.sqrt(len(self.peak))

    def feasible(self, design: Sequence[float]) -> bool:
        """Whether `design` lies in the thesis's region."""
        return math.dist(design, self.peak) <= self._radius

    def mean(self, design: Sequence[float]) -> float:
        """The true value of `design`."""
        divisor, height, exponential = _MODELS[self.model][2:]
        value = height - math.dist(design, self.peak) ** 2 / divisor
        return math.exp(value) if exponential else value

    def __call__(self, design: Sequence[float], seed: int | None = None) -> float:
        return float(observed(self.mean(design), self.noise, seed, design))

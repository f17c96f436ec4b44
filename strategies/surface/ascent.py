"""The adapted steepest ascent step (Peng, 2005, equations 3.7 and 3.8)."""

import math
from collections.abc import Callable

import numpy as np

from asktell.arrays import Floats

_BISECTIONS = 30
# With no boundary this many design widths away, there is taken to be none.
_HORIZON = 2.0**20


def adapted_step(
    slopes: Floats, scatter: Floats, runs: float, margin: float
) -> tuple[Floats, float]:
    """The unit direction and length, from the runs' centroid, to the highest lower bound.

    The length is infinite when the slopes are significant, and 0 when they all vanish.

    Args:
        slopes: The fitted gain for a unit of each factor, shape (k,).
        scatter: The runs' sums of squares and products about their centroid, the thesis's C⁻¹.
        runs: How many runs there were.
        margin: The t quantile times the noise's standard deviation.
    """
    largest = float(np.abs(slopes).max())
    direction = scatter @ (slopes / largest) if largest else slopes
    size = float(np.linalg.norm(direction))
    if size == 0:
        return np.zeros_like(slopes), 0.0
    signal, noise = math.sqrt(max(float(slopes / largest @ direction), 0)), margin / largest
    if signal >= noise:
        return direction / size, math.inf
    return direction / size, size / math.sqrt(runs * (noise - signal) * (noise + signal))


def classical_direction(slopes: Floats, half: Floats) -> Floats:
    """The gradient in the variables' own units, as a unit vector in units of `half`."""
    if not slopes.any():
        return slopes
    direction = slopes / np.abs(slopes).max() * (half.min() / half) ** 2
    return np.asarray(direction / np.linalg.norm(direction))


def length_inside(inside: Callable[[float], bool], length: float) -> float:
    """`length`, or where a ray first found outside before that crosses the region's boundary."""
    near, far = 0.0, length if math.isfinite(length) else 1.0
    while inside(far):
        if far >= min(length, _HORIZON):
            return far
        near, far = far, 2 * far
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        near, far = (middle, far) if inside(middle) else (near, middle)
    return near

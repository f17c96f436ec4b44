"""The directions in which a design can move, as plain vectors.

*Coordinates* are the numeric variables in units of their ranges, within the subspace that the
equality constraints leave. Choices are kept apart, since they have no order.
"""

import numpy as np

from asktell.arrays import Floats
from asktell.storable import storable
from asktell.strategies.geometry.frame import Frame

# Wider than this share of a range, too many samples would fall outside it.
_WIDEST = 0.3
# What stands for the range of a variable that moves by ratios, in natural logarithms.
_RATIO_WIDTH = 2.5
# At this spread an integer is tried one step either side often enough to measure its curvature.
_LEAST_INTEGER_SD = 0.55


@storable(
    "Axes", "frame dimension normals limits _basis _by_ratio _least _most _origin _width _zero"
)
class Axes:
    """Converts between points and coordinates, and holds the walls `normals @ x <= limits`."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        space, numeric = frame.space, frame.numeric
        matrix, lower, upper = space.linear
        # A real with a lower bound alone is most likely a rate or an amount, whose effect is
        # steep near the bound and flat far from it. It moves by ratios from just below the bound.
        plain = numeric & ~space.integer & ~space.log & ~matrix.any(axis=0)
        self._by_ratio = plain & np.isfinite(space.low) & np.isinf(space.high)
        least, first = space.low[self._by_ratio], frame.start[self._by_ratio]
        self._zero = (
            least - np.where(first > least, first - least, 8 * np.maximum(abs(least), 1)) / 30
        )
        self._origin = self._stretched(frame.start)
        self._width = np.where(self._by_ratio, _RATIO_WIDTH, frame.width)[numeric]
        # A constraint on a log-scaled variable is curved here, and is left to repair.
        straight = ~matrix[:, space.log & numeric].any(axis=1)
        rows = matrix[:, numeric] * self._width
        fixed = rows[straight & (lower == upper)]
        self._basis = np.eye(len(self._width))
        if fixed.any():
            scaled = fixed / np.maximum(np.linalg.norm(fixed, axis=1, keepdims=True), 1e-300)
            _, sizes, directions = np.linalg.svd(scaled)
            self._basis = directions[np.count_nonzero(sizes > 1e-9) :].T.copy()
        self.dimension = self._basis.shape[1]

        loose = straight & (lower < upper)
        at_start = matrix[loose] @ frame.start
        low, high = ((self._stretched(b) - self._origin)[numeric] for b in (space.low, space.high))
        sides = np.vstack([np.diag(self._width), rows[loose]]) @ self._basis
        normals = np.vstack([sides, -sides])
        limits = np.concatenate([high, upper[loose] - at_start, -low, at_start - lower[loose]])
        lengths = np.linalg.norm(normals, axis=1)
        scales = np.concatenate([self._width, np.linalg.norm(rows[loose], axis=1)])
        real = np.isfinite(limits) & (lengths > 1e-12 * np.tile(scales, 2))
        self.normals = normals[real] / lengths[real, None]
        self.limits = np.maximum(limits[real] / lengths[real], 0)

        self._least = _LEAST_INTEGER_SD * frame.strides()[numeric] / self._width
        self._most = np.maximum(
            np.where(np.isfinite(high - low) | self._by_ratio[numeric], _WIDEST, 1e9), self._least
        )

    @property
    def discrete(self) -> bool:
        """Whether no variable is real."""
        return bool(self._least.all())

    @property
    def middle(self) -> Floats:
        """The coordinates of the middle of the box, or of the start along a ratio."""
        frame = self.frame
        middle = (frame.positions(frame.low) + frame.positions(frame.high)) / 2 - self._origin
        moved: Floats = (
            np.where(self._by_ratio, 0, middle)[frame.numeric] / self._width @ self._basis
        )
        return moved

    def coordinates(self, points: Floats) -> Floats:
        moved = (self._stretched(points) - self._origin)[..., self.frame.numeric]
        result: Floats = moved / self._width @ self._basis
        return result

    def positions(self, coordinates: Floats, like: Floats) -> Floats:
        """The positions at `coordinates` (n, dimension), with the choices of the point `like`."""
        positions = np.tile(self.frame.positions(like), (len(coordinates), 1))
        numeric = self.frame.numeric
        positions[:, numeric] = self._origin[numeric] + coordinates @ self._basis.T * self._width
        ratios = np.exp(np.minimum(positions[:, self._by_ratio], 100))
        positions[:, self._by_ratio] = self._zero + ratios
        return positions

    def _stretched(self, points: Floats) -> Floats:
        positions = self.frame.positions(points)
        if len(self._zero):
            positions[..., self._by_ratio] = np.log(points[..., self._by_ratio] - self._zero)
        return positions

    def _least_at(self, centre: Floats) -> Floats:
        """The spreads that integers need, which on a log scale grow as the values fall."""
        frame = self.frame
        if not (frame.space.integer & frame.space.log).any():
            return np.asarray(self._least)
        strides = frame.strides(self.positions(centre[None], frame.start)[0])
        least: Floats = _LEAST_INTEGER_SD * strides[frame.numeric] / self._width
        return least

    def confined(self, covariance: Floats, centre: Floats) -> Floats:
        """`covariance`, no wider than the ranges allow and no narrower than integers need."""
        basis, least = self._basis, self._least_at(centre)
        spread = basis @ covariance @ basis.T
        sds = np.sqrt(np.maximum(spread.diagonal(), 1e-300))
        cut = np.minimum(np.maximum(self._most, least) / sds, 1)
        spread = spread * np.outer(cut, cut) + np.diag(np.maximum(least**2 - sds**2, 0))
        confined: Floats = basis.T @ spread @ basis
        return confined

    def resolved(self, covariance: Floats, centre: Floats, tolerance: float) -> bool:
        """Whether every real's spread is below `tolerance`, and every integer's is at its least."""
        sds = np.sqrt(np.abs((self._basis @ covariance * self._basis).sum(axis=1)))
        return bool((sds <= np.maximum(1.5 * self._least_at(centre), tolerance)).all())

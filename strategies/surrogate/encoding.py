"""Designs as coordinates that a model can use, and the moves that lead from one to others."""

import numpy as np

from asktell.arrays import Floats
from asktell.strategies.geometry.frame import Frame

# An option's coordinate when it is chosen, so that two options are as far apart as half a range.
_OPTION = 0.35
# What stands for the range of a variable that moves by ratios, in natural logarithms.
_RATIO_WIDTH = 4.0
# A lower bound is just above 0 if the upper one is this many times as large.
_MANIFOLD = 2000


class Encoding:
    """A coordinate for each number, in units of its range, and then one for each option.

    `owners` has each coordinate's variable, counted among those that are not constant.
    """

    def __init__(self, frame: Frame) -> None:
        self.frame, space = frame, frame.space
        self.numeric, self.choices = np.flatnonzero(frame.numeric), frame.choices
        self.numbers, self.variables = len(self.numeric), len(self.numeric) + len(self.choices)
        self._options = (space.high[self.choices] + 1).astype(np.int64)
        widths = [1] * self.numbers + self._options.tolist()
        self.owners = np.repeat(np.arange(self.variables), widths).astype(np.int64)
        self.whole = space.integer[self.numeric]
        low, high, start = (each[self.numeric] for each in (space.low, space.high, frame.start))
        # A real with a lower bound alone, or one just above 0, is most likely a rate or an amount,
        # whose effect is steep near that bound. It moves by ratios from just below the bound.
        plain = ~(space.integer | space.log | space.linear[0].any(axis=0))[self.numeric]
        by_ratio = (
            plain & np.isfinite(low) & (np.isinf(high) | (low > 0) & (high / _MANIFOLD >= low))
        )
        room = np.where(start > low, start - low, 8 * np.maximum(np.abs(low), 1))
        self._zero = np.where(by_ratio, low - np.where(by_ratio, room, 0) / 30, 0)
        self._zero = np.where(low > 0, np.maximum(self._zero, 0), self._zero)
        self.log = by_ratio | space.log[self.numeric]
        self._origin = self._stretched(start)
        self._width = np.where(by_ratio, _RATIO_WIDTH, frame.width[self.numeric])
        self.low, self.high = (
            (self._stretched(x) - self._origin) / self._width for x in (low, high)
        )

    def _stretched(self, numbers: Floats) -> Floats:
        stretched = np.array(numbers, dtype=float)
        stretched[..., self.log] = np.log(numbers[..., self.log] - self._zero[self.log])
        return stretched

    def coordinates(self, points: Floats) -> Floats:
        parts = [(self._stretched(points[:, self.numeric]) - self._origin) / self._width]
        for column, options in zip(self.choices, self._options, strict=True):
            parts.append((points[:, [column]] == np.arange(options)) * _OPTION)
        return np.hstack(parts)

    def entries(self, numbers: Floats) -> tuple[Floats, Floats]:
        """The entries of a point at the numbers' coordinates, and how fast they change there."""
        stretched = self._origin + numbers * self._width
        ratios = np.exp(np.minimum(stretched * self.log, 700))
        return np.where(self.log, self._zero + ratios, stretched), ratios * self._width

    def settle(
        self, points: Floats, numbers: Floats, rng: np.random.Generator, anchor: Floats
    ) -> Floats:
        """Feasible points with the choices of `points`, near the coordinates `numbers`."""
        points = np.array(np.broadcast_to(points, (len(numbers), len(anchor))))
        points[:, self.numeric] = self.entries(np.clip(numbers, self.low, self.high))[0]
        return self.frame.settle(self.frame.positions(points), rng, anchor)

    def strides(self, point: Floats) -> Floats:
        """The length of each integer's step at `point`, and 0 for a real."""
        return np.asarray(
            self.whole / self.entries(self.coordinates(point[None])[0, : self.numbers])[1]
        )

    def around(self, centre: Floats, steps: Floats, rng: np.random.Generator) -> Floats:
        """For each row of `steps`, one for each variable, two designs on either side of `centre`.

        A step too short to change an integer or a choice does so with a chance in proportion.
        """
        here, strides = self.coordinates(centre[None])[0, : self.numbers], self.strides(centre)
        numbers, changes = steps[:, : self.numbers], np.abs(steps[:, self.numbers :])
        counts = np.floor(numbers / np.where(self.whole, strides, 1) + rng.random(numbers.shape))
        numbers = np.where(self.whole, counts * strides, numbers)
        points = np.tile(centre, (len(steps), 1))
        if len(self.choices):
            changed = rng.random(changes.shape) < np.minimum(2 * changes, 1 - 1 / self._options)
            others = self.frame.other_options(points, rng)
            points[:, self.choices] = np.where(changed, others, points[:, self.choices])
        both = np.stack([here + numbers, here - numbers], axis=1).reshape(2 * len(steps), -1)
        return self.settle(points.repeat(2, axis=0), both, rng, centre)

    def neighbours(self, point: Floats, rng: np.random.Generator, most: int) -> Floats:
        """Designs that differ in one integer or one choice, or by a swap between two integers."""
        whole, moves = self.numeric[self.whole], []
        singles = np.eye(len(point))[whole]
        if len(whole):
            one, other = rng.integers(len(whole), size=(2, min(len(whole) ** 2, most)))
            signs = rng.choice([-1, 1], (len(one), 1))
            moves += [singles, -singles, (singles[one] - singles[other]) * signs]
        for column, options in zip(self.choices, self._options, strict=True):
            moves.append(
                np.outer(np.arange(options) - point[column], np.arange(len(point)) == column)
            )
        points = np.unique(point + np.vstack([np.zeros((1, len(point))), *moves]), axis=0)
        return points[self.frame.space.admits(points)]

"""Coordinates in which a search can treat all variables alike."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.checks import number, shown
from asktell.errors import SettingError, SpaceError
from asktell.spaces import Space
from asktell.storable import storable
from asktell.strategies.geometry.categories import Categories

# With this spread an integer leaves its value in one draw out of five, so it never freezes.
LEAST_INTEGER_SD = 0.4
# Keeps a runaway search on an unbounded variable finite, and its integers exact.
FARTHEST = 1e15


@storable("Frame", "space given start low high width")
class Frame:
    """A space, a feasible point to start from, and a finite box to sample in.

    A *position* is a point with each log-scaled variable replaced by its natural logarithm. An
    infinite bound is replaced, for sampling and for scale only, by one that lies twice the start's
    size (at least 2) from the start.
    """

    def __init__(self, space: Space, start: Any = None) -> None:
        self.space = space
        self.given = start is not None
        if self.given:
            try:
                self.start = space.point(start)
            except SpaceError as error:
                raise SpaceError(f"start must be a feasible design: {error}") from None
        elif not space.bounded:
            raise SpaceError("the space has an infinite bound, so the search needs start=")
        else:
            middle = self.points((self.positions(space.low) + self.positions(space.high)) / 2)
            # A generator of its own, so that the start does not depend on the seed.
            self.start = space.repair(middle[None], np.random.default_rng(0))[0]
        origin = self.positions(self.start)
        reach = 2 * np.where(space.log, 1, np.maximum(np.abs(origin), 1))
        self.low = np.where(np.isfinite(space.low), space.low, origin - reach)
        self.high = np.where(np.isfinite(space.high), space.high, self.points(origin + reach))
        self.width: Floats = self.positions(self.high) - self.positions(self.low)
        """The box's width in positions; 0 for a constant."""

    @property
    def numeric(self) -> Bools:
        """Which variables can move along an axis: those that are neither constant nor a choice."""
        return self.space.free & ~self.space.choice

    @property
    def choices(self) -> Ints:
        """The columns of the choices that have several options."""
        return np.flatnonzero(self.space.choice & self.space.free)

    def other_options(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Another option at random for each of `choices` in each of `points`."""
        options = self.space.high[self.choices] + 1
        turns = rng.integers(1, options.astype(int), (len(points), len(options)))
        others: Floats = (points[:, self.choices] + turns) % options
        return others

    def bounded(self, points: Floats) -> Floats:
        """`points`, kept from running away along an infinite bound."""
        runaway = np.maximum(FARTHEST, np.maximum(np.abs(self.low), np.abs(self.high)))
        return np.clip(points, -runaway, runaway)

    def positions(self, points: Floats) -> Floats:
        positions = np.array(points, dtype=float)
        if (log := self.space.log).any():
            positions[..., log] = np.log(positions[..., log])
        return positions

    def points(self, positions: Floats) -> Floats:
        points = np.array(positions, dtype=float)
        if (log := self.space.log).any():
            points[..., log] = np.exp(np.minimum(points[..., log], 700))
        return points

    def uniform(self, rng: np.random.Generator, count: int) -> Floats:
        """Feasible points from all over the box."""
        return self.space.sample_points(rng, count, self.low, self.high)

    def anywhere(self, rng: np.random.Generator, count: int, anchor: Floats) -> Floats:
        """Points from all over the box, each moved to a feasible one. Unlike `uniform`, it cannot
        fail where little of the box is feasible."""
        low, high = self.positions(self.low), self.positions(self.high)
        whole = (self.space.integer | self.space.choice) & ~self.space.log
        return self.settle(
            rng.uniform(low - whole / 2, high + whole / 2, (count, len(low))), rng, anchor
        )

    def settle(self, positions: Floats, rng: np.random.Generator, anchor: Floats) -> Floats:
        """Feasible points near `positions`, no farther back than the feasible point `anchor`."""
        scale = None if self.space.bounded else self.high - self.low
        return self.space.repair(self.bounded(self.points(positions)), rng, anchor, scale)

    def scatter(
        self, positions: Floats, sds: Floats, rng: np.random.Generator, anchor: Floats
    ) -> Floats:
        """Like `settle`, but points that land on one corner are set a hair apart, if they can be.

        A generation then has its full number of designs wherever a variable is real.
        """
        points = self.settle(positions, rng, anchor)
        real = self.numeric & ~self.space.integer
        first = {point.tobytes(): row for row, point in reversed(list(enumerate(points)))}
        if len(first) < len(points) and real.any():
            repeats = np.setdiff1d(np.arange(len(points)), list(first.values()))
            inward = np.where(points[repeats] < self.space.high, 1e-6, -1e-6) * sds * real
            nudged = self.positions(points[repeats]) + inward * rng.random(inward.shape)
            points[repeats] = self.settle(nudged, rng, points[repeats])
        return points

    def neighbours(self, points: Floats, sds: Floats, rng: np.random.Generator) -> Floats:
        """A feasible point near each of `points`: a normal step, and at times another option."""
        positions = self.positions(points) + sds * rng.standard_normal(points.shape)
        if (choices := self.choices).size:
            # With nothing else to vary, one choice changes on average.
            rate = (0.3 if self.numeric.any() else 1.0) / max(len(choices), 2)
            others = self.other_options(points, rng)
            positions[:, choices] = np.where(
                rng.random(others.shape) < rate, others, points[:, choices]
            )
        return self.settle(positions, rng, points)

    def mode(self, position: Floats, categories: Categories, anchor: Floats) -> Floats:
        """The feasible point nearest to `position`, with the likeliest of `categories`."""
        position = position.copy()
        categories.likeliest(position)
        # A generator of its own, so that looking changes nothing.
        point: Floats = self.settle(position[None], np.random.default_rng(0), anchor)[0]
        return point

    def clipped(self, positions: Floats) -> Floats:
        """`positions`, brought within the bounds."""
        return np.clip(positions, self.positions(self.space.low), self.positions(self.space.high))

    def loosened(self, sds: Floats) -> Floats:
        """`sds`, with each integer's raised to where it can still move, and 0 off the axes."""
        return np.where(self.numeric, np.maximum(sds, LEAST_INTEGER_SD * self.space.integer), 0)

    def lengths(self, name: str, value: Any, fraction: float) -> Floats:
        """A length along each axis, from one number, one for each variable, or some by name.

        What is not given is `fraction` of the width.
        """
        lengths = fraction * self.width
        names = self.space.names or ()
        if isinstance(value, Mapping):
            for variable, length in value.items():
                if variable not in names:
                    raise SettingError(f"{name} names {shown(variable)}, which is not a variable")
                lengths[names.index(variable)] = number(name, length, 0, strict=True)
        elif isinstance(value, list | tuple | np.ndarray):
            if len(value) != len(lengths):
                raise SettingError(
                    f"{name} must have one entry for each of the {len(lengths)} variables, "
                    f"got {shown(value)}"
                )
            lengths[:] = [number(name, length, 0, strict=True) for length in value]
        elif value is not None:
            lengths[:] = number(name, value, 0, strict=True)
        return lengths * self.numeric

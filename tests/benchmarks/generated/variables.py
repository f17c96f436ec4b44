"""How a problem's unit cube is cut into whole numbers, and declared to a user."""

import numpy as np

from asktell import Choice, Integer, Linear, Real, Space
from tests.benchmarks.generated.families import RESOURCES
from tests.benchmarks.generated.recipes import log_uniform
from tests.benchmarks.generated.resources import STEPS


class Grid:
    """The allowed points of a cube. `steps` is 0 for a real, and `total` is a sum or None."""

    def __init__(self, kinds, size, rng, steps=None):
        self.steps, self.total = np.zeros(size, int), None
        self.choice = np.zeros(size, bool)
        whole = np.array([round(log_uniform(rng, 6, 60)) for _ in range(size)], int)
        if kinds == "integers":
            self.steps = np.full(size, steps) if steps else whole
        elif kinds == "choices":
            self.choice = rng.random(size) < 0.3
            self.choice[:2] = [True, False][:size]
            self.steps = np.where(rng.random(size) < 0.3, whole, 0)
            self.steps[self.choice] = rng.integers(2, 6, self.choice.sum())
        elif kinds == "total":
            self.steps[:] = whole[0] * (rng.random() < 0.5)
            scale = self.steps[0] or 1000
            self.total = round(size * rng.uniform(0.4, 0.6) * scale) / scale

    def snap(self, points):
        """The nearest allowed points."""
        points, steps = np.array(points, float, ndmin=2), np.maximum(self.steps, 1)
        if self.total is None:
            points = points.clip(0, 1)
            return np.where(self.steps, (points * steps).round() / steps, points)
        points = np.array([self._with_the_total(point) for point in points])
        if not self.steps[0]:
            return points
        floors = np.floor(points * steps + 1e-9)
        missing = round(self.total * steps[0]) - floors.sum(axis=1, keepdims=True)
        ranks = (floors - points * steps).argsort(axis=1).argsort(axis=1)
        return (floors + (ranks < missing)) / steps

    def _with_the_total(self, point):
        # The sum is piecewise linear in a common shift, with a corner at each bound.
        shifts = np.sort(np.concatenate([-point, 1 - point]))
        sums = (point + shifts[:, None]).clip(0, 1).sum(axis=1)
        return (point + np.interp(self.total, sums, shifts)).clip(0, 1)


class Variables:
    """A recipe's variables. A point has those that matter first, and then the idle ones.

    The space lists them in a random order, with ranges of their own, and shuffles each choice's
    options.
    """

    def __init__(self, recipe):
        self.active = recipe.active
        steps = STEPS if recipe.family.kind == RESOURCES else None
        self.grid = Grid(recipe.kinds, recipe.active, recipe.rng("grid"), steps)
        kinds = "reals" if recipe.kinds == "total" else recipe.kinds
        self._idle = Grid(kinds, recipe.idle, recipe.rng("idle grid"))
        self.steps = np.append(self.grid.steps, self._idle.steps)
        self.choice = np.append(self.grid.choice, self._idle.choice)
        self.names = [f"x{i}" for i in range(recipe.size)]
        rng = recipe.rng(f"{recipe.units} ranges")
        widths, lows = 10 ** rng.uniform(-2, 3, 100), rng.choice([0, 0, 0.1, 1, -0.5], 100)
        if self.grid.total is not None:
            widths[: self.active] = widths[0]
        self._widths = np.where(self.steps, self.steps, widths[: recipe.size])
        lows = lows[: recipe.size] * self._widths
        self._lows = np.where(self.steps, lows.round(), lows) * ~self.choice
        rng = recipe.rng("options")
        self._options = {i: rng.permutation(self.steps[i] + 1) for i in np.flatnonzero(self.choice)}
        order = recipe.rng("order").random(recipe.size).argsort()
        self.space = Space({self.names[i]: self._variable(i) for i in order}, self._constraints())

    def _variable(self, i):
        low, high = self._lows[i].item(), (self._lows[i] + self._widths[i]).item()
        if self.choice[i]:
            return Choice(self._options[i].tolist())
        return Integer(round(low), round(high)) if self.steps[i] else Real(low, high)

    def _constraints(self):
        if self.grid.total is None:
            return []
        total = float(self._lows[: self.active].sum() + self.grid.total * self._widths[0])
        total = round(total) if self.steps[0] else total
        return [Linear(dict.fromkeys(self.names[: self.active], 1), low=total, high=total)]

    def snap(self, point):
        parts = self.grid.snap(point[: self.active]), self._idle.snap(point[self.active :])
        return np.hstack(parts)[0]

    def design(self, point):
        values = (self._lows + self._widths * point).tolist()
        return {
            name: round(value) if steps else value
            for name, value, steps in zip(self.names, values, self.steps, strict=True)
        }

    def point(self, design):
        return (np.array([design[name] for name in self.names]) - self._lows) / self._widths

    def shuffled(self, cube):
        """The allowed point for a peer's vector, which has each choice's options as declared."""
        point = self.snap(np.asarray(cube, float).ravel())
        for i, options in self._options.items():
            point[i] = options[round(point[i] * self.steps[i])] / self.steps[i]
        return point

    def cube(self, point):
        """The inverse of `shuffled`."""
        cube = point.copy()
        for i, options in self._options.items():
            cube[i] = options.argsort()[round(point[i] * self.steps[i])] / self.steps[i]
        return cube

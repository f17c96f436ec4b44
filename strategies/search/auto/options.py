"""Which option of each choice to try, from the effects that the local model has fitted."""

import numpy as np

from asktell.arrays import Floats
from asktell.spaces import Space
from asktell.storable import storable
from asktell.strategies.search.auto.local_model import LocalModel

# How far the model is extrapolated to rate an option, in units of the region.
_FARTHEST_STEP = 3


@storable("Options", "count _columns _ends _effects _errors")
class Options:
    """Thompson sampling for each choice variable, with its options laid end to end."""

    def __init__(self, space: Space) -> None:
        self._columns: list[int] = np.flatnonzero(space.choice & space.free).tolist()
        self._ends: list[int] = np.cumsum([0, *space.high[self._columns] + 1]).astype(int).tolist()
        self.count = self._ends[-1]
        self._effects = np.zeros(self.count)
        self._errors = np.ones(self.count)

    def one_hot(self, points: Floats) -> Floats:
        table = np.zeros((len(points), self.count))
        for column, first in zip(self._columns, self._ends, strict=False):
            table[np.arange(len(points)), first + points[:, column].astype(int)] = 1
        return table

    def learn(self, model: LocalModel, one_hot: Floats) -> Floats:
        """Rate each option at its own best setting of the other variables.

        Returns the gradient under the best options.
        """
        if not self.count:
            return model.gradient
        shares = one_hot.mean(axis=0)
        curvatures, vectors = model.curvatures()
        usual = model.gradient + shares @ model.tilts
        self._effects, self._errors = model.effects.copy(), model.effect_errors
        gradient = model.gradient.copy()
        for _, own in self._spans():
            slopes = (usual + model.tilts[own] - shares[own] @ model.tilts[own]) @ vectors
            steps = np.clip(slopes / curvatures, -_FARTHEST_STEP, _FARTHEST_STEP)
            self._effects[own] -= (slopes * steps - curvatures * steps**2 / 2).sum(axis=1)
            gradient += model.tilts[own][self._surest(own)]
        return gradient

    def draw(self, points: Floats, rng: np.random.Generator) -> None:
        """Give each of `points` the options that are best under one draw of the effects."""
        # Effects change as the other variables move, so a few options are always drawn blind.
        blind = 0.15 / max(len(self._columns), 1)
        for column, own in self._spans():
            shape = len(points), own.stop - own.start
            draws = self._effects[own] + 2 * self._errors[own] * rng.standard_normal(shape)
            anything = rng.integers(shape[1], size=len(points))
            points[:, column] = np.where(rng.random(len(points)) < blind, anything, draws.argmin(1))

    def likeliest(self, point: Floats) -> None:
        """Give `point` the options that are most surely good."""
        for column, own in self._spans():
            point[column] = self._surest(own)

    def _surest(self, own: slice) -> int:
        return int((self._effects[own] + self._errors[own] / 2).argmin())

    def _spans(self) -> list[tuple[int, slice]]:
        return list(zip(self._columns, map(slice, self._ends, self._ends[1:]), strict=True))

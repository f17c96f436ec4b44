"""Moving variables that are in an equality, so that the others make up the difference."""

from collections.abc import Sequence

import numpy as np

from asktell.arrays import Floats
from asktell.spaces import Space


class Equalities:
    """The equalities of `space`. Variables share a difference in proportion to their `spans`.

    `anchor` is a feasible point.
    """

    def __init__(self, space: Space, spans: Floats, anchor: Floats) -> None:
        matrix, lower, upper = space.linear
        self._space, self._spans, self._anchor = space, spans, anchor
        self._matrix, self._sums = matrix[lower == upper], lower[lower == upper]

    def bind(self, variables: Sequence[int]) -> bool:
        """Whether any of `variables` is in an equality."""
        return bool(self._matrix[:, variables].any())

    def allow(self, variables: Sequence[int]) -> bool:
        """Whether `variables` can be set each by itself, with the others making up for them."""
        if not self.bind(variables):
            return True
        every = self._matrix * (self._spans > 0)
        others = every * ~np.isin(np.arange(len(self._spans)), variables)
        return bool(np.linalg.matrix_rank(others) == np.linalg.matrix_rank(every))

    def kept(self, points: Floats, variables: Sequence[int]) -> Floats:
        """Feasible points with these entries for `variables`. Where there is none, as they are."""
        if not self.bind(variables):
            return points
        space, matrix, moved = self._space, self._matrix, points
        weights = np.tile(self._spans, (len(points), 1))
        weights[:, variables] = 0
        for _ in range(space.dimension):
            pulls = weights[:, None] * matrix
            steps = np.linalg.pinv(pulls @ matrix.T) @ (self._sums - moved @ matrix.T)[:, :, None]
            wanted = moved + (pulls * steps).sum(axis=1)
            moved = np.clip(wanted, space.low, space.high)
            if (moved == wanted).all():
                break
            weights[moved != wanted] = 0
        met = np.isclose(moved @ matrix.T, self._sums).all(axis=1)
        if met.any():
            # This rounds the integers.
            moved[met] = space.repair(moved[met], np.random.default_rng(0), self._anchor)
        same = np.isclose(moved[:, variables], points[:, variables], rtol=1e-12).all(axis=1)
        moved[:, variables] = points[:, variables]
        return np.where((met & same)[:, None], moved, points)

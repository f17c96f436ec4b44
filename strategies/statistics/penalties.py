"""Penalties: values so large that they would drown every other figure in a model."""

import numpy as np

from asktell.arrays import Floats
from asktell.observations import LARGEST_VALUE

# One penalty lifts the mean of any number of replications above this.
PENALTY = LARGEST_VALUE * 1e-8


def without_penalties(means: Floats, squares: Floats) -> tuple[Floats, Floats]:
    """`means` and their sums of squares, with each penalized one just clearly the worst instead."""
    if means.max(initial=0) < PENALTY or (penalized := means >= PENALTY).all():
        return means, squares
    others = means[~penalized]
    gap = np.ptp(others) + np.sqrt(squares[~penalized].max()) or abs(others[0]) or 1.0
    worst = others.max() + gap * (1 + np.minimum(means / LARGEST_VALUE, 1))
    return np.where(penalized, worst, means), np.where(penalized, 0, squares)

"""Experimental designs in coded units: one row a point, one column a factor."""

from itertools import combinations

import numpy as np

from asktell.arrays import Floats

_LARGEST_FULL = 4


def _walsh(columns: list[int]) -> Floats:
    """The two-level design whose factors are the products of base factors named by each's bits."""
    bits = np.arange(max(columns, default=0).bit_length())
    runs = (np.arange(2 ** len(bits))[:, None] >> bits) & 1
    words = (np.array(columns, dtype=int)[:, None] >> bits) & 1
    return np.asarray(1.0 - 2.0 * ((runs @ words.T) % 2))


def full_factorial(factors: int) -> Floats:
    """All 2^k corners of the cube."""
    return _walsh([1 << factor for factor in range(factors)])


def factorial(factors: int) -> Floats:
    """The full factorial up to four factors, and then a resolution IV fraction of under 4k runs.

    Each corner has its opposite, so no slope is aliased with a second-order term.
    """
    if factors <= _LARGEST_FULL:
        return full_factorial(factors)
    top = 1 << (factors - 1).bit_length()
    return _walsh([top + factor for factor in range(factors)])


def resolution_five(factors: int) -> Floats:
    """A fraction in which no two slopes or two-factor interactions are aliased."""
    columns: list[int] = []
    taken, candidate = {0}, 0
    while len(columns) < factors:
        candidate += 1
        if candidate not in taken:
            # No product of up to three factors may serve as another factor.
            taken |= {candidate ^ a ^ b for a, b in combinations([0, *columns], 2)}
            columns.append(candidate)
    return _walsh(columns)


def central_composite(factors: int) -> Floats:
    """Corners, and two axial points for each factor on the same sphere. The centre is left out."""
    axial = np.sqrt(factors) * np.eye(factors)
    return np.vstack([resolution_five(factors), axial, -axial])

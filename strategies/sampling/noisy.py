"""Telling good designs from lucky ones, when a group's values are noisy.

A design's true value is taken as a normal draw from its group, and a replication as that value plus
normal noise. Both variances are estimated for each group.
"""

import math

import numpy as np

from asktell.arrays import Floats, Ints

# A group's noise leans on that of all groups as if on this many degrees of freedom.
_BORROWED = 2


def group_noise(variances: Floats, n: Ints, homes: Ints, size: int) -> Floats:
    """The variance of one replication in each group, from the designs that have several."""
    freedom = np.bincount(homes, n - 1, size)
    squares = np.bincount(homes, (n - 1) * variances, size)
    pooled = squares.sum() / max(freedom.sum(), 1)
    noise: Floats = (squares + _BORROWED * pooled) / (freedom + _BORROWED)
    return noise


def true_variances(observed: Floats, noise: Floats, n: Ints, homes: Ints) -> Floats:
    """The variance of true values in each group: the `observed` one less what noise explains.

    The difference of two estimates can be negative, so it is held above its own standard error.
    """
    count = np.maximum(np.bincount(homes, minlength=len(noise)), 1)
    explained = noise * np.bincount(homes, 1 / n, len(noise)) / count
    least = observed * np.minimum(np.sqrt(2 / count), 1)
    result: Floats = np.maximum(observed - explained, least)
    return result


def posterior(
    values: Floats, n: Ints, noise: Floats, centre: Floats, spread: Floats
) -> tuple[Floats, Floats]:
    """The mean and variance of each design's true value. All arguments are by design."""
    trust = spread / (spread + noise / n)
    return values + (1 - trust) * (centre - values), trust * noise / n


def worth_of_a_repeat(means: Floats, variances: Floats, noise: Floats, elite: int) -> Floats:
    """What one more replication of each design is expected to gain the best `elite` in total.

    This is the knowledge gradient (Frazier, Powell and Dayanik, 2009) for a subset.
    """
    if len(means) <= elite:
        return variances
    last, first_out = np.partition(means, (elite - 1, elite))[elite - 1 : elite + 1]
    gaps = np.where(means <= last, first_out - means, means - last)
    return expected_gain(gaps, variances, noise)


def expected_gain(gaps: Floats, variances: Floats, noise: Floats) -> Floats:
    """How far one replication is expected to carry a posterior mean past a mark `gaps` away."""
    from scipy.special import ndtr

    moves = np.maximum(variances / np.sqrt(np.maximum(variances + noise, 1e-200)), 1e-100)
    z = np.minimum(gaps / moves, 30)
    gain: Floats = moves * (np.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * ndtr(-z))
    return gain

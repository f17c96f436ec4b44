"""What a replication is worth, given a normal posterior. Lower means are better."""

import math

import numpy as np

from asktell.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(6)


def expected_excess(gaps: Floats, sds: Floats) -> Floats:
    """By how much a normal variable is expected to pass a mark `gaps` beyond its mean."""
    from scipy.special import ndtr

    z = np.minimum(gaps / sds, 30)
    excess: Floats = sds * (np.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * ndtr(-z))
    return excess


def augmented_improvement(gaps: Floats, variances: Floats, noise: float) -> Floats:
    """The expected gain on a mean `gaps` lower, less what noise hides (Huang et al., 2006)."""
    visible: Floats = 1 - np.sqrt(noise / (variances + noise))
    return expected_excess(gaps, np.sqrt(variances)) * visible


def knowledge_gradient(
    means: Floats, covariances: Floats, variances: Floats, noise: float
) -> Floats:
    """How far a replication at each place is expected to lower the least of some `means`.

    `covariances` has a row for each of those and a column for each place (Frazier, Powell and
    Dayanik, 2009).
    """
    moves = covariances / np.sqrt(variances + noise)
    gaps = (means - means.min())[:, None]
    least = np.array([(gaps + node * moves).min(axis=0) for node in _NODES])
    gain: Floats = -(_WEIGHTS @ least) / _WEIGHTS.sum()
    return gain

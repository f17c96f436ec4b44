"""The formulas of BAQM (Lin, Matta and Du, 2020), on arrays with one entry for each group."""

from statistics import NormalDist

import numpy as np

from asktell.arrays import Floats, Ints

# Values are scaled to a range of 1 first, so these need no unit.
_NO_SPREAD = 1e-6
_FAR = 1e12


def moments(values: Floats, homes: Ints, size: int) -> tuple[Ints, Floats, Floats]:
    """The count, mean and sample variance in each of `size` groups; `homes` are the values'."""
    n = np.bincount(homes, minlength=size)
    means = np.bincount(homes, values, size) / np.maximum(n, 1)
    squares = np.bincount(homes, (values - means[homes]) ** 2, size)
    # Equal values leave a rounding error in their mean, which is no spread.
    squares = np.where(squares > n * (1e-14 * means) ** 2, squares, 0.0)
    return n, means, squares / np.maximum(n - 1, 1)


def floored_spreads(variances: Floats, n: Ints) -> Floats:
    """Standard deviations, all positive.

    A few values may tie by chance, so a group without spread borrows the others' typical one,
    divided by its count: the longer it stays constant, the more it is believed.
    """
    sds = np.sqrt(variances)
    if sds.all():
        return sds
    typical = np.median(sds[sds > 0]) if sds.any() else _NO_SPREAD
    return np.where(sds > 0, sds, typical / np.maximum(n, 1))


def normal_quantiles(means: Floats, sds: Floats, alpha: float) -> Floats:
    """Each group's alpha-quantile, were it normal. The least is the threshold of equation 6."""
    return means + NormalDist().inv_cdf(alpha) * sds


def quantile_weights(means: Floats, sds: Floats, n: Ints, alpha: float) -> Floats:
    """The odds that each group, and not the leader, has the best quantile (equations 8 and 10)."""
    from scipy.special import fdtr

    z = NormalDist().inv_cdf(alpha)
    best = int((means + z * sds).argmin())
    distance = np.minimum((means - means[best] - z * sds[best]) / sds, _FAR)
    n = np.maximum(n, 2)
    terms = 1 + distance**2 - 1 / n
    chance = np.minimum(fdtr(n - 1, n[best] - 1, terms[best] / terms), 1 - 1 / _FAR)
    weights: Floats = chance / (1 - chance)
    return weights

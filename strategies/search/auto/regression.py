"""Weighted regression that is robust to outliers and learns how far to trust each kind of term."""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Floats, Ints

# Residuals beyond this many standard deviations count linearly (Huber's loss).
_OUTLYING = 2.5
# Within about this squared radius, the noise stops falling.
_CORE = 0.1
# The most that the noise is taken to grow, as a power of the squared radius.
_STEEPEST = 0.75
# The standard deviation of a normal variable over its mean absolute value.
SD_PER_MEAN_SIZE = (np.pi / 2) ** 0.5


class Regression(NamedTuple):
    """`residuals` are scaled up for their leverage, and are expected to be `sd · profile` in size.

    `weights` allow for that, and for outliers.
    """

    coefficients: Floats
    covariance: Floats
    residuals: Floats
    weights: Floats
    profile: Floats
    sd: float


def within_blocks(table: Floats, weights: Floats, starts: Ints) -> Floats:
    """`table` less the weighted mean of each block of rows. Blocks begin at `starts`."""
    if len(starts) == 1:
        centred: Floats = table - weights @ table / weights.sum()
        return centred
    sums = np.add.reduceat(table * weights[:, None], starts)
    means = sums / np.add.reduceat(weights, starts)[:, None]
    result: Floats = table - means.repeat(np.diff(starts, append=len(table)), axis=0)
    return result


def noise_profile(radii: Floats, residuals: Floats, weights: Floats) -> Floats:
    """How large each residual is expected to be, against one at the usual radius.

    Misfit grows with the distance from the centre, and so does the noise under common random
    numbers. The growth is taken as a power of the distance, as far as the data show it.
    """
    usual = float(np.average(radii, weights=weights))
    inner = radii < 0.75 * usual
    if min(weights[inner].sum(), weights[~inner].sum()) < 6:
        return np.ones(len(radii))
    relative = radii / usual + _CORE
    table = np.column_stack([relative, np.abs(residuals) + 1e-12])
    near, far = (np.average(table[half], axis=0, weights=weights[half]) for half in (inner, ~inner))
    growth = np.log(far[1] / near[1]) - 2 / weights.sum() ** 0.5
    profile: Floats = relative ** np.clip(growth / np.log(far[0] / near[0]), 0, _STEEPEST)
    return profile


def regress(
    table: Floats, weights: Floats, radii: Floats, starts: Ints, kinds: Ints, reach: float
) -> Regression:
    """Fit the last column of `table`, of about unit size, by the rest and an intercept a block.

    The coefficients of each kind share a normal prior, whose variance is estimated from the data
    (MacKay, 1992). A kind that explains nothing is shrunk away, so many terms do little harm.
    Kind 0 keeps a wide prior. No residual within `reach` counts as an outlier.
    """
    sizes = np.maximum(np.bincount(kinds), 1)
    precisions, variance = sizes.astype(float), 0.1
    robust, profile = weights, np.ones(len(weights))
    count = max(weights.sum() * (1 - len(starts) / len(table)), 1)
    # Ample data settle in fewer sweeps.
    last = 1 if count > 3 * len(kinds) else 2
    for sweep in range(last + 1):
        centred = within_blocks(table, robust, starts)
        roots = np.sqrt(robust)
        rooted = np.multiply(centred, roots[:, None], out=centred)
        moments = rooted.T @ rooted
        gram, target = moments[:-1, :-1], moments[:-1, -1]
        ridge = 1e-11 * gram.diagonal() + 1e-13
        for _ in range(1 if sweep else 2):
            priors = precisions[kinds] * variance + ridge
            inverse = np.linalg.inv(gram + np.diag(priors))
            coefficients = inverse @ target
            determined = np.clip(1 - priors * inverse.diagonal(), 1e-6, 1)
            spare = max(count - determined.sum(), 0.1 * count, 0.5)
            residuals = rooted @ np.append(-coefficients, 1) / roots
            variance = max(float(robust @ residuals**2) / spare, 1e-24)
            squares = np.bincount(kinds, coefficients**2, len(sizes))
            precisions = np.bincount(kinds, determined, len(sizes)) / (squares + 1e-30)
            precisions[0] = 0.1
        residuals *= (weights.sum() / spare) ** 0.5
        if sweep < last:
            profile = noise_profile(radii, residuals, weights)
            misses = np.abs(residuals) / profile
            typical = SD_PER_MEAN_SIZE * (robust * profile**2) @ misses / (robust @ profile**2)
            robust = (
                weights
                / profile**2
                / np.maximum(misses / np.maximum(_OUTLYING * typical + 1e-12, reach / profile), 1)
            )
    return Regression(coefficients, variance * inverse, residuals, robust, profile, variance**0.5)

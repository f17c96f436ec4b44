"""Learning how much the noise differs between designs.

The designs' variances are taken as draws from one scaled inverse chi-squared distribution. Its
degrees of freedom say how alike they are, and act as replications that every design borrows from
the others.
"""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Floats, Ints

# From variances that differ by orders of magnitude to variances that are all the same.
PRIOR_FREEDOMS = np.array([1.0, 2.0, 4.0, 8.0, 20.0, 100.0, 5000.0])
# Variances count as unequal only once the data show it.
_PRIOR = np.array([0.01, 0.04, 0.06, 0.06, 0.06, 0.07, 0.7])
_MOST_LIFT = 3
_MOST_DESIGNS = 2000
# A sum of squares below this counts as no noise, since dividing by it could overflow.
NO_NOISE = 1e-280


class NoiseFit(NamedTuple):
    """For each value in `PRIOR_FREEDOMS`: its posterior probability, and the typical variance."""

    probability: Floats
    typical: Floats


def pooled_variance(variances: Floats, n: Ints) -> float:
    """The variance within designs, or 0 if none has been run twice."""
    freedom = np.maximum(n - 1, 0)
    return float(variances @ freedom / max(freedom.sum(), 1))


def floored_squares(squares: Floats, freedom: Floats) -> Floats:
    """Sums of squares in which a run of equal values counts as if one had differed.

    Equal values are common with 0/1 outputs, and no proof that a design has no noise.
    """
    pooled = squares.sum() / freedom.sum()
    return np.where(squares > 1e-12 * pooled, squares, pooled * freedom / (freedom + 1))


def fit_noise(squares: Floats, freedom: Floats) -> NoiseFit:
    """Fit the distribution of variances to each design's sum of squares and degrees of freedom.

    Some sum of squares must be positive, and none with degrees of freedom may be zero.
    """
    from scipy.special import gammaln

    repeated = np.flatnonzero(freedom > 0)
    repeated = repeated[:: 1 + len(repeated) // _MOST_DESIGNS]
    freedom = freedom[repeated]
    unit = squares[repeated].sum() / freedom.sum()
    squares = squares[repeated] / unit
    prior_freedom = PRIOR_FREEDOMS[:, None]
    typical = np.ones_like(prior_freedom)
    for _ in range(5):  # Reweighting converges on the maximum-likelihood value.
        weights = 1 / (prior_freedom * typical + squares)
        typical = (weights @ squares / (weights @ freedom))[:, None]
    log_likelihood = (
        gammaln((prior_freedom + freedom) / 2)
        - gammaln(prior_freedom / 2)
        - prior_freedom / 2 * np.log1p(squares / (prior_freedom * typical))
        - freedom / 2 * np.log(prior_freedom * typical + squares)
    ).sum(axis=1)
    information = (freedom * prior_freedom / (prior_freedom + freedom + 2)).sum(axis=1)
    # Laplace's approximation integrates the typical variance out.
    probability = _PRIOR * np.exp(log_likelihood - log_likelihood.max()) / np.sqrt(information)
    # The family has no lower tail, so a few quiet designs drag its scale below that of the rest.
    # Left there, it would make thinly run designs look better known than they are.
    lifted = np.minimum(typical[-1], _MOST_LIFT * typical[:, 0])
    return NoiseFit(probability / probability.sum(), lifted * unit)


def shrunk_variances(squares: Floats, freedom: Floats, fit: NoiseFit | None = None) -> Floats:
    """Each design's variance, drawn toward the others' as far as they seem alike.

    The arguments are as for `fit_noise`. An earlier `fit` saves fitting again.
    """
    probability, typical = fit or fit_noise(squares, freedom)
    prior_freedom = PRIOR_FREEDOMS[:, None]
    each = (prior_freedom * typical[:, None] + squares) / (prior_freedom + freedom)
    return np.asarray(probability @ each)

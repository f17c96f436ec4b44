"""The noise that a short sample of lognormal values does not show.

Most such samples lack the large values, and look too steady. Their logarithms do show the spread:
with the variance s² there, the mean m has a squared error of at least m²(s² + s⁴/2) / n (Cox, in
Land, 1972). That would overstate the noise of gamma or normal values. So it counts only as far as
all designs together favour the lognormal over the gamma.
"""

import numpy as np

from asktell.arrays import Floats
from asktell.ledger import Ledger
from asktell.strategies.statistics.posterior import Evidence

# The log odds of a lognormal, before any evidence.
_PRIOR = -2.0
# Fewer values say too little of their logarithms' spread, and a few near 0 must not widen it more.
_FEWEST, _WIDEST = 4, 2.0


def with_its_tail(evidence: Evidence, ledger: Ledger) -> Evidence:
    """`evidence` with the noise that the values' logarithms call for, where that is larger."""
    from scipy.special import expit

    live = ledger.n > 0
    low, high = ledger.extremes(0)
    if (low <= 0).any() and (high >= 0).any():
        return evidence
    n, centres, spreads = (each[live] for each in ledger.logarithms(0))
    plain, variances = ledger.means[live, 0], ledger.variances[live, 0]
    known = np.flatnonzero(
        (n >= _FEWEST) & (n == ledger.n[live]) & (spreads > 0.01) & (variances > 0)
    )
    n, plain, variances, spreads = n[known], plain[known], variances[known], spreads[known]
    leads = np.log(np.abs(plain)) - centres[known]
    trust = expit(_PRIOR + n @ _support(leads, spreads * np.sqrt(1 - 1 / n)))
    logs = np.minimum(spreads, _WIDEST) ** 2
    # What common seeds take out of the noise, they take out of its tail too.
    left = np.minimum(evidence.squares[known] / variances, n - 1)
    squares = evidence.squares.copy()
    lognormal = plain**2 * logs * (1 + logs / 2) * left
    squares[known] += trust * np.maximum(lognormal - squares[known], 0)
    return evidence._replace(squares=squares)


def _support(leads: Floats, spreads: Floats) -> Floats:
    """A value's mean log likelihood under the best lognormal, less that under the best gamma.

    `leads` are of the mean's logarithm over the logarithms' mean. The shape is Minka's (2002).
    """
    from scipy.special import gammaln

    shapes = (3 - leads + np.sqrt((leads - 3) ** 2 + 24 * leads)) / (12 * leads)
    gamma = shapes * (np.log(shapes) - leads - 1) - gammaln(shapes)
    return np.asarray(-np.log(spreads) - np.log(2 * np.pi * np.e) / 2 - gamma)

"""Whether a design has shown enough to replace the user's start.

A model's optimum lies where the model is most hopeful, so its lead is often too large. Where the
final has run the two side by side, that gain is weighed with the model's, and can overrule it.
"""

import numpy as np

from asktell.estimate import Estimate
from asktell.strategies.search.bayesian.claims import gain_of
from asktell.strategies.search.bayesian.ratings import Ratings
from asktell.strategies.surrogate.surrogate import CLEAR_LEAD

# Pure noise puts some design up to the first of these standard errors from a typical one. From the
# second on, the designs plainly differ.
_PLAINLY = 3.0, 4.5
# The lead that is needed in those two cases, in standard errors, by the model alone.
_MODELLED_LEAD = CLEAR_LEAD, 1.8
# The same, once the final has measured a gain. Less would often give up a good start.
_MEASURED_LEAD = 1.8, 1.25
# The same, once it has measured a loss. Its few replications may have been unlucky.
_AGAINST_A_LOSS = 3.0
# The model's noise counts as so many replications beside the final's own.
_NOISE_PRIOR = 3


def weighed(lead: float, error: float, measured: float, its_error: float) -> tuple[float, float]:
    """A model's `lead` and its `error`, if it may be biased by as much again as that error."""
    trust = error**2 / (error**2 + its_error**2 or 1)
    variance = ((1 - trust) * error) ** 2 + trust * its_error**2
    return lead + trust * (measured - lead), variance**0.5


def plainly_lost(ratings: Ratings, row: int, start: int, gain: Estimate | None) -> bool:
    """Whether the final's `gain` of `row` over `start` is a loss that no luck could explain."""
    doubt = gain_of(ratings, row, start)
    return bool(gain and doubt and doubt.widening(gain).ci()[1] < 0)


def unseats(ratings: Ratings, row: int, start: int, gain: Estimate | None) -> bool:
    """Whether the design in `row` is to replace that in the row `start`.

    `gain` is what the final has measured of the two, if anything.
    """
    surrogate, (means, _, gaps) = ratings.surrogate, ratings.forecast
    apart = np.abs(means[:, 0] - surrogate.weights[0] @ surrogate.typical[0])
    plainest = (apart / np.maximum(gaps[:, 0], 1e-9)).max()
    lead, error = ratings.lead(row, start)
    output, pair = surrogate.outputs[0], [row, start]
    scale = float(output.slope(means[pair, 0]).mean())
    if gain is None or gain.n < 2 or not (error and scale) or 0 in surrogate.table.measured:
        return bool(lead > np.interp(plainest, _PLAINLY, _MODELLED_LEAD) * error)
    noise = output.noise(surrogate.features(ratings.points[pair])).own.sum() + output.rare
    squares = (gain.n - 1) * (gain.variance**0.5 / scale) ** 2 + _NOISE_PRIOR * noise
    its_error = (squares / (gain.n - 1 + _NOISE_PRIOR) / gain.n) ** 0.5
    lead, error = weighed(lead, error, gain.mean / scale, its_error)
    needed = np.interp(plainest, _PLAINLY, _MEASURED_LEAD) if gain.mean >= 0 else _AGAINST_A_LOSS
    return bool(lead > needed * error)

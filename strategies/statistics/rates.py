"""The posterior of means that rest on events: outputs that are 0/1, or mostly zero.

A design that has had few events by luck also looks steady, so a normal model is too sure of it.
Here, as in a search, the variance follows from the mean: each design's events are binomial, and
their rates come from one Beta distribution, whose centre and spread are integrated out.
"""

from typing import NamedTuple, Self

import numpy as np

from asktell.arrays import Floats
from asktell.ledger import Ledger
from asktell.marginals import Marginals
from asktell.strategies.statistics.noise import pooled_variance

# The rates' coefficients of variation, equally likely before any evidence. The lowest stand for
# designs that hardly differ, as those near an optimum do.
_SPREADS = np.geomspace(0.05, 2, 16)
# Their centre is sought at these multiples of the overall rate, and below the last figure.
_CENTRES, _HIGHEST = np.geomspace(0.3, 6, 24), 0.9
# An amount has no top, so its range is this many times its size. The binomial is then a Poisson.
_NO_TOP = 1e3
# Common seeds count as taking out no more than all but this share of the variance.
_LEAST_LEFT = 1e-6
_MOST_FITTED = 500


class Rates(NamedTuple):
    """Means are `span` times a rate, and a replication is worth so many binomial `trials`."""

    span: float
    trials: float

    @classmethod
    def of(cls, ledger: Ledger, output: int, variance: float) -> Self | None:
        """None if the output is of another kind. `variance` is what common seeds leave of it."""
        plain = pooled_variance(ledger.variances[:, output], ledger.n)
        if ledger.scenarios or not plain:
            return None
        each, left = Marginals.of(ledger, output), np.clip(variance / plain, _LEAST_LEFT, 1)
        if each.ones:
            return cls(each.ones, 1 / left)
        if not (each.sign and (size := ledger.usual_event(output))):
            return None
        top = _NO_TOP * max(size, np.abs(each.means).max())
        return cls(each.sign * top, top / size / left)

    def draws(self, means: Floats, n: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Of the true means, shape (count, designs), where `n` replications have these `means`."""
        from scipy.special import betaln

        trials = n * self.trials
        hits = np.clip(means / self.span, 0, 1) * trials
        # The event is the rarer of the two outcomes.
        if flipped := 2 * hits.sum() > trials.sum():
            hits = trials - hits
        centres = np.minimum(_CENTRES * (hits.sum() + 0.5) / (trials.sum() + 1), _HIGHEST)
        a, centres = (each.reshape(-1, 1) for each in np.meshgrid(_SPREADS**-2, centres))
        b, misses, some = a / centres - a, trials - hits, np.s_[:: 1 + len(n) // _MOST_FITTED]
        logs = (betaln(a + hits[some], b + misses[some]) - betaln(a, b)).sum(axis=1)
        weights = np.exp(logs - logs.max())
        cells = rng.choice(len(weights), count, p=weights / weights.sum())
        rates = rng.beta(a[cells] + hits, b[cells] + misses)
        return np.asarray(self.span * (1 - rates if flipped else rates))

"""What a design's own results add to a model's forecast of it.

Each design may depart from the model's surface. The variance of that is at least what the features
miss. It is more where the surface is *rough*, so that repeats agree far better than the model's
noise has it. And if a design's mean lies d from the model's, with the error e, it is at least
d² − 9e². The design's mean and the model's are then weighed by their variances.
"""

from typing import NamedTuple, Self

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.strategies.statistics.limits import within
from asktell.strategies.surrogate.basis import Features
from asktell.strategies.surrogate.output import Output

# A design's own mean counts against the model from this many standard errors away.
_PLAIN = 3.0
# The model's noise counts as so many replications beside a design's own.
_NOISE_PRIOR = 6
# The noise is taken to be as large as the repeats allow with this confidence.
_ROUGH = 0.9
# What sets apart the f of two exact figures that differ.
_TRACE = 1e-9


class Own(NamedTuple):
    """By design: its replications, their mean, its rows after the first, and their sum of squares
    in units of f where that is 0."""

    n: Floats
    means: Floats
    repeats: Ints
    squares: Floats

    @classmethod
    def of(cls, output: Output, designs: Ints) -> Self:
        table, live = output.rows.table, output.live
        rows, counts, values = table.designs[live], table.counts[live], output.of_plans[live]
        first = np.zeros(size := len(table.points))
        first[rows] = values
        n = np.bincount(rows, counts, size)
        means = first + np.bincount(rows, counts * (values - first[rows]), size) / np.maximum(n, 1)
        means = (
            np.clip(means, *np.quantile(output.values[live], [0, 1]))
            if table.draws is not None
            else means
        )
        squares = counts * ((values - means[rows]) / (output.slope(0.0) or 1)) ** 2
        repeats = np.maximum(np.bincount(rows, minlength=size) - 1, 0)
        sums = np.bincount(rows, squares, size).astype(float)
        return cls(n[designs].astype(float), means[designs], repeats[designs], sums[designs])

    def weighed(
        self, output: Output, features: Features, f: Floats, sds: Floats, tailed: bool
    ) -> tuple[Floats, Floats]:
        """The model's `f` and its standard errors `sds`, with these results.

        Repeats that have missed a tail agree too. So an output is never taken to be rough if it
        has shown events, or is `tailed`: a limit or a measure may turn on its tail.
        """
        from scipy.special import chdtri

        slopes, mean, noise = output.slope(f), output.value(f), output.noise(features)
        squares = self.squares * (output.slope(0.0) / slopes) ** 2
        usual, rough = noise.own + noise.shared + output.rare, np.zeros(len(f))
        # Coarse values may agree by chance, which says nothing of the noise.
        repeats = self.repeats[squares > 0].sum()
        if output.scatters and repeats and not (tailed or output.rare):
            total = usual + noise.misfit
            share = min((squares / total).sum() / chdtri(repeats, _ROUGH), 1)
            usual, rough = np.minimum(usual, share * total), (1 - share) * total * (self.n > 0)
        error = (squares + _NOISE_PRIOR * usual) / (self.repeats + _NOISE_PRIOR)
        error /= np.maximum(self.n, 1)
        away, missed = self.means - mean, output.unexplained(features) * (self.n > 1)
        # A lone value may be luck, so it counts only against its design, and only without events.
        heard = (self.n > 1) | (self.n > 0) & (away > 0) & (not output.rare)
        plain = ((away / slopes) ** 2 - _PLAIN**2 * error) * heard
        departure = np.maximum(plain, missed + rough)
        trust = departure / (departure + error)
        f = np.where(trust, output.link(mean + trust * away), f)
        # The forecast has the missed variance in it, and so has `departure`.
        variances = (1 - trust) ** 2 * np.maximum(sds**2 - missed, 0) + trust * error
        # Where the link bends, the same error in the mean is another in f.
        return f, np.sqrt(variances) * slopes / output.slope(f)


def placed(output: Output, figures: Floats, limit: float | None) -> Floats:
    """f for `figures` that are exact, in their order and on their side of any `limit`.

    A link that was made for noisy means may keep neither.
    """
    levels, places = np.unique(figures, return_inverse=True)
    f = np.minimum.accumulate(output.link(levels)[::-1].astype(float))[::-1]
    f[1:] += _TRACE * np.cumsum(f[1:] <= f[:-1])
    if limit is not None:
        edge, met = output.link(limit), within(levels[:, None], [limit])
        f = np.where(met, np.minimum(f, edge), np.maximum(f, edge + _TRACE * (1 + abs(edge))))
    return np.asarray(f[places])

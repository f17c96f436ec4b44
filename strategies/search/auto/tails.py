"""How far the noise reaches, from designs that have run twice.

A fit may discount outliers that come from the surface, such as a cliff, or from noise that is as
often high as low. Discounting one-sided noise would find the best design for a usual day instead.
"""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Floats
from asktell.strategies.search.auto.trials import NOBODY, Window

# A change between two runs of a design is an outlier beyond this many times the median change.
_OUTLYING = 4
# Outliers are one-sided if those of one sign outweigh the others by this factor.
_ONE_SIDED = 3
# A change is a rare event if it is this many times what four in five of the last `_RECENT` stay
# within. The noise is taken to have such events once so many have been seen.
_RARE, _RECENT, _EVENTS = 10, 30, 2


class Tails(NamedTuple):
    """No residual within `reach` may be discounted. `noisy` is None until the runs have shown."""

    reach: float = 0.0
    rare: bool = False
    noisy: bool | None = None


def tails_of(trials: Window, crn: bool) -> Tails:
    """What the pairs that have been repeated among `trials` show."""
    values, twins, mirrors = trials.values, trials.twins, trials.mirrors
    changes = np.where(twins != NOBODY, values - values[twins], np.nan)
    told = np.flatnonzero(~np.isnan(changes) & (mirrors != NOBODY) & ~np.isnan(changes[mirrors]))
    if not len(told):
        return Tails()
    sizes = np.abs(changes[told])
    # What a common seed adds to both of a pair is no noise to the fit.
    own = np.abs(changes - crn * changes[mirrors])[told]
    noisy = bool((own > 1e-9 * (np.abs(values[told]) + sizes)).any())
    if not noisy:
        return Tails(noisy=False if len(told) > 2 else None)
    # Each pair has two changes, and under one seed an event is often in both.
    events = np.count_nonzero(
        sizes > _RARE * _recent_usual(sizes) + 1e-9 * np.abs(values[told])
    ) / (1 + crn)
    if not crn:
        # The mirror is about as high, so the run that lies farther from it is the outlier.
        level = (values - changes / 2)[mirrors][told]
        high = (values - changes / 2)[told] > level
        bar = max(_OUTLYING * float(np.median(sizes)), 1e-6 * sizes.max())
        weights = np.log(np.maximum(sizes / bar, 1))
        lighter, heavier = sorted([weights @ high, weights @ ~high])
        if heavier < _ONE_SIDED * lighter + 1:
            return Tails(noisy=True)
    return Tails(2 * float(own.max()), bool(events >= _EVENTS), True)


def _recent_usual(sizes: Floats) -> Floats:
    """For each change, the size that four in five of its stretch of the run stay within."""
    starts = np.minimum(np.arange(0, len(sizes), _RECENT), max(len(sizes) - _RECENT, 0))
    stretches = sizes[starts[:, None] + np.arange(min(_RECENT, len(sizes)))]
    usual: Floats = np.quantile(stretches, 0.8, axis=1).repeat(_RECENT)[: len(sizes)]
    return usual

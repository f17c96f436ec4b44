"""How an output's replications stray near a design, and what its seeds may not have shown."""

import numpy as np

from asktell.arrays import Floats
from asktell.marginals import own_events
from asktell.strategies.surrogate.basis import Features
from asktell.strategies.surrogate.output import Output
from asktell.strategies.surrogate.scatter import Scatter

# A design's noise is judged by this share of the rows, those nearest to it, within these counts.
# More rows show a rarer tail, and are less like the design.
_NEAR, _ROWS = 0.8, (30, 400)
# A row's residual is scaled to the design's noise by no more than these factors.
_RESCALED = 0.3, 3.0

# With fewer rows, or seeds, a model can pass through them all.
_FEWEST = 12, 5
# An unseen event adds this many times its weight in the mean to a standard error.
_UNSEEN = 1.5
# With this chance, a model errs so many times as far as it thinks. An answer is where the model is
# most hopeful, so its errors there have a heavier tail than a normal's.
_ASTRAY, _FURTHER = 0.12, 3.0


def chance_within(rooms: Floats) -> Floats:
    """That a design meets all its limits, which lie so many standard errors above its means."""
    from scipy.special import ndtr

    usual, astray = (ndtr(rooms / factor).prod(axis=-1) for factor in (1, _FURTHER))
    return np.asarray(usual + _ASTRAY * (astray - usual))


def rooms_at(scores: Floats) -> Floats:
    """The rooms at which one limit is as sure to be met as a normal is to lie below `scores`."""
    from scipy.special import ndtri

    rooms = np.linspace(-np.abs(scores).max() * _FURTHER, 0, 2000)
    below = np.interp(-np.abs(scores), ndtri(chance_within(rooms[:, None])), rooms)
    return np.asarray(-np.sign(scores) * below)


def noise_is_seen(output: Output) -> bool:
    """Whether there are rows enough, on seeds enough, to tell how far replications stray."""
    seeds = output.rows.table.seeds[output.live]
    return output.exact or (len(seeds) >= _FEWEST[0] and len(np.unique(seeds)) >= _FEWEST[1])


def errors_at(output: Scatter, features: Features) -> list[Floats]:
    """For each design, the residuals of the rows near it, as if they had its noise."""
    if output.exact:
        return [np.zeros(1)] * len(features.missed)
    rows, kept = output.rows, output.counted
    residuals = output.values - output.value(rows.features.values @ output.weights)
    residuals = (residuals * np.sqrt(rows.table.counts))[kept]
    theirs, count = output.spread(rows.features)[kept], int(np.clip(_NEAR * kept.sum(), *_ROWS))
    offsets, errors = rows.features.offsets[kept], []
    for offset, own in zip(features.offsets, output.spread(features), strict=True):
        near = ((offsets - offset) ** 2).sum(axis=1).argsort(kind="stable")[:count]
        scaled = residuals[near] * np.clip(own / theirs[near], *_RESCALED)
        # A close fit leaves residuals that are smaller than the noise.
        least = own * output.slope(0.0) / (scaled.std() or 1)
        errors.append((scaled - scaled.mean()) * max(least, 1))
    return errors


def draws_behind(output: Scatter) -> float:
    """A model's level rests on the number of different seeds, however many rows it has."""
    table = output.rows.table
    firsts = np.unique(table.seeds[output.counted], return_index=True)[1]
    return float(table.counts[output.counted][firsts].sum())


def unseen_error(errors: Floats, draws: float) -> float:
    """What one more event, like the largest of the lopsided `errors`, adds to a mean's error."""
    far, near = sorted([errors.max(), -errors.min()], reverse=True)
    return float(_UNSEEN * own_events(far, near) / (draws + 1))

"""The open families of whole-number resources, each with a price, under one service level."""

import numpy as np

from tests.benchmarks.generated.families import (
    RESOURCES,
    Family,
    Model,
    backlog,
    lognormals,
    positive,
)

# There are from one to so many more of each resource.
STEPS = 9


def staffed(rng, size, missed):
    """A model whose harm is `missed(counts, rows)`, the share of a day's demand that is let down.

    That share may be from 0.03 to 0.15 above what the most of everything gives.
    """
    prices = rng.lognormal(0, 0.6, size)

    def run(u, rows):
        counts = 1 + STEPS * u
        return counts @ prices, missed(counts, rows)[..., None]

    return Model(run, safe=np.ones(size), room=rng.uniform(0.03, 0.15))


def wards(rng, size, count):
    """Stations that patients pass on a day with a peak, and the share who stay too long."""
    from scipy.special import expit

    hours, usual = 12, rng.uniform(4, 15)
    rates = usual * (1 + rng.uniform(0.2, 0.6) * np.sin(np.linspace(-1.5, 4, hours)))
    arrivals = rng.poisson(rates * lognormals(rng, 0.08, count, 1))
    work = rng.uniform(1, 5, (size, 1)) * rng.gamma(2 * arrivals[:, None] + np.zeros((size, 1)))
    work /= 2 * usual
    shares = arrivals / arrivals.sum(axis=1, keepdims=True)
    allowed = rng.uniform(0.3, 0.8) * size**0.5

    def missed(counts, rows):
        waits = backlog(work[rows] / counts[..., None] - 1).sum(axis=-2)
        return (expit(4 * (waits / allowed - 1)) * shares[rows]).sum(axis=-1)

    return staffed(rng, size, missed)


def spares(rng, size, count):
    """Spare parts that are topped up each week, and the share of a month's needs that go unmet."""
    needs = rng.poisson(rng.uniform(0.7, 4.5, size) * lognormals(rng, 0.25, count, 4, 1))
    total = np.maximum(needs.sum(axis=(1, 2)), 1)

    def missed(counts, rows):
        return positive(needs[rows] - counts[..., None, :]).sum(axis=(-1, -2)) / total[rows]

    return staffed(rng, size, missed)


STAFFED = [Family(wards, 3, 8, RESOURCES), Family(spares, 3, 8, RESOURCES)]

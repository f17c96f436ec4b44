"""The sealed families. They judge finished work: no method is developed on them."""

import numpy as np

from tests.benchmarks.generated.families import (
    CLASSIC,
    LOPSIDED,
    RESOURCES,
    VALLEYS,
    Family,
    Model,
    exponentials,
    lognormals,
    positive,
    uniforms,
)
from tests.benchmarks.generated.resources import staffed
from tests.benchmarks.generated.shapes import axes, by_variable, shaped


def crews(rng, size, count):
    """Crews by district, of which idle ones help next door, and the share of calls that wait."""
    shifts = rng.integers(6, 13)
    busy = lognormals(rng, 0.12, count, 1, 1) * rng.uniform(0.6, 1.4, (shifts, 1))
    calls = rng.poisson(2 * rng.uniform(1, 5, size) * busy) / 2
    total, helping = np.maximum(calls.sum(axis=(1, 2)), 1), rng.uniform(0, 0.5)

    def missed(counts, rows):
        short = calls[rows] - counts[..., None, :]
        lent = helping * np.roll(positive(-short), 1, axis=-1)
        return positive(short - lent).sum(axis=(-1, -2)) / total[rows]

    return staffed(rng, size, missed)


def overhauls(rng, size, count):
    """How long to run machines between overhauls, which are dear, while wear spoils their work."""
    bill = rng.uniform(0.4, 2, size) * lognormals(rng, 0.2, count, size)
    wear = lognormals(rng, 0.2, count, 1) * exponentials(rng, count, size) ** rng.uniform(0.5, 1)
    longest, ageing = rng.uniform(3, 7, size), rng.uniform(0.8, 1.4, size)

    def run(u, rows):
        runs = 0.12 + longest * u
        return (bill[rows] / runs).sum(axis=-1), wear[rows] * runs**ageing

    return Model(run)


def plants(rng, size, count):
    """The sizes of power plants that may be out: capital and fuel, and each season's shortfall."""
    seasons = 4
    load = rng.uniform(0.6, 1.2, seasons) * lognormals(rng, 0.15, count, seasons) * size
    supply = rng.uniform(0.5, 1, (seasons, size)) * lognormals(rng, 0.25, count, seasons, size)
    supply *= uniforms(rng, count, seasons, size) > rng.uniform(0.02, 0.12, size)
    capital, fuel = rng.uniform(0.6, 1.4, size), rng.uniform(0, 0.3, size)
    dearer, blackout = rng.uniform(0.1, 0.5, size), rng.uniform(1, 4)

    def run(u, rows):
        sizes = 4 * u
        offered = supply[rows] * sizes[..., None, :]
        total = offered.sum(axis=-1)
        burnt = (offered @ fuel * load[rows] / np.maximum(total, load[rows])).sum(axis=-1)
        return (sizes + dearer * sizes**2) @ capital + burnt, blackout * positive(
            load[rows] - total
        )

    return Model(run)


def combs(rng, size, count):
    """Each variable has a row of troughs, which deepen toward one that is not in the middle."""
    period = 1 / rng.uniform(2, 4, size)
    best = np.where(rng.random(size) < 0.5, 0.08, 0.62) + rng.uniform(0, 0.3, size)
    fading, sharpness = rng.uniform(0.5, 1.4, size), rng.uniform(1, 2.5)

    def height(u):
        troughs = np.cos(np.pi * (u - best) / period) ** 2
        return (1 - troughs**sharpness * np.exp(-fading * np.abs(u - best))).sum(axis=-1)

    inward = np.sign(0.5 - best) * period
    return by_variable(rng, height, (best + np.arange(3)[:, None] * inward).T.clip(0, 1))


def craters(rng, size, count):
    """Oblong craters in a plateau, with steep sides and long, faint skirts."""
    centres = rng.uniform(0.1, 0.9, (rng.integers(3, 7), size))
    radii = rng.uniform(0.09, 0.2, len(centres)) * size**0.5 * min(size / 2, 1)
    turns = np.array([axes(rng, size, 3) / radius for radius in radii])
    depths = np.append(1, rng.uniform(0.35, 0.75, len(centres) - 1))

    def height(u):
        z = ((u[..., None, :] - centres)[..., None, :] @ turns)[..., 0, :]
        return 1 - (depths / (1 + (z**2).sum(axis=-1) ** 1.5)).max(axis=-1)

    return shaped(rng, height, *centres)


def funnels(rng, size, count):
    """One valley: a sum of unequal powers, a sharp ridge, or a funnel with furrowed sides."""
    centre, turn = rng.uniform(0.12, 0.88, size), axes(rng, size, 10 ** rng.uniform(0.3, 1.5))
    powers, waves, form = rng.uniform(1.2, 4, size), rng.uniform(2, 6), rng.integers(3)

    def height(u):
        z = (u - centre) @ turn
        if form == 0:
            return (np.abs(2 * z) ** powers).sum(axis=-1)
        if form == 1:
            return z[..., 0] ** 2 + np.sqrt((z[..., 1:] ** 2).sum(axis=-1))
        furrows = 0.06 * (1 - np.cos(2 * np.pi * waves * z).mean(axis=-1))
        return furrows - np.expm1(-1.5 * np.sqrt((z**2).mean(axis=-1)))

    return shaped(rng, height, centre)


SEALED = [
    Family(crews, 3, 8, RESOURCES),
    Family(overhauls, 2, 24, LOPSIDED),
    Family(plants, 1, 60),
    Family(combs, 1, 8, VALLEYS),
    Family(craters, 1, 5, VALLEYS),
    Family(funnels, 1, 40, CLASSIC),
]

"""The sealed families. They judge finished work: no method is developed on them."""

import numpy as np

from tests.benchmarks.generated.families import (
    Family,
    Model,
    exponentials,
    lognormals,
    normals,
    positive,
    uniforms,
)
from tests.benchmarks.generated.shapes import shaped


def reliability(rng, size, count):
    """How sturdy to make parts that wear out: their price, and the time that pairs are down."""
    life = exponentials(rng, count, 2, size) ** (1 / rng.uniform(1, 3, size))
    price, outage = rng.lognormal(0, 0.4, size), rng.uniform(5, 40, size)
    spare = rng.random(size) < 0.5
    life = np.where(spare, life.max(axis=1), life[:, 0])

    def run(u, rows):
        sturdiness = 0.4 + 4 * u
        return sturdiness**1.3 @ price, outage * positive(1 - sturdiness * life[rows])

    return Model(run)


def reservoir(rng, size, count):
    """The level to hold in each season: damage from floods, and shortages of water."""
    season = 1 + 0.7 * np.sin(2 * np.pi * (np.arange(size) / size + rng.random()))
    inflow = season * lognormals(rng, 0.6, count, size)
    need, capacity = rng.uniform(0.6, 1, size), rng.uniform(2, 4)
    flood, thirst = rng.uniform(0.5, 2), rng.uniform(4, 12)

    def run(u, rows):
        level, cost, short = capacity * u[..., -1], 0, []
        for month in range(size):
            level = level + inflow[rows, month] - need[month]
            short.append(thirst * positive(-level))
            cost = cost + flood * positive(level - capacity) + 0.1 * positive(level)
            level = np.clip(level, 0, capacity * u[..., month])
        return cost, np.stack(short, axis=-1)

    return Model(run)


def pricing(rng, size, count):
    """The prices of products that compete for customers: revenue forgone, and orders unfilled."""
    appeal = rng.uniform(1, 4, size) + 0.5 * normals(rng, count, size) - np.log(size) / 2
    market = size * lognormals(rng, 0.3, count, 1)
    supply, sensitivity = rng.uniform(0.3, 1, size), rng.uniform(0.8, 1.6, size)

    def run(u, rows):
        prices = 0.5 + 5 * u
        weights = np.exp(appeal[rows] - sensitivity * prices)
        demand = market[rows] * weights / (1 + weights.sum(axis=-1, keepdims=True))
        revenue = (prices * np.minimum(demand, supply)).sum(axis=-1)
        return 4 * supply.sum() - revenue, positive(demand - supply)

    return Model(run)


def depots(rng, size, count):
    """Where to put depots: their rent, and the way from the nearest to each district's calls."""
    number, districts = (size + 1) // 2, 6
    towns = rng.uniform(0.1, 0.9, (districts, 2))
    calls = towns + 0.1 * normals(rng, count, districts, 2)
    urgency = rng.lognormal(0, 0.5, districts) * exponentials(rng, count, districts)
    cheap = rng.random(2).round()

    def run(u, rows):
        u = np.concatenate([u, np.full((len(u), 1, size % 2), 0.5)], axis=-1)
        east, north = u[..., None, ::2], u[..., None, 1::2]
        squares = (east - calls[rows, :, :1]) ** 2 + (north - calls[rows, :, 1:]) ** 2
        rent = ((east - cheap[0]) ** 2 + (north - cheap[1]) ** 2).sum(axis=(-1, -2))
        return rent / number, urgency[rows] * np.sqrt(squares.min(axis=-1))

    return Model(run, hints=tuple(rng.permutation(towns).ravel()[:size] for _ in range(6)))


def tolerances(rng, size, count):
    """How finely to make parts: machining, and the rework when stacks of them do not fit."""
    errors = normals(rng, count, size) * np.where(uniforms(rng, count, size) < 0.03, 3, 1)
    stacks = rng.choice([-1, 0, 0, 1], (size, 10)) * rng.uniform(0.5, 1.5, (size, 10))
    stacks[rng.integers(size, size=10), np.arange(10)] = 1
    stacks /= np.linalg.norm(stacks, axis=0)
    price = rng.lognormal(0, 0.8, size) / size

    def run(u, rows):
        widths = 0.15 + 2 * (1 - u)
        return (1 / widths) @ price, positive(np.abs(widths * errors[rows] @ stacks) - 1) ** 2 / 2

    return Model(run)


def trench(rng, size, count):
    """A curved valley with steep walls, which level off."""
    centre, bend = rng.uniform(0.2, 0.8, size), rng.uniform(-3, 3, size - 1)
    steep, plateau = 10 ** rng.uniform(0.5, 1.5), rng.uniform(0.5, 5) * size

    def height(u):
        z = u - centre
        walls = steep * ((z[..., 1:] - bend * z[..., :-1] ** 2 - 0.5 * z[..., :-1]) ** 2).sum(-1)
        return plateau * np.log1p((walls + (z**2).sum(axis=-1)) / plateau)

    return shaped(rng, height, centre)


SEALED = [
    Family(reliability, 1, 60),
    Family(reservoir, 2, 24),
    Family(pricing, 1, 30),
    Family(depots, 2, 8),
    Family(tolerances, 2, 100),
    Family(trench, 2, 30, False),
]

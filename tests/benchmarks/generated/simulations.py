"""The open families that are simulations. Each builds a `Model` of `size` variables."""

import numpy as np

from tests.benchmarks.generated.families import (
    LOPSIDED,
    Family,
    Model,
    backlog,
    exponentials,
    lognormals,
    normals,
    positive,
    uniforms,
)


def _orders(demand, most, holding, shortage):
    def run(u, rows):
        surplus = u * most - demand[rows]
        return positive(surplus) @ holding, positive(-surplus) * shortage

    return Model(run)


def newsvendor(rng, size, count):
    """Orders for a lognormal demand: the cost of what is left, and of lost sales."""
    demand = lognormals(rng, rng.uniform(0.3, 0.9, size), count, size)
    return _orders(demand, rng.uniform(3, 5, size), np.ones(size), rng.uniform(3, 15, size))


def stock(rng, size, count):
    """Stock of many products, whose values differ widely and whose demands move together."""
    demand = lognormals(rng, 0.2, count, 1) * lognormals(rng, 0.35, count, size)
    value = rng.lognormal(0, 0.8, size)
    return _orders(demand, rng.uniform(2, 5, size), value, value * rng.uniform(1, 9, size))


def reorder(rng, size, count):
    """(s, S) policies with a period's lead time: ordering and holding, and back orders."""
    products, periods = (size + 1) // 2, 16
    demand = exponentials(rng, count, periods, products)
    setup, shortage = rng.uniform(1, 8, products), rng.uniform(4, 20, products)

    def run(u, rows):
        u = np.concatenate([u, np.full((len(u), 1, size % 2), 0.4)], axis=-1)
        low = 7 * u[..., ::2]
        high = low + 0.3 + 8 * u[..., 1::2]
        level, cost, short = high, 0, 0
        for period in range(periods):
            order = (level < low) * (high - level)
            level = level - demand[rows, period]
            cost, short = cost + setup * (order > 0) + positive(level), short + positive(-level)
            level = level + order
        return cost.sum(axis=-1) / periods, short * shortage / periods

    return Model(run)


def queues(rng, size, count):
    """The speeds of servers in tandem, from overloaded to twice as fast as the arrivals."""
    customers = 40
    arrivals = exponentials(rng, count, customers).cumsum(axis=-1)
    work = exponentials(rng, count, size, customers)
    slowest, price = rng.uniform(0.5, 0.9, size), rng.uniform(3, 14, size)

    def run(u, rows):
        speeds, times, stays = slowest + 1.6 * u, arrivals[rows], []
        for station in range(size):
            service = work[rows, station] / speeds[..., station, None]
            done = service.cumsum(axis=-1)
            leave = done + np.maximum.accumulate(times - done + service, axis=-1)
            stays.append((leave - times).mean(axis=-1))
            times = leave
        return speeds @ price, np.stack(stays, axis=-1)

    return Model(run)


def project(rng, size, count):
    """The mean times of tasks in a network: what speed costs, and when the milestones are met."""
    before = [
        rng.choice(np.arange(max(task - 6, 0), task), min(task, 2), False) for task in range(size)
    ]
    luck, price = exponentials(rng, count, size), rng.lognormal(-0.7, 0.6, size)
    last = set(range(size)) - {int(task) for tasks in before for task in tasks}
    milestones = np.unique(np.linspace(size - 1, size // 3, 10).astype(int))

    def run(u, rows):
        times, ends = 0.2 + 2.8 * (1 - u), []
        durations = times * luck[rows]
        for task, earlier in enumerate(before):
            begin = np.maximum(ends[earlier[0]], ends[earlier[-1]]) if task else 0
            ends.append(begin + durations[..., task])
        ends[-1] = np.max([ends[task] for task in last], axis=0)
        return (1 / times) @ price, np.stack([ends[x] for x in milestones], -1) / len(milestones)

    return Model(run)


def appointments(rng, size, count):
    """The gaps between appointments, some of which are missed: idle time, and the waits."""
    length = rng.uniform(0.6, 1.4, size)
    service = length * lognormals(rng, rng.uniform(0.3, 0.8), count, size)
    service *= rng.random((count, size)) > 0.1
    impatience = rng.uniform(0.3, 2)

    def run(u, rows):
        excess = service[rows] - 2.5 * u
        waits = backlog(excess)
        return waits[..., -1] - excess.sum(axis=-1), impatience * waits

    return Model(run)


def staffing(rng, size, count):
    """Capacity by the hour, for a demand with peaks whose excess waits for the next hour."""
    hours = np.arange(size) / size
    rate = 1 + 0.6 * np.sin(2 * np.pi * (rng.integers(1, 3) * hours + rng.random()))
    demand = rate * lognormals(rng, 0.15, count, 1) * lognormals(rng, 0.25, count, size)
    wage, penalty = rng.uniform(0.8, 1.5, size), rng.uniform(1, 5)

    def run(u, rows):
        return 3 * u @ wage, penalty * backlog(demand[rows] - 3 * u)

    return Model(run)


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


def lines(rng, size, count):
    """The mean times of tasks on parallel lines. Haste costs ever more, and delay only its time."""
    luck = rng.gamma(shape := rng.choice([1, 1, 3]), 1 / shape, (count, size))
    on_line = np.arange(size)[:, None] % rng.integers(1, 4) == np.arange(3)
    price, longest = rng.uniform(0.3, 2, size), rng.uniform(3, 7)

    def run(u, rows):
        times = 0.1 + longest * u
        return (1 / times) @ price, ((times * luck[rows]) @ on_line).max(axis=-1, keepdims=True)

    return Model(run)


def lots(rng, size, count):
    """Lot sizes: small ones need many set-ups, and large ones are held for long and spoil."""
    demand = lognormals(rng, 0.15, count, 1) * lognormals(rng, rng.uniform(0.2, 0.6), count, size)
    spoilt = rng.uniform(0.5, 2, size) * exponentials(rng, count, size)
    setup, largest = rng.uniform(0.5, 3, size), rng.uniform(3, 8, size)

    def run(u, rows):
        sizes = 0.15 + largest * u
        return (demand[rows] / sizes) @ setup, sizes * (0.5 + spoilt[rows])

    return Model(run)


SIMULATIONS = [
    Family(newsvendor, 1, 3),
    Family(reorder, 2, 8),
    Family(queues, 1, 8),
    Family(project, 4, 40),
    Family(appointments, 2, 30),
    Family(staffing, 4, 48),
    Family(stock, 5, 100),
    Family(reliability, 1, 60),
    Family(reservoir, 2, 24),
    Family(pricing, 1, 30),
    Family(depots, 2, 8),
    Family(tolerances, 2, 100),
    Family(lines, 3, 24, LOPSIDED),
    Family(lots, 2, 16, LOPSIDED),
]

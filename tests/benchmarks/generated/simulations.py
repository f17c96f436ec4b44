"""The open families that are simulations. Each builds a `Model` of `size` variables."""

import numpy as np

from tests.benchmarks.generated.families import (
    Family,
    Model,
    backlog,
    exponentials,
    lognormals,
    positive,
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


SIMULATIONS = [
    Family(newsvendor, 1, 3),
    Family(reorder, 2, 8),
    Family(queues, 1, 8),
    Family(project, 4, 40),
    Family(appointments, 2, 30),
    Family(staffing, 4, 48),
    Family(stock, 5, 100),
]

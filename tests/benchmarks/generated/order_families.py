"""Seeded models of orders and subsets, compiled so that their best designs can be annealed.

Each is a function of the items in order, or of those chosen, two tables of data, and a table of
random factors with a mean of 1.
"""

import numpy as np
from numba import njit


@njit
def flow_shop(order, times, _, factors):
    ends = np.zeros(times.shape[1])
    for job in order:
        ready = 0.0
        for machine in range(len(ends)):
            ready = ends[machine] = (
                max(ready, ends[machine]) + times[job, machine] * factors[job, machine]
            )
    return ends[-1]


@njit
def blocking_flow_shop(order, times, _, factors):
    """With no buffers, and judged by the mean time to completion."""
    leaves, total = np.zeros(times.shape[1] + 1), 0.0
    for job in order:
        ready = leaves[0]
        for machine in range(times.shape[1]):
            done = ready + times[job, machine] * factors[job, machine]
            ready = leaves[machine] = max(done, leaves[machine + 1])
        total += ready
    return total / len(order)


@njit
def tardiness(order, jobs, setups, factors):
    """A job has a time, a weight and a due date."""
    clock, total, last = 0.0, 0.0, order[0]
    for job in order:
        clock += jobs[job, 0] * factors[job, 0] + setups[last, job]
        total, last = total + jobs[job, 1] * max(clock - jobs[job, 2], 0), job
    return total


@njit
def routing(order, stops, distances, factors):
    """From a depot, which is the last place, and back. A stop has a price and a time to be late."""
    clock, total, last = 0.0, 0.0, len(order)
    for stop in order:
        clock += distances[last, stop] * factors[stop, 0]
        total, last = total + stops[stop, 0] * max(clock - stops[stop, 1], 0), stop
    return total + clock + distances[last, len(order)]


@njit
def medians(chosen, _, distances, factors):
    """Each customer goes to the nearest site."""
    total = 0.0
    for customer in range(distances.shape[1]):
        nearest = np.inf
        for site in chosen:
            nearest = min(nearest, distances[site, customer])
        total += nearest * factors[customer % len(factors), customer // len(factors)]
    return total


@njit
def coverage(chosen, sites, chances, factors):
    """A site costs its rent, is at times closed, and reaches each customer with some chance."""
    total = sites[chosen, 0].sum()
    for customer in range(chances.shape[1]):
        missed = factors[customer % len(factors), 1 + customer // len(factors)]
        for site in chosen:
            missed *= 1 - chances[site, customer] * min(factors[site, 0], 1.0)
        total += missed
    return total


def _distances(these, those):
    return np.linalg.norm(these[:, None] - those, axis=2)


def _shop(rng, size):
    return rng.uniform(1, 99, (size, rng.integers(3, 7))), np.zeros((1, 1))


def _jobs(rng, size, setups=0.0):
    times, tight, spread = rng.uniform(1, 99, size), rng.uniform(0.3, 0.7), rng.uniform(0.3, 0.9)
    due = times.sum() * (1 + setups / 3) * (1 - tight + spread * rng.uniform(-0.5, 0.5, size))
    changes = setups * rng.uniform(0, 50, (size, size)) * (1 - np.eye(size))
    return np.column_stack([times, rng.uniform(1, 10, size), due]), changes


def _stops(rng, size, late=0.0):
    places = rng.random((size + 1, 2))
    distances = _distances(places, places) * (1 + late * rng.random((size + 1, size + 1)))
    prices = late * rng.random(size) * (rng.random(size) < 0.4)
    return np.column_stack([prices, rng.uniform(0.2, 1.2, size) * size**0.5]), distances


def _sites(rng, size, reach=None):
    distances = _distances(rng.random((size, 2)), rng.beta(1.5, 1.5, (3 * size, 2)))
    rents = rng.uniform(0.1, 0.25, (size, 1)) * size**0.8 / 2
    return rents, distances if reach is None else 0.9 * np.exp(-((distances / reach) ** 2))


# By group and title: the model, what draws its data, and the sizes of its subset, if it has one.
FAMILIES = {
    "open": {
        "flow shop": (flow_shop, _shop, None),
        "tardiness": (tardiness, _jobs, None),
        "routing": (routing, _stops, None),
        "sites": (medians, _sites, lambda size: (size // 4 + 1, size // 4 + 1)),
    },
    "sealed": {
        "blocking flow shop": (blocking_flow_shop, _shop, None),
        "tardiness with setups": (tardiness, lambda rng, size: _jobs(rng, size, 0.6), None),
        "routing with due times": (routing, lambda rng, size: _stops(rng, size, 0.3), None),
        "sites with rents": (coverage, lambda *x: _sites(*x, 0.25), lambda size: (1, size // 2)),
    },
}


@njit
def mean_of(model, items, first, second, draws):
    total = 0.0
    for factors in draws:
        total += model(items, first, second, factors)
    return total / len(draws)


@njit
def annealed(model, first, second, draws, least, most, heat, steps):
    """The best list found. A subset is the first so many items of an order."""
    np.random.seed(0)  # noqa: NPY002
    size = draws.shape[1]
    order, count, value = np.arange(size), most, np.inf
    best, lowest = order[:count].copy(), np.inf
    for step in range(steps):
        a, b = np.sort(np.random.randint(0, size, 2))  # noqa: NPY002
        kind, other = np.random.randint(4), order.copy()  # noqa: NPY002
        if kind == 0 or most < size:
            other[a], other[b] = order[b], order[a]
        else:
            part = order[a : b + 1]
            other[a : b + 1] = part[::-1] if kind == 1 else np.roll(part, 2 * kind - 5)
        chosen = min(max(count + (kind == 1) - (kind == 2), least), most)
        found = mean_of(model, other[:chosen], first, second, draws)
        if found < value + heat * 1e-3 ** (step / steps) * np.random.exponential():  # noqa: NPY002
            order, count, value = other, chosen, found
            if value < lowest:
                best, lowest = order[:count].copy(), value
    return best

"""Seeded models for the measures. Each is a function of a point in the unit box, a generator and a
count, and gives a row for each replication."""

import numpy as np
from scipy.special import expit


def newsvendors(rng, size):
    spread, short = rng.uniform(0.25, 0.6, size), rng.uniform(1.5, 6, size)

    def model(x, rng, n):
        demand = np.exp(
            spread * (0.5 * rng.normal(size=(n, 1)) + 0.87 * rng.normal(size=(n, size)))
        )
        return np.maximum(4 * x - demand, short * (demand - 4 * x)).sum(axis=1)

    return model


def portfolio(rng, size):
    risk, loads = rng.uniform(0.3, 1.2, size), rng.normal(0, 0.5, size)
    returns, held = risk * rng.uniform(1, 3, size), rng.normal(0, 0.7)

    def model(x, rng, n):
        shocks = rng.standard_t(5, (n, size)) @ (risk * x) + rng.normal(size=n) * (loads @ x + held)
        return shocks - returns @ x + x @ x

    return model


def two_bowls(rng, size):
    """The mean is least at one place, and the spread at another."""
    (cheap, steady), weights = rng.uniform(0.15, 0.85, (2, size)), rng.uniform(0.5, 3, size) / size
    shape, noise = rng.choice([1.5, 4, 100]), 10 ** rng.uniform(-1.5, -0.5)

    def model(x, rng, n):
        errors = (rng.gamma(shape, size=n) - shape) / shape**0.5
        return weights @ (x - cheap) ** 2 + noise * (0.3 + 6 * np.mean((x - steady) ** 2)) * errors

    return model


def losses(rng, size):
    cheap, slopes = rng.uniform(0.2, 0.8, size), rng.normal(0, 4 / size**0.5, size)
    loss = rng.uniform(0.2, 0.8)

    def model(x, rng, n):
        struck = rng.random(n) < 0.5 * expit(slopes @ (x - cheap) - 1)
        usual = 3 * np.mean((x - cheap) ** 2) + 0.04 * rng.normal(size=n)
        return usual + struck * loss * rng.exponential(size=n)

    return model


def crashing(rng, size):
    """Money shortens the tasks of three overlapping paths."""
    lengths, prices = rng.uniform(2, 6, size), rng.uniform(0.3, 0.9, size)
    paths = (rng.random((size, 3)) < 0.5) | (np.arange(size)[:, None] % 3 == np.arange(3))

    def model(x, rng, n):
        times = lengths * (1 - 0.6 * x) * np.exp((0.45 - 0.2 * x) * rng.normal(size=(n, size)))
        return (times @ paths).max(axis=1) + prices * lengths @ x**2

    return model


def appointments(rng, size):
    means, idle = rng.uniform(0.7, 1.3, size), rng.uniform(0.5, 2)

    def model(x, rng, n):
        wait, cost = np.zeros((2, n))
        for mean, gap in zip(means, 3 * x, strict=True):
            late = wait + mean * rng.gamma(3, 1 / 3, n) - gap
            wait = np.maximum(late, 0)
            cost += wait + idle * (wait - late)
        return cost

    return model


def tolerances(rng, size):
    """The design is built with errors, and one wall of its valley is steep."""
    best, steep = rng.uniform(0.25, 0.75, size), rng.choice([-1, 1], size) * rng.uniform(2, 5, size)
    error = rng.uniform(0.05, 0.15)

    def model(x, rng, n):
        t = steep * (x - best + error * rng.normal(size=(n, size)))
        return (np.exp(t) - t).mean(axis=1)

    return model


def epidemic(rng, size):
    weeks, people = int(rng.integers(8, 25)), 10 ** rng.uniform(3.3, 4.5)

    def model(x, rng, n):
        x = np.append(x, [0.5] * 6)
        ill = np.full(n, 0) + rng.poisson(people * (0.002 + 0.01 * x[2]), n)
        well, rows = np.full(n, int(people * (1 - 0.3 * x[4]))), []
        for week in range(weeks):
            contact = (0.7 + 0.9 * x[0]) * (1 - 0.4 * x[5] * (week > weeks / 2))
            new = rng.binomial(well, 1 - np.exp(-contact * ill / people))
            well, ill = well - new, ill + new - rng.binomial(ill, 0.3 + 0.4 * x[1])
            rows.append(rng.binomial(new, 0.3 + 0.5 * x[3]))
        return np.transpose(rows)

    return model


def decays(rng, size):
    times, noise = np.linspace(0, 4, rng.choice([10, 40, 200])), rng.uniform(0.05, 0.4)
    rates = 3.0 ** np.arange(4) / 4

    def model(x, rng, n):
        x = np.append(x, [0.5] * 8)
        curve = (0.2 + 2 * x[0:8:2]) @ np.exp(-np.outer(rates * 5 ** (x[1:8:2] - 0.5), times))
        errors = noise * (0.6 * rng.normal(size=(n, 1)) + 0.8 * rng.normal(size=(n, len(times))))
        return (curve + 0.1) * np.exp(errors)

    return model


def counts(rng, size):
    outputs = max(int(rng.choice([5, 30, 300])), size + 1)
    inner, outer = rng.normal(0, 2 / size**0.5, (size, 12)), rng.normal(0, 0.35, (12, outputs))
    level = 10 ** rng.uniform(1, 2.3)

    def model(x, rng, n):
        means = level * np.exp(np.tanh((x - 0.5) @ inner + 0.3) @ outer)
        return rng.poisson(means * rng.gamma(30, 1 / 30, (n, 1)))

    return model


def adoption(rng, size):
    """Bass's diffusion, in two markets."""
    periods, market = int(rng.integers(10, 40)), 10 ** rng.uniform(2.7, 4)

    def model(x, rng, n):
        x, rows = np.append(x, [0.5] * 6), []
        for innovate, imitate, share in x[:3], x[3:6]:
            left = np.full(n, total := int(market * (0.5 + share)))
            for _ in range(periods):
                chance = (0.05 + 0.4 * innovate + (1 + 5 * imitate) * (1 - left / total)) / periods
                left = left - (new := rng.binomial(left, chance))
                rows.append(new)
        return np.transpose(rows)

    return model


def hourly_queue(rng, size):
    """The parameters are a service rate and the knots of the day's arrivals."""
    hours, level = int(rng.integers(12, 49)), rng.uniform(10, 60)

    def model(x, rng, n):
        arrivals = level * (0.5 + np.interp(np.linspace(1, size - 1, hours), range(size), x))
        queue, rows = np.zeros(n), []
        for rate in arrivals:
            come = rng.poisson(rate, n)
            queue = np.maximum(0.8 * queue + come - rng.poisson(level * (0.5 + 0.5 * x[0]), n), 0)
            rows.append(queue + come)
        return np.transpose(rows)

    return model


def spectra(rng, size):
    grid, noise = np.linspace(0, 1, rng.choice([20, 120])), rng.uniform(0.05, 0.3)

    def model(x, rng, n):
        x = np.append(x, [0.5] * 9)[:9].reshape(3, 3)
        centres = (np.arange(3) + 0.25 + 0.5 * x[:, 1]) / 3 + 0.01 * rng.normal(size=(n, 3))
        peaks = np.exp(-(((grid - centres[:, :, None]) / (0.06 + 0.1 * x[:, [2]])) ** 2))
        return 0.3 + (0.5 + x[:, 0]) @ peaks + noise * rng.normal(size=(n, len(grid)))

    return model


# By group, the models with one output.
SPREADS = {
    "open": [newsvendors, portfolio, two_bowls, losses],
    "sealed": [crashing, appointments, tolerances],
}
# By group, the models to calibrate, with their most variables.
FITS = {
    "open": [(epidemic, 6), (decays, 8), (counts, 12)],
    "sealed": [(adoption, 6), (hourly_queue, 10), (spectra, 9)],
}

"""Other sources for a generated problem: cheap levels, earlier models, and drifts.

A source is a function of a point and a seed, which gives a row of the problem's outputs. Each
family builds its own from the problem and a generator.
"""

import numpy as np

from tests.benchmarks.generated.recipes import log_uniform

# A formula is exact, and as rough as the mean of so many scenarios.
_SCENARIOS = 30
_CONTINUOUS = "own", "normal", "skewed", "losses"


def _moved(problem, rng, least, most):
    """A map that moves each variable that matters by about one share of its range."""
    shift = np.zeros(problem.recipe.size)
    shift[: problem.recipe.active] = rng.normal(0, rng.uniform(least, most), problem.recipe.active)
    return lambda point: np.clip(point + shift, 0, 1)


def _formula(problem, place, distort):
    """`distort` acts on the outputs in units, counted from the optimum or the limit."""

    def source(point, seed):
        heights = (problem.rough_means(place(point), _SCENARIOS) - problem.pivots) / problem.units
        return problem.pivots + problem.units * distort(heights)

    return source


def _short_run(problem, cost, power, bias):
    """Its variance is `cost` to the minus `power` times a long run's, where that can be."""
    wider = ((cost**-power - 1) / 2) ** 0.5 * (problem.recipe.noise in _CONTINUOUS)

    def source(point, seed):
        row = problem.replicate(point, seed, bias(point))
        if wider:
            row = row + wider * np.subtract(*(problem.replicate(point, seed + x) for x in (1, 2)))
        return row

    return source


def _tilt(problem, rng):
    """A slope by which a usual design differs from the optimum by about 1."""
    size = problem.recipe.active
    slopes = rng.normal(0, 3 / size**0.5, (len(problem.units), size))
    return lambda point: slopes @ (point[:size] - problem.best)


def shifted_formula(problem, rng):
    """Its optimum lies a little off, and its outputs have other slopes and levels."""
    slopes, levels = (
        rng.uniform(0.6, 1.6, len(problem.units)),
        rng.normal(0, 0.15, len(problem.units)),
    )
    source = _formula(problem, _moved(problem, rng, 0.01, 0.05), lambda x: slopes * x + levels)
    return {"formula": (log_uniform(rng, 1e-4, 1e-2), source)}


def bent_formula(problem, rng):
    """It bends the variables and the outputs, and its objective is on another scale."""
    powers, bend = rng.lognormal(0, 0.08, problem.recipe.size), rng.uniform(0.3, 1.5)
    scales, levels = np.ones(len(problem.units)), rng.normal(0, 0.1, len(problem.units))
    scales[0] = 10 ** rng.uniform(-2, 2)

    def distort(heights):
        return scales * np.arcsinh(bend * heights) / bend + levels

    return {
        "formula": (log_uniform(rng, 1e-4, 1e-2), _formula(problem, lambda x: x**powers, distort))
    }


def short_run(problem, rng):
    """A run with no warm-up, which starts empty and so understates every cost and harm."""
    cost, size, tilt = log_uniform(rng, 0.02, 0.15), rng.uniform(0.05, 0.3), _tilt(problem, rng)
    source = _short_run(problem, cost, rng.uniform(0.2, 0.6), lambda x: size * (1 + 0.3 * tilt(x)))
    return {"short": (cost, source)}


def two_lengths(problem, rng):
    """The bias falls as the run grows, and is larger where the design is loaded more."""
    least, power, tilt = log_uniform(rng, 0.01, 0.05), rng.uniform(0.2, 0.6), _tilt(problem, rng)
    size = rng.uniform(0.1, 0.4)

    def level(cost):
        def bias(point):
            return size * (least / cost) ** 0.5 * np.exp(0.3 * tilt(point))

        return cost, _short_run(problem, cost, power, bias)

    return {"day": level(least), "week": level(5 * least)}


def _misleading(problem, rng, place, distort):
    if rng.random() < 0.5:
        return {"formula": (log_uniform(rng, 1e-4, 1e-2), _formula(problem, place, distort))}

    def source(point, seed):
        heights = (problem.replicate(place(point), seed) - problem.pivots) / problem.units
        return problem.pivots + problem.units * distort(heights)

    return {"coarse": (log_uniform(rng, 0.03, 0.3), source)}


def wrong_place(problem, rng):
    """The right shape, mirrored or far away."""
    place = (lambda point: 1 - point) if rng.random() < 0.5 else _moved(problem, rng, 0.25, 0.4)
    return _misleading(problem, rng, place, lambda heights: heights)


def wrong_way(problem, rng):
    """It confuses the variables and overshoots, or it has good and bad the wrong way round."""
    if rng.random() < 0.3:
        return _misleading(problem, rng, lambda point: point, np.negative)
    lag = rng.uniform(0.2, 0.4)
    return _misleading(problem, rng, lambda x: (np.roll(x, 1) + lag) % 1, lambda x: 2 * x - 0.3)


def eased(problem, rng):
    """An earlier model whose optimum lay elsewhere, and whose outputs were lower."""
    place, lower = _moved(problem, rng, 0.03, 0.15), rng.uniform(0.05, 0.5, len(problem.units))
    return lambda point, seed: problem.replicate(place(point), seed, lower)


def rescaled(problem, rng):
    """An earlier model with less demand, so that each variable went further, at other prices."""
    factor, prices = rng.uniform(1.05, 1.3), rng.lognormal(0, 0.15)

    def source(point, seed):
        row = problem.replicate(np.minimum(point * factor, 1), seed)
        return np.append(row[0] * prices, row[1:])

    return source


def steady_drift(rng):
    """By share of the run, the level above that at its end, in units."""
    size = rng.choice([-1, 1]) * log_uniform(rng, 0.2, 2)
    return lambda share: size * (1 - share)


def uneven_drift(rng):
    """A step, or a level that settles."""
    size, when = rng.choice([-1, 1]) * log_uniform(rng, 0.2, 2), rng.uniform(0.2, 0.7)
    if rng.random() < 0.5:
        return lambda share: size * (share < when)
    return lambda share: size * (np.exp(-2 * share / when) - np.exp(-2 / when))


FAMILIES = {
    "open": {
        "formula": shifted_formula,
        "run length": short_run,
        "misleading": wrong_place,
        "changed": eased,
        "drift": steady_drift,
    },
    "sealed": {
        "formula": bent_formula,
        "run length": two_lengths,
        "misleading": wrong_way,
        "changed": rescaled,
        "drift": uneven_drift,
    },
}

"""The open families that are classic shapes. They have no noise of their own."""

import numpy as np

from tests.benchmarks.generated.families import CLASSIC, VALLEYS, Family, Model, positive


def shaped(rng, height, best, *others):
    """A model whose cost is `height(u)`, least at `best`. Its harms are least far from there."""
    size = len(best)
    far = np.clip((best + rng.uniform(0.3, 0.7, size)) % 1, 0.05, 0.95)
    centres = far + rng.normal(0, 0.12, (10, size))
    weights = rng.lognormal(0, 0.5, (10, size))

    def run(u, rows):
        return height(u), ((u[..., None, :] - centres) ** 2 * weights).sum(axis=-1)

    return Model(run, False, (best, *others), 0.4 * best + 0.6 * far)


def axes(rng, size, condition):
    """Axes of unequal length, which in half of the problems are not those of the variables."""
    turned = np.linalg.qr(rng.normal(size=(size, size)))[0] if rng.random() < 0.5 else np.eye(size)
    return turned * condition ** (rng.random(size) / 2)


def _somewhere(rng, size):
    return rng.uniform(0.12, 0.88, size)


def bowl(rng, size, count):
    """From a quadratic to a bowl with one steep side. The least value may lie on a bound."""
    centre, turn = rng.uniform(-0.05, 1.05, size), axes(rng, size, 10 ** rng.uniform(0, 2.5))
    lean = rng.choice([0.01, 2, 5]) * rng.choice([-1, 1], size) / np.linalg.norm(turn, axis=0)

    def height(u):
        z = (u - centre) @ turn * lean
        return ((np.expm1(z) - z) / lean**2).sum(axis=-1)

    return shaped(rng, height, centre.clip(0, 1))


def valleys(rng, size, count):
    """Several valleys of unequal depth and width."""
    centres = rng.uniform(0.08, 0.92, (rng.integers(3, 8), size))
    widths = rng.uniform(0.1, 0.25, centres.shape) * size**0.5 * min(size / 2, 1)
    depths = np.append(1, rng.uniform(0.4, 0.85, len(centres) - 1))

    def height(u):
        squares = (((u[..., None, :] - centres) / widths) ** 2).sum(axis=-1)
        return 1 - (depths * np.exp(-squares)).max(axis=-1)

    return shaped(rng, height, *centres)


def ripples(rng, size, count):
    """A bowl with many small dips."""
    centre, turn = _somewhere(rng, size), axes(rng, size, 3)
    waves, depth = rng.uniform(3, 9), rng.uniform(0.01, 0.06)

    def height(u):
        z = (u - centre) @ turn
        return (z**2 + depth * (1 - np.cos(2 * np.pi * waves * z))).sum(axis=-1)

    return shaped(rng, height, centre)


def kink(rng, size, count):
    """Straight sides of unequal slope that meet at the optimum."""
    centre, turn = _somewhere(rng, size), axes(rng, size, 10)
    tilt = rng.uniform(-0.8, 0.8, size)

    def height(u):
        z = (u - centre) @ turn
        return (np.abs(z) + tilt * z).sum(axis=-1)

    return shaped(rng, height, centre)


def cliff(rng, size, count):
    """A slope that falls toward the foot of a wall."""
    from scipy.special import expit

    foot, normal = rng.uniform(0.25, 0.75, size), rng.normal(size=size)
    normal /= np.linalg.norm(normal)
    jump = rng.uniform(0.5, 5) * (0.1 + size / 12)

    def height(u):
        beyond = (u - foot) @ normal
        wall = expit((beyond - 0.03) / 0.005) * (1 + positive(beyond))
        return ((u - foot - 0.15 * normal) ** 2).sum(axis=-1) + jump * wall

    return shaped(rng, height, foot - 0.01 * normal)


def trench(rng, size, count):
    """A curved valley with steep walls, which level off."""
    centre, bend = rng.uniform(0.2, 0.8, size), rng.uniform(-3, 3, size - 1)
    steep, plateau = 10 ** rng.uniform(0.5, 1.5), rng.uniform(0.5, 5) * size

    def height(u):
        z = u - centre
        walls = steep * ((z[..., 1:] - bend * z[..., :-1] ** 2 - 0.5 * z[..., :-1]) ** 2).sum(-1)
        return plateau * np.log1p((walls + (z**2).sum(axis=-1)) / plateau)

    return shaped(rng, height, centre)


def by_variable(rng, height, places):
    """A model whose valleys are the combinations of `places`, which has a row for each variable.

    The first column has the deepest.
    """
    size, count = places.shape
    picks = rng.integers(count, size=(3 * size, size)) * (rng.random((3 * size, size)) < 0.5)
    others = places[np.arange(size), np.unique(picks, axis=0)]
    return shaped(rng, height, places[:, 0], *others)


def dips(rng, size, count):
    """Each variable has a few dips of unequal depth, whatever the others are."""
    number = rng.integers(2, 5)
    slots = rng.random((size, number)).argsort(axis=1)
    places = (slots + rng.uniform(0.3, 0.7, slots.shape)) / number
    widths = rng.uniform(0.25, 0.45, slots.shape) / number
    depths = np.where(np.arange(number), rng.uniform(0.4, 0.8, slots.shape), 1)
    weights = rng.lognormal(0, 0.3, size)

    def height(u):
        return (1 - (depths * np.exp(-(((u[..., None] - places) / widths) ** 2))).max(-1)) @ weights

    return by_variable(rng, height, places)


def wells(rng, size, count):
    """A few wells in a plateau that gives no sign of them. The deepest is seldom the widest."""
    centres = rng.uniform(0.12, 0.88, (rng.integers(2, 6), size))
    radii = rng.uniform(0.2, 0.36, len(centres)) * size**0.5 * min(size / 2, 1)
    depths = np.append(1, rng.uniform(0.35, 0.8, len(centres) - 1))
    tilt = rng.normal(0, 0.03, size)

    def height(u):
        inside = positive(1 - ((u[..., None, :] - centres) ** 2).sum(axis=-1) / radii**2)
        return 1 + u @ tilt - (depths * inside**2).max(axis=-1)

    return shaped(rng, height, *centres)


SHAPES = [
    Family(bowl, 1, 100, CLASSIC),
    Family(ripples, 1, 20, CLASSIC),
    Family(kink, 1, 50, CLASSIC),
    Family(cliff, 1, 20, CLASSIC),
    Family(trench, 2, 30, CLASSIC),
    Family(valleys, 1, 8, VALLEYS),
    Family(dips, 1, 8, VALLEYS),
    Family(wells, 1, 5, VALLEYS),
]

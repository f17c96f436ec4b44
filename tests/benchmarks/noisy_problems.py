"""Noisy test problems, each shifted and rotated at random for every seed."""

from typing import NamedTuple

import numpy as np

from asktell import Integer, Space


def griewank(z):
    return z @ z / 40 - np.cos(z[0]) * np.cos(z[1] / 2**0.5) + 1


def rosenbrock(z):
    x = z + 1
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2)


def sphere(z):
    return z @ z


def ellipsoid(z):
    return np.geomspace(1, 100, len(z)) @ z**2


def rastrigin(z):
    return z @ z + 10 * np.sum(1 - np.cos(2 * np.pi * z))


def kink(z):
    return np.abs(z).sum()


def lopsided(z):
    return np.sum(np.expm1(z) - z)


def one_sided(z):
    return np.sum(np.where(z > 0, 10, 1) * z**2)


def valley(z):
    return 5 * np.sum((z[1:] - z[:-1] ** 2 / 2) ** 2) + z[0] ** 2


def well(z):
    return 10 * -np.expm1(-z @ z / 4)


def ackley(z):
    funnel = 20 * np.exp(-0.2 * np.sqrt(np.mean(z**2)))
    return 20 + np.e - funnel - np.exp(np.mean(np.cos(2 * np.pi * z)))


def powers(z):
    return np.sum(np.abs(z) ** 1.5 * np.arange(1, len(z) + 1))


def normal(sd):
    return lambda value, rng: value + sd * rng.standard_normal()


def proportional(value, rng):
    return value + (0.1 + 0.5 * value) * rng.standard_normal()


def heavy_tailed(value, rng):
    return value + rng.standard_t(2)


def skewed(value, rng):
    return rng.exponential(1 + value) - 1


class Problem(NamedTuple):
    """`shape` is 0 at its optimum, the origin. `observe(value, rng)` adds the noise."""

    shape: object
    dimension: int
    half_width: float
    observe: object
    integer: bool = False

    def space(self):
        bounds = -self.half_width, self.half_width
        return Space([Integer(*bounds) if self.integer else bounds] * self.dimension)

    def instance(self, rng):
        """The true regret as a function of the design, with a random optimum and rotation."""
        optimum = rng.uniform(-0.5, 0.5, self.dimension) * self.half_width
        rotation = np.linalg.qr(rng.standard_normal((self.dimension,) * 2))[0]
        if self.integer:
            return lambda x: float(self.shape(rotation @ (np.round(x) - np.round(optimum))))
        return lambda x: float(self.shape(rotation @ (x - optimum)))


STANDARD = {
    "Griewank 2-D": Problem(griewank, 2, 10, normal(1)),
    "Rosenbrock 2-D": Problem(rosenbrock, 2, 5, normal(10)),
    "sphere 10-D": Problem(sphere, 10, 5, normal(1)),
    "ellipsoid 10-D": Problem(ellipsoid, 10, 5, normal(1)),
    "Rastrigin 5-D": Problem(rastrigin, 5, 5.12, normal(3)),
    "sphere 5-D, proportional noise": Problem(sphere, 5, 5, proportional),
}
NOT_QUADRATIC = {
    "kink 5-D": Problem(kink, 5, 5, normal(1)),
    "lopsided bowl 5-D": Problem(lopsided, 5, 5, normal(1)),
    "one-sided bowl 8-D": Problem(one_sided, 8, 5, normal(1)),
    "curved valley 4-D": Problem(valley, 4, 5, normal(0.5)),
    "heavy-tailed noise 5-D": Problem(powers, 5, 5, heavy_tailed),
    "plateau with a well 4-D": Problem(well, 4, 5, normal(1)),
    "Ackley 5-D": Problem(ackley, 5, 10, normal(0.5)),
    "skewed noise 3-D": Problem(kink, 3, 5, skewed),
    "integer lattice 6-D": Problem(powers, 6, 20, normal(20), integer=True),
}

"""Noisy test problems, each shifted and rotated at random for every seed."""

from typing import NamedTuple

import numpy as np

from asktell import Space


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


def normal(sd):
    return lambda value, rng: value + sd * rng.standard_normal()


class Problem(NamedTuple):
    """`shape` is 0 at its optimum, the origin. `observe(value, rng)` adds the noise."""

    shape: object
    dimension: int
    half_width: float
    observe: object

    def space(self):
        return Space([(-self.half_width, self.half_width)] * self.dimension)

    def instance(self, rng):
        """The true regret as a function of the design, with a random optimum and rotation."""
        optimum = rng.uniform(-0.5, 0.5, self.dimension) * self.half_width
        rotation = np.linalg.qr(rng.standard_normal((self.dimension,) * 2))[0]
        return lambda x: float(self.shape(rotation @ (x - optimum)))


PROBLEMS = {
    "Griewank 2-D": Problem(griewank, 2, 10, normal(1)),
    "Rosenbrock 2-D": Problem(rosenbrock, 2, 5, normal(10)),
    "ellipsoid 10-D": Problem(ellipsoid, 10, 5, normal(1)),
    "Rastrigin 5-D": Problem(rastrigin, 5, 5.12, normal(3)),
    "sphere 5-D": Problem(sphere, 5, 5, normal(1)),
}

"""What a family of problems is, and how it draws its fixed sample of scenarios."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Model(NamedTuple):
    """One member of a family, over the unit cube.

    `run(u, rows)` takes designs shaped (designs, 1, variables) and a slice of the scenarios. It
    gives a cost for each design and scenario, and harms, such as waits, along one more axis. A seed
    picks one scenario at random, so the mean over all of them is the true mean, exactly.
    """

    run: Callable
    priced: bool = True
    """Whether a single objective is the cost plus the harms, or the cost alone."""
    hints: tuple = ()
    """Designs in the best valleys, for finding the optimum."""
    safe: np.ndarray | None = None
    """A design to set the limits by."""
    room: float | None = None
    """How far the limits lie above the `safe` design's harms, if the model has a service level."""


SIMULATION, RESOURCES, LOPSIDED = "simulation", "resources", "lopsided cost"
CLASSIC, VALLEYS = "classic shape", "several valleys"


class Family(NamedTuple):
    build: Callable
    least: int
    most: int
    """The most variables that matter."""
    kind: str = SIMULATION

    @property
    def name(self):
        return self.build.__name__

    @property
    def simulated(self):
        """Whether it has noise of its own, and a cost that is counted from 0."""
        return self.kind not in (CLASSIC, VALLEYS)


def uniforms(rng, count, *shape):
    """A Latin hypercube of `count` scenarios, whose means are smoother than a plain sample's."""
    return (rng.random((count, *shape)).argsort(axis=0) + rng.random((count, *shape))) / count


def normals(rng, count, *shape):
    from scipy.special import ndtri

    return ndtri(uniforms(rng, count, *shape))


def exponentials(rng, count, *shape):
    return -np.log(uniforms(rng, count, *shape))


def lognormals(rng, sigma, count, *shape):
    """With a mean of 1."""
    return np.exp(sigma * normals(rng, count, *shape) - sigma**2 / 2)


def backlog(excess):
    """Lindley's recursion, w = max(w + excess, 0), along the last axis."""
    sums = excess.cumsum(axis=-1)
    return sums - np.minimum(np.minimum.accumulate(sums, axis=-1), 0)


def positive(values):
    return np.maximum(values, 0)

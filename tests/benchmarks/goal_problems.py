"""Problems with limits, and with several objectives, on the unit box.

Those called `UNSEEN` were written down before the search first ran, and are run only to report on
it.
"""

import math
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from asktell import Real
from asktell.problems import CallCentre
from tests.benchmarks.small_problems import branin, hartmann3, hartmann6


class Limited(NamedTuple):
    """`means(u)` gives the objective, and then outputs whose means must be at most 0."""

    means: object
    size: int
    # For a real simulation: its replication, and every design that could be the optimum.
    replicate: object = None
    designs: tuple | None = None


def wavy_edge(u):
    wave = math.sin(2 * math.pi * (u[0] ** 2 - 2 * u[1])) / 2
    return u[0] + u[1], 1.5 - u[0] - 2 * u[1] - wave, u[0] ** 2 + u[1] ** 2 - 1.5


def branin_in_a_disk(u):
    return branin(15 * u - [5, 0]), 225 * math.dist(u, (0.5, 0.5)) ** 2 - 20


def hartmann_in_a_ball(u):
    return hartmann6(u), math.hypot(*u) - 0.85


def tandem_queues(u):
    spare = 0.1 + 3 * u
    return np.dot(1 + spare, (1, 2, 3, 1.5, 2.5)), (1 / spare).sum() - 5


def cut_bowl(u):
    x = 4 * u - 2
    return np.dot(np.linspace(1, 3, 8), (x - 1) ** 2), x.sum() - 2, x[:2] @ x[:2] - 0.3


def small_island(u):
    return u[0] + 2 * u[1] - u[2], math.dist(u, (0.75, 0.3, 0.6)) ** 2 - 0.04


def beam(u):
    width, height, web = 0.5 + 2 * u
    return (
        width * height + web,
        3 / (width * height**2) - 1,
        1.5 / (web * height) - 1,
        height - 3 * width,
    )


def tilted_wells(u):
    return hartmann3(u), u[1] + u[2] - 1.1, math.cos(5 * u[0]) - 0.5


CENTRE = CallCentre(calls=30)
SIXTHS = Real(0, 1, step=1 / 6)


def _plan(u):
    return tuple(np.rint(6 * np.asarray(u)).astype(int).tolist())


def staffing_day(u, seed):
    day = CENTRE(dict(zip(CENTRE.space.names, _plan(u), strict=True)), seed)
    return day["cost"], 0.8 - day["on_time"]


@cache
def _staffing(plan):
    """From 8 days, or from 400 where those leave feasibility in doubt."""
    for days in 8, 60, 400:
        cost, short = np.mean(
            [staffing_day(np.array(plan) / 6, seed) for seed in range(days)], axis=0
        )
        if abs(short) > 0.2 / days**0.5:
            break
    return cost, short


def staffing(u):
    return _staffing(_plan(u))


LIMITED = [
    Limited(wavy_edge, 2),
    Limited(branin_in_a_disk, 2),
    Limited(hartmann_in_a_ball, 6),
    Limited(tandem_queues, 5),
    Limited(cut_bowl, 8),
]
PLANS = tuple(
    tuple(n / 6 for n in plan) for plan in product(range(2, 7), range(3), range(4), range(2, 7))
)
UNSEEN_LIMITED = [
    Limited(small_island, 3),
    Limited(beam, 3),
    Limited(tilted_wells, 3),
    Limited(staffing, 4, staffing_day, PLANS),
]


class Front(NamedTuple):
    """`volume` is the true front's hypervolume, up to 1.1 in each objective."""

    means: object
    size: int
    volume: float


def _bent(u, power):
    distance = 1 + 18 * np.mean(np.square(u[1:] - 0.3))
    return u[0], distance - distance * (u[0] / distance) ** power


def convex(u):
    return _bent(u, 0.5)


def concave(u):
    return _bent(u, 2)


def octant(u):
    up, around = u[:2] * math.pi / 2
    radius = 1 + np.square(u[2:] - 0.6).sum()
    level = radius * math.cos(up)
    return level * math.cos(around), level * math.sin(around), radius * math.sin(up)


def two_bowls(u):
    return [np.mean(np.square((u - centre) / 0.45)) for centre in (0.25, 0.7)]


def curved_set(u):
    off = 3 * (u[1] - 0.5 - 0.3 * math.sin(4 * u[0])) ** 2 + 2 * (u[2] - u[0]) ** 2
    return u[0] + off, 1 - u[0] + off


def two_cones(u):
    return [math.dist(u, [centre] * 3) / (0.5 * 3**0.5) for centre in (0.2, 0.7)]


def triangle(u):
    return np.array([u[0] * u[1], u[0] * (1 - u[1]), 1 - u[0]]) + 2 * np.square(u[2:] - 0.35).sum()


def four_shares(u):
    shares = np.diff([0, *sorted(u[:3]), 1])
    return shares + 2 * (u[3] - 0.7) ** 2


FRONTS = [
    Front(convex, 5, 1.21 - 1 / 3),
    Front(concave, 5, 1.21 - 2 / 3),
    Front(octant, 6, 1.1**3 - math.pi / 6),
    Front(two_bowls, 4, 1.21 - 1 / 6),
]
UNSEEN_FRONTS = [
    Front(curved_set, 3, 0.71),
    Front(two_cones, 3, 0.71),
    Front(triangle, 5, 1.1**3 - 1 / 6),
    Front(four_shares, 4, 1.1**4 - 1 / 24),
]

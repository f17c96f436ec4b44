"""Standard test functions for small budgets, each with its usual box and a minimum of 0.

`UNSEEN` were written down before the global model was, and are run only to report on it.
"""

from typing import NamedTuple

import numpy as np

# The noise's standard deviation, in units of the regret that a tenth of the box beats.
NOISE = 0.2


def branin(x):
    ridge = x[1] - 5.1 * (x[0] / (2 * np.pi)) ** 2 + 5 * x[0] / np.pi - 6
    return ridge**2 + (10 - 10 / (8 * np.pi)) * np.cos(x[0]) + 10 - 0.397887


def log_goldstein_price(x):
    s, t = x[0] + x[1], 2 * x[0] - 3 * x[1]
    first = 1 + (s + 1) ** 2 * (3 * s * s - 14 * s + 19)
    return np.log(first * (30 + t * t * (3 * t * t - 16 * t + 18)) / 3)


def camel(x):
    return (
        np.polyval([1 / 3, -2.1, 4, 0], x[0] ** 2)
        + x[0] * x[1]
        + 4 * x[1] ** 4
        - 4 * x[1] ** 2
        + 1.031629
    )


def wells(x, sharpness, centres):
    return np.exp(-(sharpness * (x - np.array(centres) / 1e4) ** 2).sum(axis=1)) @ [1, 1.2, 3, 3.2]


def hartmann3(x):
    sharpness = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    centres = [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
    return 3.86278 - wells(x, sharpness, centres)


def hartmann6(x):
    sharpness = [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
    centres = [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
    return 3.32237 - wells(x, np.array(sharpness), centres)


def styblinski_tang(x):
    return np.polyval([0.5, 0, -8, 2.5, 39.16617], x).sum()


def rosenbrock(x):
    return 100 * ((x[1:] - x[:-1] ** 2) ** 2).sum() + ((x[:-1] - 1) ** 2).sum()


def levy(x):
    v = (x - 1) / 4
    ripples = np.append(10 * np.sin(np.pi * v[:-1] + 1) ** 2, np.sin(2 * np.pi * v[-1]) ** 2)
    return np.sin(np.pi * v[0]) ** 2 + v**2 @ (1 + ripples)


def beale(x):
    return ((np.array([1.5, 2.25, 2.625]) - x[0] * (1 - x[1] ** np.arange(1, 4))) ** 2).sum()


def tilted_himmelblau(x):
    return (
        (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2 + ((x - [3, 2]) ** 2).sum() / 4
    )


def michalewicz(x):
    return 1.801304 - np.sin(x) @ np.sin(np.arange(1, 3) * x**2 / np.pi) ** 20


def ackley(x):
    return (
        20 + np.e - 20 * np.exp(-0.2 * np.mean(x**2) ** 0.5) - np.exp(np.cos(2 * np.pi * x).mean())
    )


def zakharov(x):
    weighted = np.arange(1, len(x) + 1) @ x / 2
    return x @ x + weighted**2 + weighted**4


def shekel(x):
    centres = np.array([[4] * 4, [1] * 4, [8] * 4, [6] * 4, [3, 7, 3, 7]])
    return (
        10.1532
        - (1 / (((x - centres) ** 2).sum(axis=1) + np.array([0.1, 0.2, 0.2, 0.4, 0.4]))).sum()
    )


def powell(x):
    a, b, c, d = x
    return (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4


def dixon_price(x):
    return (x[0] - 1) ** 2 + np.arange(2, len(x) + 1) @ (2 * x[1:] ** 2 - x[:-1]) ** 2


class Problem(NamedTuple):
    shape: object
    box: list

    @property
    def name(self):
        return f"{self.shape.__name__.replace('_', ' ')} {len(self.box)}-D"

    def instance(self, rng):
        """The regret on the unit cube: variables mirrored at random, and each side of the box
        moved out by up to 8%."""
        low, high = np.array(self.box, dtype=float).T
        low, high = np.array([low, high]) + rng.uniform(0, 0.08, (2, len(low))) * [
            low - high,
            high - low,
        ]
        first, last = np.where(rng.random(len(low)) < 0.5, [low, high], [high, low])

        def raw(u):
            return float(self.shape(first + np.asarray(u) * (last - first)))

        unit = np.quantile([raw(u) for u in rng.random((500, len(low)))], 0.1)
        return lambda u: max(raw(u), 0) / unit


KNOWN = [
    Problem(branin, [(-5, 10), (0, 15)]),
    Problem(log_goldstein_price, [(-2, 2)] * 2),
    Problem(camel, [(-2, 2), (-1, 1)]),
    Problem(hartmann3, [(0, 1)] * 3),
    Problem(styblinski_tang, [(-5, 5)] * 3),
    Problem(rosenbrock, [(-2, 2)] * 4),
    Problem(levy, [(-10, 10)] * 4),
    Problem(hartmann6, [(0, 1)] * 6),
]
UNSEEN = [
    Problem(beale, [(-4.5, 4.5)] * 2),
    Problem(tilted_himmelblau, [(-5, 5)] * 2),
    Problem(michalewicz, [(0, np.pi)] * 2),
    Problem(ackley, [(-6, 14)] * 3),
    Problem(zakharov, [(-5, 10)] * 3),
    Problem(shekel, [(0, 10)] * 4),
    Problem(powell, [(-4, 5)] * 4),
    Problem(dixon_price, [(-3, 5)] * 5),
]

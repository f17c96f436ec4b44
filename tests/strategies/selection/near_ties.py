"""Six designs whose means all but tie, with outputs of several kinds."""

from statistics import NormalDist

import numpy as np

from asktell.strategies import AutoSelect
from tests.benchmarks.harness import drive

BEHIND = np.linspace(0, 0.1, 6)
CORRELATION = 0.6
UNEQUAL = [3, 0.3, 1, 0.5, 2, 0.3]
uniform = NormalDist().cdf


def poisson(mean, u):
    count, chance = 0, np.exp(-mean)
    while (u := u - chance) > 0 and count < 100:
        count += 1
        chance *= mean / count
    return count


# Each takes a design, how far behind the first it is, and a normal draw. Means rise with `behind`.
KINDS = {
    "normal": lambda design, behind, z: behind + z,
    "unequal": lambda design, behind, z: behind + UNEQUAL[design] * z,
    "skewed": lambda design, behind, z: (1 + behind) * np.exp(z - 0.5),
    "0/1": lambda design, behind, z: float(uniform(z) < 0.05 + 0.2 * behind),
    "counts": lambda design, behind, z: poisson(0.3 + 0.6 * behind, uniform(z)),
    # Every other design is better on most days, and loses that and more on one in ten.
    "rare losses": lambda design, behind, z: (
        behind + z + design % 2 * (30 * (uniform(z) > 0.9) - 3)
    ),
}


def trial(kind, crn, rng):
    """`pcs`, whether the selection is right, and whether the best is among the contenders."""
    common = {}

    def simulate(design, seed):
        shared = common.setdefault(seed, rng.standard_normal())
        z = CORRELATION**0.5 * shared + (1 - CORRELATION) ** 0.5 * rng.standard_normal()
        return KINDS[kind](design, BEHIND[design], z)

    strategy = AutoSelect(rng.permutation(len(BEHIND)).tolist(), seed=0, budget=30, crn=crn)
    result = drive(strategy, lambda r: [simulate(r.design, seed) for seed in r.seeds]).result()
    return result.pcs, result.best == 0, 0 in result.contenders

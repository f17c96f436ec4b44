"""`--shift N` runs the tests on other seeds, as another processor's rounding in effect does.

Every seed that was written by hand is replaced where it meets NumPy or `random`, so a new test
takes part by itself. A seed that was drawn, such as a replication's, is left alone: it has moved
with the generator that drew it, and so means the same in a subprocess.
"""

import random
from numbers import Integral

# Drawn seeds have 31 bits or more, so hardly any is below this.
WRITTEN = 100_000
# The environment variable that passes the shift on.
VARIABLE = "ASKTELL_TESTS_SHIFT"


def shifted(seed, shift):
    """Each shift has a range of its own, so no two of them share a run."""
    if isinstance(seed, list | tuple):
        return [shifted(each, shift) for each in seed]
    if isinstance(seed, Integral) and 0 <= seed < WRITTEN:
        return int(seed) + shift * WRITTEN
    return seed


def shift_seeds(shift):
    """For the rest of this process."""
    import numpy as np

    make, reseed = np.random.default_rng, random.Random.seed

    def default_rng(seed=None):
        return make(shifted(seed, shift))

    def seed(self, a=None, version=2):
        reseed(self, shifted(a, shift), version)

    np.random.default_rng, random.Random.seed = default_rng, seed

"""A source of designs to run. The loop shares each step among several."""

from typing import NamedTuple, Protocol

import numpy as np

from asktell.arrays import Floats
from asktell.strategies.search.bayesian.criterion import Criterion
from asktell.strategies.surrogate.posterior import Posterior


class Context(NamedTuple):
    """What a proposer goes by. `pending` has a row for each replication that is yet to be told."""

    posterior: Posterior
    criterion: Criterion
    pending: Floats
    rng: np.random.Generator


class Proposer(Protocol):
    def propose(self, context: Context, count: int) -> list[Floats]:
        """Groups of points to run, for a share of `count` replications in a step.

        A group should have a common seed.
        """

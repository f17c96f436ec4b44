"""A source of designs to run. The loop shares each step among several."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np

from asktell.arrays import Floats
from asktell.strategies.search.bayesian.criterion import Criterion
from asktell.strategies.surrogate.posterior import Posterior


class Cheap(NamedTuple):
    """The cheap `levels` on offer, each with its cost and whether it is exact. Together they may
    have that `cost`, and so many `rows`."""

    levels: Mapping[int, tuple[float, bool]] = {}
    cost: float = 0.0
    rows: float = 0.0


class Context(NamedTuple):
    """What a proposer goes by. `pending` has a row for each replication that is yet to be told."""

    posterior: Posterior
    criterion: Criterion
    pending: Floats
    rng: np.random.Generator
    cheap: Cheap = Cheap()


class Proposer(Protocol):
    def propose(self, context: Context, count: float) -> list[Floats]:
        """Groups of points to run, for a share of a step that may cost `count`.

        A group should have a common seed.
        """

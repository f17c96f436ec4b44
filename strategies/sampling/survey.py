"""What the results so far say about each cell and each design."""

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.ledger import Ledger
from asktell.strategies.sampling.noisy import (
    group_noise,
    posterior,
    true_variances,
    worth_of_a_repeat,
)
from asktell.strategies.sampling.quantiles import floored_spreads, moments


class Survey:
    """The statistics of `size` cells, on values scaled to run from 0 to 1.

    `live` are the designs with results, and `values`, `runs` and `homes` describe them. `n`,
    `means`, `sds` and `noise` describe the cells.
    """

    def __init__(self, ledger: Ledger, homes: Ints, size: int, noisy: bool) -> None:
        self.live = live = ledger.n.nonzero()[0]
        self.homes, self.runs, values = homes[live], ledger.n[live], ledger.means[live, 0]
        if len(live):
            values -= values.min()
        scale = float(values.max(initial=0))
        if noisy:
            scale = max(scale, float(np.sqrt(ledger.variances.max(initial=0))))
        scale = scale or 1.0
        self.values = values / scale
        self.n, self.means, variances = moments(self.values, self.homes, size)
        self.noise = np.zeros(size)
        if noisy:
            within = ledger.variances[live, 0] / scale / scale
            self.noise = group_noise(within, self.runs, self.homes, size)
            variances = true_variances(variances, self.noise, self.runs, self.homes)
        self.sds = floored_spreads(variances, self.n)

    def beliefs(self, runs: Ints | None = None) -> tuple[Floats, Floats]:
        """The posterior mean and variance of each live design, had it `runs` replications."""
        homes = self.homes
        runs = self.runs if runs is None else runs
        # A cell's mean is uncertain too, which widens the prior of a design in a small cell.
        spread = self.sds**2 + (self.sds**2 + self.noise) / np.maximum(self.n, 1)
        return posterior(self.values, runs, self.noise[homes], self.means[homes], spread[homes])

    def repeats(self, allocated: Ints, elite: int, count: int) -> list[int]:
        """The designs whose `count` further replications best settle which `elite` are the best."""
        means, allocated = self.beliefs()[0], allocated[self.live]
        chosen = []
        for _ in range(count):
            if self.noise.any():
                variances = self.beliefs(allocated)[1]
                pick = worth_of_a_repeat(means, variances, self.noise[self.homes], elite).argmax()
            else:
                pick = np.lexsort((means, allocated))[0]
            allocated[pick] += 1
            chosen.append(self.live.item(pick))
        return chosen

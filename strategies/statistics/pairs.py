"""What the pairing of replications by seed shows."""

import numpy as np

from asktell.estimate import Estimate
from asktell.ledger import Ledger

# So many seeds must have been shared before anything is said of their effect.
_FEWEST_SEEDS = 12
# Seeds are of no use if the correlation that they bring is surely below this.
_USEFUL = 0.45


def gain_in(ledger: Ledger, crn: bool) -> Estimate:
    """By how much design 0 is better than design 1: seed by seed, if they shared any."""
    designs, seeds, values = ledger.log()
    first, second = (
        dict(zip(seeds[designs == i].tolist(), values[designs == i, 0], strict=True))
        for i in (0, 1)
    )
    if crn and (gains := [second[seed] - value for seed, value in first.items() if seed in second]):
        return Estimate.of(gains)
    n, means = ledger.n, ledger.means[:, 0]
    # The smaller count gives an interval that errs wide.
    return Estimate(int(n.min()), means[1] - means[0], n.min() * (ledger.variances[:, 0] / n).sum())


def seeds_do_nothing(ledger: Ledger) -> bool:
    """Whether designs that ran on the same seeds have been shown to share little or no luck."""
    designs, seeds, values = ledger.log()
    varied = ledger.variances[designs, 0] > 0
    designs, columns = designs[varied], np.unique(seeds[varied], return_inverse=True)[1]
    n = ledger.n[designs]
    scores = (values[varied, 0] - ledger.means[designs, 0]) / np.sqrt(
        ledger.variances[designs, 0] * (n - 1) / n
    )
    counts = np.bincount(columns)
    shared = counts > 1
    if np.count_nonzero(shared) < _FEWEST_SEEDS:
        return False
    products = np.bincount(columns, scores) ** 2 - np.bincount(columns, scores**2)
    correlations = products[shared] / (counts * (counts - 1))[shared]
    return bool(
        correlations.mean() + 2 * (2 / len(correlations)) ** 0.5 * correlations.std() < _USEFUL
    )


def noise_notes(ledger: Ledger, crn: bool) -> tuple[str, ...]:
    """What to say if the seeds seem to have no effect."""
    if ledger.exact:
        doubt = " If it should have some, it ignores its seed." * crn
        return (f"No replications differed, so the simulator seems to have no noise.{doubt}",)
    if crn and seeds_do_nothing(ledger):
        return (
            "Designs that ran on one seed shared little luck. The simulator may ignore its seed.",
        )
    return ()

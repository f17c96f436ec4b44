"""What the pairing of replications by seed shows."""

import numpy as np

from asktell.estimate import Estimate
from asktell.ledger import Ledger

# So many seeds must have been shared before anything is said of their effect.
_FEWEST_SEEDS = 12
# Seeds are of little use below this agreement, which a correlation of about 0.35 gives.
_USEFUL = 0.5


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
    """Whether designs that ran on the same seeds have shared little or no luck."""
    designs, seeds, values = ledger.log()
    repeated = ledger.n[designs] > 1
    residuals = values[repeated, 0] - ledger.means[designs[repeated], 0]
    columns = np.unique(seeds[repeated], return_inverse=True)[1]
    others = np.bincount(columns) - 1
    if np.count_nonzero(others) < _FEWEST_SEEDS or not residuals.any():
        return False
    residuals /= np.abs(residuals).max()
    squares = residuals @ residuals
    # The products of all pairs that share a seed, against what they would be if every sign agreed.
    signed, agreeing = (
        (np.bincount(columns, x) ** 2).sum() - squares for x in (residuals, np.abs(residuals))
    )
    return bool(signed < _USEFUL * agreeing)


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

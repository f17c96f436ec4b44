"""Comparing designs that were run different numbers of times, without rewarding luck."""

from collections.abc import Iterable

import numpy as np

from asktell.ledger import Ledger
from asktell.strategies.selection.sample import pooled_variance

# Standard errors by which a design's mean is doubted.
_CAUTION = 2.0


def cautious_order(ledger: Ledger, designs: Iterable[int]) -> list[int]:
    """Those of `designs` that have results, by the pessimistic end of their pooled estimates."""
    indices = np.array(sorted(set(designs)), dtype=np.int64)
    indices = indices[ledger.n[indices] > 0]
    n = ledger.n[indices]
    errors = np.sqrt(pooled_variance(ledger.variances[indices, 0], n) / n)
    scores = ledger.means[indices, 0] + _CAUTION * errors
    order: list[int] = indices[np.lexsort((-n, scores))].tolist()
    return order


def clearly_beats(ledger: Ledger, challenger: int, holder: int) -> bool:
    """Whether `challenger` is better than `holder` by more than their noise explains."""
    from scipy.special import stdtrit

    pair = [challenger, holder]
    n, means = ledger.n[pair], ledger.means[pair, 0]
    if n.min() == 0 or n.sum() == 2:
        return bool(n[0] > n[1])
    error = np.sqrt(pooled_variance(ledger.variances[pair, 0], n) * (1 / n).sum())
    return bool(means[1] - means[0] > stdtrit(n.sum() - 2, 0.99) * error)

"""Replications pooled into a bounded number of cells, so that a model's cost is bounded too.

A cell is one design while there are few. Beyond that, neighbours share a cell, and cells stay small
near the designs that matter.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.ledger import Ledger
from asktell.strategies.statistics.penalties import without_penalties

MOST_CELLS = 150
# Cells grow with the distance from the focus, beyond this share of a range.
_FINEST = 0.05
# The noise at a cell is pooled over this share of each range, and leans on the usual noise as if on
# so many degrees of freedom.
_NOISE_REACH = 0.08
_BORROWED = 6


class Cells(NamedTuple):
    """For each cell: its place, count, mean and sum of squares, and a design that lies in it.

    Cells outside the space come last, and have no design.

    `shared` is the covariance of the means if each seed added an effect of variance 1, or None
    without common seeds.
    """

    places: Floats
    n: Floats
    means: Floats
    squares: Floats
    designs: Ints
    shared: Floats | None


def pool(ledger: Ledger, output: int, places: Floats, focus: Sequence[int], crn: bool) -> Cells:
    """The cells of the designs that have results, at `places`. Each of `focus` has its own."""
    live = np.flatnonzero(ledger.n)
    n, means = ledger.n[live].astype(float), ledger.means[live, output]
    squares, homes = ledger.variances[live, output] * (n - 1), np.arange(len(live))
    founders, (means, squares) = homes, without_penalties(means, squares)
    if len(live) > MOST_CELLS:
        founders, homes = _gather(places, np.searchsorted(live, focus))
        total = np.bincount(homes, n)
        pooled = np.bincount(homes, n * (means - means[0])) / total + means[0]
        squares = np.bincount(homes, squares + n * (means - pooled[homes]) ** 2)
        places = np.column_stack([np.bincount(homes, n * x) / total for x in places.T])
        n, means = total, pooled
    shared = _shared_luck(ledger, live, homes, n) if crn else None
    return Cells(places, n, means, squares, live[founders], shared)


def with_outside(cells: Cells, places: Floats, statistics: Floats) -> Cells:
    """`cells` and one at each of `places`, whose count, mean and sum of squares are given."""
    n, means, squares = np.vstack([np.column_stack(cells[1:4]), statistics]).T
    shared = None
    if cells.shared is not None:
        shared = np.diag(1 / n)
        shared[: len(cells.n), : len(cells.n)] = cells.shared
    return Cells(np.vstack([cells.places, places]), n, means, squares, cells.designs, shared)


def _gather(places: Floats, focus: Ints) -> tuple[Ints, Ints]:
    """Found cells at the farthest places in turn (Gonzalez, 1985). Returns founders and homes."""
    sizes = (places**2).sum(axis=1)

    def distances(row: int) -> Floats:
        squares: Floats = np.maximum(sizes + sizes[row] - 2 * (places @ places[row]), 0)
        return squares

    scales = _FINEST**2 + np.min([distances(row) for row in focus], axis=0)
    founders = list(dict.fromkeys(focus.tolist()))
    nearest, homes = np.full(len(places), np.inf), np.zeros(len(places), dtype=np.int64)
    homes[founders], nearest[founders] = np.arange(len(founders)), -1
    while len(founders) < MOST_CELLS and nearest.max() >= 0:
        row = int((nearest / scales).argmax())
        closer = (new := distances(row)) < nearest
        nearest[closer], homes[closer] = new[closer], len(founders)
        nearest[row], homes[row] = -1, len(founders)
        founders.append(row)
    return np.array(founders), homes


def _shared_luck(ledger: Ledger, live: Ints, homes: Ints, n: Floats) -> Floats:
    from scipy.sparse import csr_array

    designs, seeds, _ = ledger.log()
    rows, columns = homes[np.searchsorted(live, designs)], np.unique(seeds, return_inverse=True)[1]
    met = csr_array(
        (np.ones(len(rows)), (rows, columns)), shape=(len(n), columns.max(initial=0) + 1)
    )
    unseeded = np.diag(n - np.bincount(rows, minlength=len(n)))
    shared: Floats = ((met @ met.T).toarray() + unseeded) / np.outer(n, n)
    return shared


def squared_distances(these: Floats, those: Floats) -> Floats:
    across = (these**2).sum(axis=1)[:, None] + (those**2).sum(axis=1) - 2 * these @ those.T
    return np.maximum(across, 0, out=across)  # type: ignore[no-any-return]


def relative_noise(places: Floats, squares: Floats, freedom: Floats) -> Floats:
    """The variance of a replication at each cell, against the usual one, from repeats nearby."""
    if not squares.any():
        return np.ones(len(places))
    repeated = freedom > 0
    reach = 2 * _NOISE_REACH**2 * max(places.shape[1], 1)
    weights = np.exp(-squared_distances(places, places[repeated]) / reach)
    near, counts = weights @ squares[repeated], weights @ freedom[repeated]
    local = np.maximum(near[repeated] / counts[repeated], 1e-6 * squares.sum() / freedom.sum())
    usual = np.exp(np.average(np.log(local), weights=freedom[repeated]))
    relative: Floats = (near / usual + _BORROWED) / (counts + _BORROWED)
    return relative

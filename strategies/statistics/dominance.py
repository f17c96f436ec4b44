"""Dominance among points whose objectives are all minimized.

One point dominates another if it is no worse in every objective and better in one, so equal points
do not dominate each other. No function here holds an array of all pairs.
"""

from collections.abc import Iterator

import numpy as np

from asktell.arrays import Bools, Floats, Ints

_MOST_PAIRS = 250_000


def blocks(rows: int, columns: int) -> Iterator[slice]:
    """Slices of `rows`, each small enough to be compared with `columns` points at once."""
    step = max(1, _MOST_PAIRS // max(columns, 1))
    return (slice(start, start + step) for start in range(0, rows, step))


def dominates(these: Floats, those: Floats) -> Bools:
    """Whether `these` dominate `those`. They broadcast, with the objectives along the last axis."""
    no_worse, better = these[..., 0] <= those[..., 0], these[..., 0] < those[..., 0]
    for objective in range(1, these.shape[-1]):
        no_worse &= these[..., objective] <= those[..., objective]
        better |= these[..., objective] < those[..., objective]
    result: Bools = no_worse & better
    return result


def nondominated(points: Floats) -> Bools:
    """Which of `points`, shape (..., points, objectives), no other of their set dominates."""
    if not points.size:
        return np.zeros(points.shape[:-1], dtype=bool)
    sets = points.reshape(-1, *points.shape[-2:])
    # In lexicographic order a point can only be dominated by one before it.
    order = np.lexsort(sets.transpose(2, 0, 1)[::-1])
    each = np.arange(len(sets))[:, None]
    sweep = _sweep_two if sets.shape[-1] == 2 else _sweep
    mask = np.empty(order.shape, dtype=bool)
    mask[each, order] = sweep(sets[each, order])
    return mask.reshape(points.shape[:-1])


def _sweep_two(ordered: Floats) -> Bools:
    """With two objectives the front is each new low of the second, and the repeats of those."""
    first, second = ordered[..., 0], ordered[..., 1]
    lowest = np.minimum.accumulate(second, axis=1)
    record = np.ones(second.shape, dtype=bool)
    record[:, 1:] = lowest[:, 1:] < lowest[:, :-1]
    first_at_record = np.maximum.accumulate(np.where(record, first, -np.inf), axis=1)
    front: Bools = (second == lowest) & (first == first_at_record)
    return front


def _sweep(ordered: Floats) -> Bools:
    """Take the first undecided point of every set, and strike out what it dominates."""
    front = np.zeros(ordered.shape[:2], dtype=bool)
    undecided = ~front
    each = np.arange(len(ordered))
    while undecided.any():
        leader = undecided.argmax(axis=1)
        front[each, leader] |= undecided[each, leader]
        undecided[each, leader] = False
        undecided &= ~dominates(ordered[each, leader][:, None], ordered)
    return front


def log_nondominated(means: Floats, errors: Floats, rows: Ints | None = None) -> Floats:
    """The log probability that no other design dominates each design, or each of those in `rows`.

    `means` and their standard `errors` have shape (designs, objectives). Errors are taken as normal
    and comparisons as independent, which is exact for two designs and errs low for more.
    """
    from scipy.special import log_ndtr

    rows = np.arange(len(means)) if rows is None else rows
    logs = np.empty(len(rows))
    for block in blocks(len(rows), len(means)):
        own = rows[block]
        gaps = means[own, None] - means
        spreads = np.hypot(errors[own, None], errors)
        # Without noise, a rival is surely no worse or surely worse.
        certain = np.where(gaps >= 0, np.inf, -np.inf)
        distances = np.divide(gaps, spreads, out=certain, where=spreads > 1e-100 * np.abs(gaps))
        beaten = log_ndtr(distances).sum(axis=2)
        beaten[~(gaps.any(axis=2) | spreads.any(axis=2))] = -np.inf
        beaten[np.arange(len(own)), own] = -np.inf
        logs[block] = np.log(np.maximum(-np.expm1(beaten), 1e-300)).sum(axis=1)
    return logs

"""From weights to whole replications."""

import heapq

import numpy as np

from asktell.arrays import Floats, Ints, smallest


def furthest_below_share(weights: Floats, allocated: Ints, count: int) -> dict[int, int]:
    """Give `count` replications, one by one, to whichever design is furthest below its share.

    The shares divide the replications allocated so far plus `count` in proportion to `weights`.
    Returns the new replications by position.
    """
    # Summing with `add.reduce` skips a microsecond of dispatch, which counts in batches of one.
    total = np.add.reduce(allocated) + count
    shortfall = weights * (total / np.add.reduce(weights)) - allocated
    if count == 1:
        return {int(shortfall.argmax()): 1}
    return fill_shortfalls(shortfall, count)


def least_served(weights: Floats, allocated: Ints, count: int) -> dict[int, int]:
    """Give `count` replications, one by one, to the design with the least fraction of its share.

    The weights are positive. Returns the new replications by position.
    """
    served = allocated / weights
    if count == 1:
        return {int(served.argmin()): 1}
    queue = sorted((served.item(i), i) for i in smallest(served, count).tolist())
    plan: dict[int, int] = {}
    for _ in range(count):
        i = queue[0][1]
        plan[i] = plan.get(i, 0) + 1
        heapq.heapreplace(queue, ((allocated.item(i) + plan[i]) / weights.item(i), i))
    return dict(sorted(plan.items()))


def fill_shortfalls(shortfall: Floats, count: int) -> dict[int, int]:
    """What giving `count` units, one by one, to the largest shortfall would come to."""
    # Only the `count` largest can get anything. Lower a level until they stand `count` above it.
    front = smallest(-shortfall, count)
    heights = shortfall[front]
    level = ((heights.cumsum() - count) / np.arange(1, len(front) + 1)).max()
    given = np.maximum(heights - level, 0).astype(np.int64)
    given[np.argsort(given - heights, kind="stable")[: count - given.sum()]] += 1
    return {i: n for i, n in sorted(zip(front.tolist(), given.tolist(), strict=True)) if n}

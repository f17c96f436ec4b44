"""Rounding to integers without breaking the linear constraints."""

import numpy as np

from asktell.arrays import Floats
from asktell.spaces.projection import project
from asktell.spaces.region import TOLERANCE, Region

# For this many moves, a move may not be undone. That carries the search over small barriers.
_TABU = 4
_NODE_LIMIT = 20_000


def round_within(region: Region, points: Floats, rng: np.random.Generator, scale: Floats) -> Floats:
    """Round the integers of (n, d) points, then step them by one until the constraints can hold.

    Each move is the one that leaves the least violation; among equals, the one that strays least
    from the unrounded point; among those, a random one. Reals are left as they are, and counted on
    for whatever their bounds allow. Some rows may fail, so the caller checks them.
    """
    whole = region.whole
    least, most = (terms[:, ~whole].sum(axis=1) for terms in region.terms())
    matrix, low, high = region.matrix[:, whole], region.low[whole], region.high[whole]
    slack = np.where(region.exact, 0.0, TOLERANCE / 2 * region.magnitude(points))
    lower, upper = region.lower - most - slack, region.upper - least + slack
    unit = np.abs(region.matrix).max(axis=1)
    target = points[:, whole]
    values = np.clip(np.rint(target + rng.uniform(-1e-9, 1e-9, target.shape)), low, high)
    size = len(low)
    effects = np.vstack([matrix.T, -matrix.T])
    price = np.tile(np.maximum(scale[whole] / (scale[whole].max() or 1.0), 1e-6) ** -2, 2)
    barred_until = np.zeros((len(points), 2 * size))
    rows = np.arange(len(points))
    for step in range(40 + 2 * size):
        sums = values[rows] @ matrix.T
        broken = ((sums < lower[rows]) | (sums > upper[rows])).any(axis=1)
        rows, sums = rows[broken], sums[broken]
        if not rows.size:
            break
        after = sums[:, None] + effects
        excess = np.maximum(np.maximum(lower[rows, None] - after, after - upper[rows, None]), 0)
        now = values[rows]
        possible = np.hstack([now < high, now > low])
        violation = np.where(possible, (excess / unit).sum(axis=2), np.inf)
        violation += 1e9 * ((barred_until[rows] > step) & (violation > 0))
        best = violation <= violation.min(axis=1, keepdims=True) + 1e-9
        offset = now - target[rows]
        stray = (1 + 2 * np.hstack([offset, -offset]) + 1e-6 * rng.random(best.shape)) * price
        move = np.where(best, stray, np.inf).argmin(axis=1)
        values[rows, move % size] += np.where(move < size, 1, -1) * possible.any(axis=1)
        barred_until[rows, (move + size) % (2 * size)] = step + 1 + _TABU
    points = points.copy()
    points[:, whole] = values
    return points


def solve_nearest(region: Region, point: Floats, scale: Floats) -> Floats | None:
    """The last resort: a feasible point near `point` by mixed-integer programming, or None."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    if (region.lower > region.upper).any():
        return None
    size = len(point)
    base = np.where(region.whole, np.rint(point), point)
    # The solver's tolerances are absolute, so it sees reals and rows in units near their size.
    units = np.where(region.whole, 1.0, np.minimum(region.width, 1.0))
    matrix = region.matrix * units
    norm = np.where(region.exact, 1.0, np.abs(matrix).max(axis=1))
    price = units / np.maximum(scale / (scale.max() or 1.0), 1e-6)
    # The unknowns are each entry's step up from the base, and then its step down.
    sums = region.matrix @ base
    constraint = LinearConstraint(
        np.hstack([matrix, -matrix]) / norm[:, None],
        (region.lower - sums) / norm,
        (region.upper - sums) / norm,
    )
    room = np.append((region.high - base) / units, (base - region.low) / units)
    # If the search for a near point fails, any point will do.
    for cost in (price / price.max(), np.zeros(size)):
        result = milp(
            np.tile(cost, 2),
            integrality=np.tile(region.whole, 2).astype(np.int64),
            bounds=Bounds(0.0, room),
            constraints=constraint,
            options={"node_limit": _NODE_LIMIT, "mip_rel_gap": 0.2},
        )
        if result.x is not None:
            step = (result.x[:size] - result.x[size:]) * units
            found = base + np.where(region.whole, np.rint(step), step)
            inside = np.clip(found, region.low, region.high)[None]
            polished = project(region, inside, scale, hold_whole=True)
            if region.holds(polished)[0]:
                return np.asarray(polished[0])
    return None

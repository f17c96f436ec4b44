"""The nearest point that meets the linear constraints, with integers treated as reals."""

import numpy as np

from asktell.arrays import Floats
from asktell.blas import single_threaded
from asktell.spaces.region import Region

# Aim this far inside an inequality, so that it holds in whatever order its terms are added.
_MARGIN = 1e-12


def project(region: Region, points: Floats, scale: Floats, hold_whole: bool = False) -> Floats:
    """Move (n, d) points of the box onto the constraints, by the least distance in `scale` units.

    With `hold_whole`, only the reals move. Where that cannot work the result is merely inside the
    box, so the caller checks it.
    """
    movable = region.low < region.high
    if hold_whole:
        movable = movable & ~region.whole
    if not movable.any():
        return points
    # A variable with no scale must still be able to move when nothing else can.
    scale = np.maximum(scale / (scale[movable].max() or 1.0), 1e-6) * movable
    points = points.copy()
    rows = np.arange(len(points))
    # Later passes remove the rounding error of a long move. The last two are for regions with
    # no room inside, which rounding can make look empty.
    for margin in (_MARGIN, _MARGIN, _MARGIN, 0.0, -10 * _MARGIN):
        part = points[rows]
        inset = np.where(
            region.smooth if margin > 0 else ~region.exact, margin * region.magnitude(part), 0.0
        )
        inset = np.minimum(inset, np.maximum(region.upper - region.lower, 0.0) / 4)
        lower, upper = region.lower + inset, region.upper - inset
        if len(region.matrix) == 1:
            part = _onto_one(region, part, scale, lower[:, 0], upper[:, 0])
        else:
            for index, point in enumerate(part):
                part[index] = _onto_many(region, point, scale, lower[index], upper[index])
        points[rows] = part
        met = region.satisfied(part, strict=True)
        if not hold_whole:
            met |= region.exact  # Rounding to integers sees to these.
        rows = rows[~met.all(axis=1)]
        if not rows.size:
            break
    return points


def _onto_one(
    region: Region, points: Floats, scale: Floats, lower: Floats, upper: Floats
) -> Floats:
    """Share the gap among the variables with room, until none of them runs into a bound."""
    row = region.matrix[0]
    pull = row / np.abs(row).max() * scale**2
    target = np.clip(points @ row, lower, upper)
    for _ in range(len(row) + 1):
        gap = (target - points @ row)[:, None]
        room = np.where(np.sign(gap) * pull > 0, points < region.high, points > region.low)
        direction = pull * room
        rate = (direction @ row)[:, None]
        moved = points + gap * (direction / np.where(rate > 0, rate, 1.0))
        points = np.clip(moved, region.low, region.high)
        if np.array_equal(points, moved):
            break
    return points


@single_threaded
def _onto_many(
    region: Region, point: Floats, scale: Floats, lower: Floats, upper: Floats
) -> Floats:
    """Least-distance programming by non-negative least squares (Lawson and Hanson 1974)."""
    from scipy.optimize import nnls

    sums = region.matrix @ point
    normals = np.vstack([region.matrix, np.eye(len(point))]) * scale
    normals = np.vstack([normals, -normals])
    needs = np.concatenate([lower - sums, region.low - point, sums - upper, point - region.high])
    lengths = np.linalg.norm(normals, axis=1)
    keep = np.isfinite(needs) & (lengths > 0)
    normals, needs = normals[keep] / lengths[keep, None], needs[keep] / lengths[keep]
    unit = needs.max(initial=0.0)
    if unit <= 0:
        return point
    # The slight give keeps the two sides of an equality from contradicting each other.
    needs = np.maximum(needs, -1e12 * unit) / unit - 1e-13
    system = np.vstack([normals.T, needs])
    goal = np.zeros(len(system))
    goal[-1] = 1.0
    try:
        weights, _ = nnls(system, goal, maxiter=20 * len(needs))
    except (RuntimeError, np.linalg.LinAlgError):
        return point
    residual = system @ weights - goal
    if not residual[-1] < -1e-14:
        return point
    step = unit * scale * residual[:-1] / -residual[-1]
    return np.asarray(np.clip(point + step, region.low, region.high))

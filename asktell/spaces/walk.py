"""Hit-and-run sampling of a polytope (Smith 1984), with one chain for each point.

The chains move in the null space of the equalities. Their directions are shaped by the log
barrier at the polytope's centre, so a thin region mixes as fast as a round one.
"""

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.blas import single_threaded
from asktell.spaces.region import Region

# A region thinner than this share of its box counts as flat.
_FLAT = 1e-9


def enclosed(region: Region) -> Region | None:
    """The region with infinite bounds replaced by what its constraints imply. None if empty."""
    box = np.array([region.low, region.high])
    if np.isfinite(box).all():
        return region
    from scipy.optimize import Bounds, LinearConstraint, milp

    for side, column in np.argwhere(np.isinf(box)):
        cost = np.zeros(box.shape[1])
        cost[column] = -1.0 if side else 1.0
        result = milp(
            cost,
            bounds=Bounds(region.low, region.high),
            constraints=LinearConstraint(region.matrix, region.lower, region.upper),
        )
        if result.status == 2:
            return None
        if result.status == 0:
            extreme = result.x[column]
            if region.whole[column]:
                extreme = np.ceil(extreme) if side else np.floor(extreme)
            box[side, column] = extreme
    return region.within(box[0], np.maximum(box[0], box[1]))


@single_threaded
def walk(region: Region, rng: np.random.Generator, count: int) -> Floats | None:
    """(count, d) points of a bounded region, integers taken as reals. None if it looks empty."""
    free = region.low < region.high
    if not free.any():
        return None
    # In the unit cube of the free variables, the region is `normals @ u <= limits`.
    axes = np.diag(region.width)[:, free]
    matrix, offset = region.matrix @ axes, region.matrix @ region.low
    size = axes.shape[1]
    normals = np.vstack([matrix, -matrix, np.eye(size), -np.eye(size)])
    limits = np.concatenate(
        [region.upper - offset, offset - region.lower, np.ones(size), np.zeros(size)]
    )
    equal = region.lower == region.upper
    flat = np.concatenate([equal, equal, np.zeros(2 * size, dtype=bool)])
    lengths = np.linalg.norm(normals, axis=1)
    keep = np.isfinite(limits) & (lengths > 0)
    normals, limits = normals[keep] / lengths[keep, None], limits[keep] / lengths[keep]
    inside = _interior(normals, limits, flat[keep])
    if inside is None:
        return None
    start, basis, faces = inside
    origin = region.low + axes @ start
    if not basis.shape[1]:
        return np.tile(origin, (count, 1))
    sides, room = normals[faces] @ basis, (limits - normals @ start)[faces]
    centre = _analytic_centre(sides, room)
    room = room - sides @ centre
    # Column i of the inverse moves straight toward face i. In a simplex the difference of two
    # columns trades one variable against another, which mixes far faster than a random direction.
    toward = np.linalg.pinv(sides / room[:, None])
    points = np.tile(origin + axes @ basis @ centre, (count, 1))
    steps = (60 + 25 * basis.shape[1]) * (4 if (region.log & free).any() else 1)
    moves, rates = (axes @ basis @ toward).T, (sides @ toward).T / room
    return _run(points, moves, rates, np.flatnonzero(region.log & free).tolist(), steps, rng)


def _run(
    points: Floats,
    moves: Floats,
    rates: Floats,
    logs: list[int],
    steps: int,
    rng: np.random.Generator,
) -> Floats:
    """Advance the chains. Move i uses up `rates[i]` of the slacks, which all start at 1."""
    slack = np.ones((len(points), len(rates)))
    chains = len(points)
    for _ in range(steps):
        first, second = rng.integers(len(rates), size=(2, chains))
        rate, move = rates[first] - rates[second], moves[first] - moves[second]
        pace = rate / slack
        if logs:  # Slice sampling of the density 1/x: x may grow to x/u for a uniform u.
            share = rng.random((chains, len(logs)))
            ceiling = np.maximum(points[:, logs], 1e-150) * (1 - share)
            pace = np.hstack([pace, move[:, logs] * share / ceiling])
        ahead, behind = pace.max(axis=1), pace.min(axis=1)
        moving = (ahead > 1e-9) & (behind < -1e-9)
        ahead, behind = 1 / np.where(moving, ahead, np.inf), 1 / np.where(moving, behind, np.inf)
        length = (behind + rng.random(chains) * (ahead - behind))[:, None]
        points += length * move
        slack = np.maximum(slack - length * rate, 1e-100)
    return points


def _interior(normals: Floats, limits: Floats, flat: Bools) -> tuple[Floats, Floats, Bools] | None:
    """A point in the relative interior, a basis of the directions it can take, and the true faces.

    Inequalities that leave no room are found from the dual solution and join the equalities.
    """
    from scipy.linalg import null_space
    from scipy.optimize import linprog

    size = normals.shape[1]
    while True:
        result = linprog(
            np.append(np.zeros(size), -1.0),
            A_ub=np.column_stack([normals, ~flat]),
            b_ub=limits,
            bounds=[(None, None)] * size + [(-_FLAT, 1.0)],
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        if result.status != 0 or result.x is None:
            return None
        point = result.x[:-1]
        tight = ~flat & (result.ineqlin.marginals < -1e-9)
        if result.x[-1] > _FLAT or not tight.any():
            break
        limits = np.where(tight, np.maximum(limits, normals @ point), limits)
        flat = flat | tight
    basis = null_space(normals[flat], rcond=1e-10) if flat.any() else np.eye(size)
    faces = ~flat & (np.linalg.norm(normals @ basis, axis=1) > 1e-12)
    if ((limits - normals @ point)[faces] <= 0).any():
        return None
    return point, basis, faces


def _analytic_centre(sides: Floats, room: Floats) -> Floats:
    """The y that maximizes the product of the slacks `room - sides @ y`, by damped Newton steps."""
    centre = np.zeros(sides.shape[1])
    for _ in range(200):
        scaled = sides / (room - sides @ centre)[:, None]
        step = np.linalg.lstsq(scaled, -np.ones(len(room)), rcond=None)[0]
        decrement = float(np.linalg.norm(scaled @ step))
        centre += step / (1 + decrement)
        if decrement < 1e-3:
            break
    return centre

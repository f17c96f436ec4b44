"""Moving points of the box into one block's constraints, by the cheapest means that works."""

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.spaces.projection import project
from asktell.spaces.region import Region
from asktell.spaces.rounding import round_within, solve_nearest


def make_feasible(
    region: Region, points: Floats, rng: np.random.Generator, scale: Floats
) -> tuple[Floats, Bools]:
    """Points of the region near the (n, d) points of its box, and for which rows that worked."""
    result = np.where(region.whole, np.rint(points), points)
    settled = region.holds(result, strict=True)
    if settled.all():
        return result, settled
    rows = np.flatnonzero(~settled)
    near = moved = project(region, points[rows], scale)
    if region.whole.any():
        moved = round_within(region, near, rng, scale)
        moved = project(region, moved, scale, hold_whole=True)
    result[rows] = moved
    settled[rows] = region.holds(moved)
    for row, target in zip(rows, near, strict=True):
        if not settled[row]:
            found = solve_nearest(region, target, scale)
            if found is not None:
                result[row], settled[row] = found, True
            elif not settled.any():
                break  # The region looks empty, so the other rows would fail as slowly.
    return result, settled


def solvable(region: Region) -> bool:
    """Whether a point of the region can be found."""
    if (region.lower > region.upper).any():
        return False
    start = np.clip(0.0, region.low, region.high)[None]
    return bool(make_feasible(region, start, np.random.default_rng(0), region.width)[1][0])

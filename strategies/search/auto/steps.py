"""The step to a quadratic's minimum: within walls, within reach, and as far as it is believed.

A convex quadratic is given by its gradient and by the `curvatures` and `vectors` of its Hessian.
"""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Floats

# The optimum is always thought to be at least about this far off, so that the centre never freezes.
_LEAST_PRIOR = 0.3


class Walls(NamedTuple):
    """The steps allowed: those with `normals @ step <= limits`."""

    normals: Floats
    limits: Floats


class Step(NamedTuple):
    """`pressure` is the gradient that walls hold back. `limited` says that reach cut the step."""

    offset: Floats
    pressure: Floats
    limited: bool


def minimum_within(gradient: Floats, curvatures: Floats, vectors: Floats, walls: Walls) -> Floats:
    root = vectors / np.sqrt(curvatures)
    free: Floats = -root @ (root.T @ gradient)
    beyond = walls.normals @ free - walls.limits
    if not (beyond > 0).any():
        return free
    from scipy.optimize import nnls

    # In the quadratic's own metric this is the shortest way back inside (Lawson and Hanson, 1974).
    rows = walls.normals @ root
    lengths = np.maximum(np.linalg.norm(rows, axis=1), 1e-100)
    beyond = beyond / lengths
    scale = beyond.max()
    system = np.vstack([-(rows / lengths[:, None]).T, np.maximum(beyond, -1e6 * scale) / scale])
    target = np.eye(len(system))[-1]
    try:
        residual = system @ nnls(system, target, maxiter=30 * len(beyond))[0] - target
    except (RuntimeError, np.linalg.LinAlgError):
        residual = np.zeros(1)
    if abs(residual[-1]) < 1e-12:
        return np.zeros_like(free)  # The walls leave no room.
    step: Floats = free - root @ (residual[:-1] / residual[-1] * scale)
    return step


def trusted_step(
    gradient: Floats, error: float, curvatures: Floats, vectors: Floats, walls: Walls, reach: float
) -> Step:
    """The step of length at most `reach`, given the standard `error` of the gradient."""
    damped = curvatures
    for attempt in range(12):
        along = minimum_within(gradient, damped, vectors, walls) @ vectors
        length = float(np.linalg.norm(along))
        if length <= 1.1 * reach or attempt == 11:
            break
        damped = damped + max(length / reach - 1, 0.3) * (along**2 @ damped) / length**2
    pressure = gradient + vectors @ (damped * along)

    # Each component is believed as far as it stands out from its error.
    errors = error / damped
    common = max(float(damped**2 @ (along**2 - errors**2) / (damped @ damped)), 0)
    prior = np.maximum(common, along**2 - 4 * errors**2) + _LEAST_PRIOR**2
    trust = prior / (prior + errors**2)
    if (held := float(pressure @ pressure)) > 1e-12 * (gradient @ gradient):
        # Shrinking the components unequally could take the step through a wall.
        trust[:] = max(trust.mean(), 1 - len(along) * error**2 / held)
    offset = vectors @ (trust * along) * reach / max(length, reach)
    return Step(offset, pressure, damped is not curvatures)


def hazard_wall(offsets: Floats, failed: Floats, weights: Floats) -> Walls | None:
    """A wall before the side on which replications fail, if they do so on one side."""
    total, dimension = weights.sum(), offsets.shape[1]
    rate = float(weights @ failed / total)
    if not 1e-9 < rate < 1 - 1e-9 or not dimension:
        return None
    centred = offsets - weights @ offsets / total
    spread = np.maximum(weights @ centred**2, 1e-12)
    slope = (weights * (failed - rate)) @ centred / spread
    if slope**2 @ spread / (rate * (1 - rate)) < dimension + 2.5 * (2 * dimension) ** 0.5:
        return None
    normal = slope / np.linalg.norm(slope)
    # The edge is where a cut along the normal leaves as much weight beyond it as has failed.
    heights = offsets @ normal
    order = heights.argsort(kind="stable")
    edge = np.interp((1 - rate) * total, weights[order].cumsum(), heights[order])
    return Walls(normal[None], np.array([max(edge - 0.5, -0.7)]))

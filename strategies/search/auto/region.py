"""The region that samples are drawn from, and how a local model moves, shapes and sizes it.

A wide region locates a quadratic's optimum best, and misleads on anything else. So the region grows
while the model passes its checks, and shrinks when it fails them, but only as far as the noise
still lets the optimum be placed within it.
"""

import math
from typing import NamedTuple

import numpy as np

from asktell.arrays import Floats
from asktell.storable import Change, storable
from asktell.strategies.geometry.axes import Axes
from asktell.strategies.search.auto.local_model import Checks, LocalModel
from asktell.strategies.search.auto.steps import Step, Walls, trusted_step

# The standard deviation of a region that knows nothing of the surface, as a share of each range.
WIDE = 0.25
# The longest step, as a fraction of the usual distance of a sample.
_REACH = 0.8
# The region stays this many standard errors of the optimum wide; fewer if the misfit has been seen
# to have a shape, and so is not ripples.
_MARGIN, _MARGIN_IF_SEEN = 6, 3
# The distance, in units of the region, that a failing model keeps from a wall.
_CLEARANCE = 2.5
# Where each check counts as failed.
_FAILED = Checks(skew=2.5, dip=2.3, inward=0.7, misfit=1.6)
# Ripples look like noise from afar, and averaging over them finds the best valley. After this share
# of the budget the region closes in regardless, by a factor of e for each twelfth of it.
PATIENCE = 0.45
_CLOSING_RATE = 12


class Pace(NamedTuple):
    """The shares of the budget that have been spent, in all and since the last fit."""

    spent: float
    batch: float


def fails(checks: Checks) -> bool:
    return any(check > bar for check, bar in zip(checks, _FAILED, strict=True))


def size_factor(
    model: LocalModel, stride: float, optimum_error: float, pace: Pace, hemmed: bool
) -> float:
    """By how much to scale the region after a step of `stride` times the reach.

    `optimum_error` is the standard error of the optimum, and `hemmed` says that failures hold it
    back.
    """
    checks = model.checks
    failed = hemmed or fails(checks)
    if stride >= 1:
        return 1.0 if failed and model.sd > 0.5 else 1.3
    if not failed:
        clear = checks.skew < 1.5 and checks.dip < 0.8 and checks.misfit < 1
        return 1.1 if clear and checks.inward < 0.85 * _FAILED.inward else 1.0
    departure = max(checks.dip / _FAILED.dip, checks.skew / _FAILED.skew)
    least = 0.55 if checks.misfit > 10 or departure > 4 else 0.7 if departure > 1.5 else 0.85
    margin = _MARGIN_IF_SEEN if departure > 1 or checks.inward > 1.5 else _MARGIN
    if departure > 2:
        # The scatter is mostly the model's own fault, and will fall as the region shrinks.
        optimum_error /= max(checks.misfit, 1) ** 0.5 * departure / 2
    factor = min(max(margin * optimum_error, 1.5 * stride, least), 1)
    rippled = checks.misfit > 2 * _FAILED.misfit and pace.spent > PATIENCE
    if rippled or (checks.inward > 1.5 and optimum_error < 0.5):
        factor = min(factor, max(math.exp(-_CLOSING_RATE * pace.batch), least))
    return factor


def reshaping(
    curvatures: Floats, vectors: Floats, step: Step, error: float, walls: Walls | None
) -> Floats:
    """A factor on the covariance that takes it halfway to rising alike in every direction.

    `walls` are given while the model fails its checks. The factor then adds no volume.
    """
    metric = (vectors * curvatures) @ vectors.T
    strength = float(np.linalg.norm(step.pressure))
    if (firm := strength - 2 * error * len(curvatures) ** 0.5) > 0:
        metric += np.outer(step.pressure, step.pressure) * (0.3 * firm / strength**2)
    if walls is not None:
        # Samples that pile up on a wall are no longer opposite their mirrors, so a model that fails
        # is kept clear of the walls that it is not pressing on.
        lengths = np.linalg.norm(walls.normals, axis=1)
        gaps = (walls.limits - walls.normals @ step.offset) / lengths
        nearness = np.where(gaps > 0.2, np.maximum(_CLEARANCE / np.maximum(gaps, 0.5) - 1, 0), 0)
        normals = walls.normals / lengths[:, None]
        metric += curvatures.mean() * (normals.T * nearness) @ normals
    values, vectors = np.linalg.eigh(metric)
    # Weighted by itself, the mean ignores flat directions, which would squeeze the rest for ever.
    relative = np.clip(values / (values @ values / values.sum()), 0.3, 4)
    if walls is not None:
        relative /= min(np.exp(np.log(relative).mean()), 1)
    factor: Floats = (vectors / np.sqrt(relative)) @ vectors.T
    return factor


@storable(
    "Region",
    "axes centre covariance optimum_error _gain _last_move _root _inverse",
    Change(2, renamed={"doubt": "optimum_error"}),
)
class Region:
    """A centre and a covariance, in coordinates."""

    def __init__(self, axes: Axes, centre: Floats, sds: Floats | float = WIDE) -> None:
        self.axes = axes
        self.centre = centre
        self.optimum_error = 0.0
        """The standard error of the optimum at the last fit, in units of the region."""
        self._last_move = np.zeros(axes.dimension)
        self._gain = 1.0
        self._set(np.square(sds) * np.eye(axes.dimension))

    def offsets(self, coordinates: Floats) -> Floats:
        """`coordinates` from the centre, in units of the region."""
        return (coordinates - self.centre) @ self._inverse

    def draw(self, pairs: int, rng: np.random.Generator) -> Floats:
        """The coordinates of opposite points, shape (2 · pairs, dimension), mirrors side by side.

        Directions are orthogonal as far as they can be. Distances vary far more than a normal
        distribution's, so that the checks can see what the surface does near the centre.
        """
        if not (size := self.axes.dimension):
            return np.zeros((2 * pairs, 0))
        frames = np.linalg.qr(rng.standard_normal((-(-pairs // size), size, size)))[0]
        directions = frames.transpose(0, 2, 1).reshape(-1, size)[:pairs]
        freedom = 1 if size <= 3 else 2
        radii = np.clip(rng.chisquare(freedom, pairs) / freedom, 0.01, 3)
        steps = (directions * np.sqrt(size * radii)[:, None]) @ self._root
        coordinates: Floats = self.centre + np.stack([steps, -steps], axis=1).reshape(-1, size)
        return coordinates

    def rescale(self, factor: float) -> None:
        self._set(self.covariance * factor**2)

    def follow(self, model: LocalModel, hazard: Walls | None, pace: Pace) -> bool:
        """Step toward the model's optimum and take its shape. Returns whether much has changed."""
        if not self.axes.dimension:
            return True
        curvatures, vectors = model.curvatures()
        reach, error = _REACH * self.axes.dimension**0.5, model.gradient_error
        step = trusted_step(
            model.gradient, error, curvatures, vectors, walls := self._walls(hazard), reach
        )
        stride = float(np.linalg.norm(step.offset)) / reach
        # A step that undoes the last one shows that the model overshoots, and is no sign of travel.
        last = self._last_move @ self._inverse
        reverses = step.offset @ last < -0.3 * stride * reach * np.linalg.norm(last)
        bouncing = bool(reverses and stride > 0.3)
        self._gain = max(self._gain / 2, 0.1) if bouncing else min(self._gain * 1.3, 1)
        self.optimum_error = error / float(curvatures @ curvatures / curvatures.sum())
        hemmed = hazard is not None and float(hazard.normals[0] @ step.pressure) < -2 * error
        travelling = step.limited and stride > 0.7 and self._gain > 0.6
        stride = 1 if travelling else min(stride * self._gain, 0.9)
        factor = size_factor(model, stride, self.optimum_error, pace, hemmed)
        self._last_move = self._gain * step.offset @ self._root
        self.centre = self.centre + self._last_move
        self._set(
            factor**2
            * self._root
            @ reshaping(curvatures, vectors, step, error, walls if fails(model.checks) else None)
            @ self._root
        )
        return stride > 0.05 or factor < 1

    def _walls(self, hazard: Walls | None) -> Walls:
        axes = self.axes
        room = np.maximum(axes.limits - axes.normals @ self.centre, 0)
        walls = Walls(axes.normals @ self._root, room)
        return (
            walls
            if hazard is None
            else Walls(*map(np.concatenate, zip(walls, hazard, strict=True)))
        )

    def _set(self, covariance: Floats) -> None:
        values, vectors = np.linalg.eigh(self.axes.confined(covariance, self.centre))
        sds = np.sqrt(np.maximum(values, max(1e-14 * values.max(initial=0), 1e-28)))
        self.covariance: Floats = (vectors * sds**2) @ vectors.T
        self._root: Floats = (vectors * sds) @ vectors.T
        self._inverse: Floats = (vectors / sds) @ vectors.T

"""The `Space` of a SimOpt problem.

SimOpt declares bounds, but neither which variables of a mixed problem are integers, nor its
constraints, of which it gives only a test and a sampler. Both are found here by probing.
"""

from collections.abc import Callable, Collection
from fractions import Fraction
from itertools import permutations
from typing import Any

import attrs
import numpy as np

from asktell.adapters.extras import require
from asktell.arrays import Bools, Floats
from asktell.checks import shown
from asktell.errors import SettingError, SpaceError
from asktell.spaces import Integer, Linear, Real, Space

_STEP = 1e-4  # Of a real variable's size: far above rounding, and small beside a feasible region.
_FLAT = 1e-9


def as_vector(design: Any, integer: Collection[bool]) -> tuple[float, ...]:
    """A design as SimOpt takes it: a tuple, with ints where its models count or index."""
    values = np.asarray(design, dtype=float)
    if values.shape != (len(integer),):
        raise SpaceError(f"a design must be {len(integer)} numbers, got {shown(design)}")
    pairs = zip(values.tolist(), integer, strict=True)
    return tuple(int(x) if whole and x.is_integer() else x for x, whole in pairs)


@attrs.frozen
class Feasible:
    """The problem's own test, as a predicate that can be pickled."""

    problem: Any
    integer: tuple[bool, ...]

    def __call__(self, design: Any) -> bool:
        return bool(self.problem.check_deterministic_constraints(as_vector(design, self.integer)))


def space_of(problem: Any, integers: Collection[int] | None) -> Space:
    integer = _integer_flags(problem, integers)
    bounds = zip(integer, problem.lower_bounds, problem.upper_bounds, strict=True)
    variables = [(Integer if whole else Real)(low, high) for whole, low, high in bounds]
    if problem.constraint_type.name in ("UNCONSTRAINED", "BOX"):
        return Space(variables)
    feasible = Feasible(problem, integer)
    return Space(variables, _linear(problem, Space(variables, feasible=feasible)), feasible)


def _integer_flags(problem: Any, integers: Collection[int] | None) -> tuple[bool, ...]:
    every = range(problem.dim)
    if integers is not None:
        if not isinstance(integers, Collection) or any(i not in every for i in integers):
            raise SettingError(
                f"integers must list positions from 0 to {problem.dim - 1}, got {shown(integers)}"
            )
        return tuple(i in integers for i in every)
    if problem.variable_type.name != "MIXED":
        return (problem.variable_type.name == "DISCRETE",) * len(every)
    flags = tuple(_refuses_fraction(problem, i) for i in every)
    if not any(flags):
        raise SpaceError(
            f"{problem.name} has mixed variables, but its model types none of them as int; "
            "give their positions as integers=[...]"
        )
    return flags


def _refuses_fraction(problem: Any, position: int) -> bool:
    """Whether the model's configuration types this variable as an int."""
    x = list(problem.factors["initial_solution"])
    x[position] = int(x[position]) + 0.5
    factors = {**problem.model.factors, **problem.vector_to_factor_dict(tuple(x))}
    try:
        problem.model.config_class(**factors)
    except require("pydantic", "simopt", "A SimOpt problem").ValidationError as error:
        return any(each["type"] == "int_from_float" for each in error.errors())
    return False


def _linear(problem: Any, space: Space) -> list[Linear]:
    """The linear equalities that all feasible designs meet, which no search could hit by chance,
    or else the inequality on whose face the sampler keeps."""
    stream = require("mrg32k3a.mrg32k3a", "simopt", "A SimOpt problem").MRG32k3a()
    drawn = [problem.get_random_solution(stream) for _ in range(4 * problem.dim + 20)]
    points = np.array([problem.factors["initial_solution"], *drawn], dtype=float)
    points = np.where(space.integer, points.round(), points)
    points = points[space.admits(points)]
    if not len(points):
        raise SpaceError(f"{problem.name} rejects its initial solution and all its random ones")
    steps = np.where(space.integer, 1.0, _STEP * np.maximum(np.abs(points).max(axis=0), _STEP))
    normals = _normals(points)
    if len(normals):
        # A sampler may keep to one face of an inequality, which a step inward reveals.
        unit = np.diag(steps)
        moves = np.array([*unit, *-unit, *(a - b for a, b in permutations(unit, 2))])
        near = (points[:5, None] + moves).reshape(-1, problem.dim)
        face, admitted = _simplest(normals), space.admits(near)
        normals = _normals(np.vstack([points, near[admitted]]))
        if len(face) == 1 and not len(normals):
            return _inequality(face[0], _tidy(face[0] @ points[0]), near, admitted)
    rows = _simplest(normals)
    totals = [_tidy(total) for total in rows @ points[0]]
    real = ~space.integer & space.free
    if not _has_room(points, rows, real, steps, space.admits):
        raise SpaceError(
            f"{problem.name} rejects every design near its own random solutions, so it seems to "
            "have an equality that is not linear; restate it with one variable fewer"
        )
    return [
        Linear({i: weight for i, weight in enumerate(row) if weight}, total, total)
        for row, total in zip(rows.tolist(), totals, strict=True)
    ]


def _inequality(row: Floats, total: float, near: Floats, admitted: Bools) -> list[Linear]:
    """The side of the face that the `admitted` designs `near` it are on, if they are all on one."""
    weights = {i: weight for i, weight in enumerate(row.tolist()) if weight}
    beyond = (near[admitted] @ row - total) / max(abs(total), 1)
    if beyond.max() <= _FLAT:
        return [Linear(weights, high=total)]
    return [Linear(weights, low=total)] if beyond.min() >= -_FLAT else []


def _normals(points: Floats) -> Floats:
    """A row for each direction in which the points do not vary."""
    centred = points - points[0]
    scale = np.where(centred.any(axis=0), np.abs(points).max(axis=0), 1.0)
    _, sizes, directions = np.linalg.svd(np.linalg.qr(centred / scale, mode="r"))
    normals: Floats = directions[int((sizes > _FLAT).sum()) :] / scale
    return normals


def _simplest(normals: Floats) -> Floats:
    """The reduced row echelon form, which undoes the mixing of separate equalities."""
    rows = normals / np.abs(normals).max(axis=1, keepdims=True)
    for i in range(len(rows)):
        sizes = np.abs(rows[i])
        pivot = int(np.argmax(sizes > 1e-3 * sizes.max()))
        row = rows[i] / rows[i, pivot]
        rows -= np.outer(rows[:, pivot], row)
        rows[i] = row
    return np.array([_tidy(each) for each in rows.flat]).reshape(rows.shape)


def _tidy(value: float) -> float:
    """The simple fraction that `value` is but for rounding, if there is one."""
    simple = float(Fraction(value).limit_denominator(1000))
    return simple if abs(simple - value) <= _FLAT * max(1.0, abs(value)) else float(value)


def _has_room(
    points: Floats, rows: Floats, real: Bools, steps: Floats, admits: Callable[[Floats], Bools]
) -> bool:
    """Whether some small move of the real variables along the equalities stays feasible."""
    tied = rows[:, real]
    if real.sum() <= (np.linalg.matrix_rank(tied) if tied.size else 0):
        return True
    near = np.repeat(points, 8, axis=0)
    moves = np.random.default_rng(0).normal(size=(len(near), real.sum())) * steps[real]
    near[:, real] += moves - moves @ np.linalg.pinv(tied) @ tied
    # A move can lie along a curved equality by luck, but few do.
    return bool(admits(near).mean() > 0.05)

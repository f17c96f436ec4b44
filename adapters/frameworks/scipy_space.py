"""SciPy's bounds and constraints as a space, and a feasible point in it.

Constraints are cheap beside a simulation, so they are probed and solved freely.
"""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from asktell.arrays import Floats
from asktell.checks import shown
from asktell.errors import SettingError, SpaceError
from asktell.spaces import Linear, Space

# What an equality may be off by, as a share of its terms.
_TOLERANCE = 1e-8
# A solver aims so far inside an inequality, and further if that was not enough.
_MARGINS = (1e-9, 1e-6)
_STARTS = 10


class _Constraint(NamedTuple):
    """That `low <= values(x) <= high`."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    low: Any
    high: Any

    def values(self, x: Floats) -> Floats:
        return np.ravel(np.asarray(self.function(np.array(x), *self.args), dtype=float))

    def holds(self, x: Floats, slack: float = 0) -> bool:
        values = self.values(x)
        return bool(((values >= self.low - slack) & (values <= self.high + slack)).all())


class Domain:
    """The `space` to search, and a `start` in it near `x0`.

    Curved constraints that leave no room, as an equality does, cannot be met by chance. The space
    then lacks them, and each design stands for the `nearest` point that meets them.
    """

    def __init__(self, x0: Floats, bounds: Any, constraints: Any, seed: int | None) -> None:
        self._rng = np.random.default_rng(seed)
        self._box = box = Space(_pairs(len(x0), bounds))
        self._x0 = np.clip(x0, box.low, box.high)
        self._reach = np.where(
            np.isfinite(box.high - box.low), box.high - box.low, 2 * np.maximum(abs(self._x0), 1)
        )
        rows, functions = _read(len(x0), constraints)
        self._curved, self._straight = list[_Constraint](), list[_Constraint]()
        probes = self._around(self._x0, 2 * len(x0) + 12, 1)
        for each in functions:
            found = _as_rows(each, probes)
            (self._curved if found is None else self._straight).append(each)
            rows += found or []
        self._slack = _TOLERANCE * max(float(np.abs(probes).max()), 1)
        self._rows = _merged(rows)
        self._flat = Space(box.variables, [Linear(*row) for row in self._rows])
        self.space = self._flat
        if functions:
            self.space = Space(box.variables, self._flat.constraints, self._accepts)
        self.thin = False
        self._projections: dict[bytes, Floats | None] = {}
        self.start = x0 if x0 in self.space else self._feasible()
        if self._curved and not self._has_room():
            self.space, self.thin = self._flat, True

    def nearest(self, design: Floats) -> Floats | None:
        """The point to run for `design`, or None if none was found."""
        if not self.thin:
            return design
        if (key := design.tobytes()) not in self._projections:
            found = self._solved(design, design)
            self._projections[key] = self._solved(design, self.start) if found is None else found
        return self._projections[key]

    def _accepts(self, x: Floats, slack: float = 0) -> bool:
        # A function that was straight where it was probed may bend elsewhere.
        return all(each.holds(x, slack) for each in self._curved) and all(
            each.holds(x, self._slack) for each in self._straight
        )

    def _around(self, centre: Floats, count: int, share: float) -> Floats:
        low = np.maximum(self._box.low, centre - share * self._reach)
        high = np.minimum(self._box.high, centre + share * self._reach)
        return self._rng.uniform(low, high, (count, len(centre)))

    def _feasible(self) -> Floats:
        first = self._flat.repair([self._x0], self._rng)[0]
        if first in self.space:
            return np.asarray(first)
        for start in (first, *self._around(self._x0, _STARTS, 1)):
            if (found := self._solved(self._x0, start)) is not None:
                return found
        try:  # A function without a slope gives a solver nothing to follow.
            return np.asarray(self.space.repair([self._x0], self._rng)[0])
        except SpaceError:
            raise SpaceError(
                "found no point that meets the constraints; give a feasible x0"
            ) from None

    def _has_room(self) -> bool:
        if self.start not in self.space:
            return False
        for share in 0.3, 0.03, 0.003, 0.0003:
            points = self._flat.repair(self._around(self.start, 50, share), self._rng)
            moved = (np.abs(points - self.start) > 1e-3 * share * self._reach).any(axis=1)
            if self.space.admits(points[moved]).any():
                return True
        return False

    def _solved(self, target: Floats, start: Floats) -> Floats | None:
        """A feasible point near `target`: strictly so, if the constraints leave room."""
        for margin in (0.0,) if self.thin else (*_MARGINS, 0.0):
            point = self._flat.repair([self._solve(target, start, margin)], self._rng)[0]
            if self._accepts(point, 0 if margin else self._slack):
                return np.asarray(point)
        return None

    def _solve(self, target: Floats, start: Floats, margin: float) -> Floats:
        from scipy.optimize import minimize

        units = np.where(self._reach > 0, self._reach, 1)

        def sides(x: Floats) -> Floats:
            """Every side of every constraint, as something that must not be negative."""
            parts = [(row @ x, low, high) for row, low, high in self._rows]
            parts += [(each.values(x), each.low, each.high) for each in self._curved]
            gaps = np.hstack([np.hstack([v - low, high - v]) for v, low, high in parts])
            return np.asarray(np.nan_to_num(gaps, nan=-1e6, posinf=1, neginf=-1e6))

        # Two sides that mirror each other are an equality, on which the solver would stall.
        probes = np.array([sides(x) for x in (start, *self._around(start, 2, 0.1))])
        sums = np.abs(probes[:, :, None] + probes[:, None]).max(axis=0)
        mirrored = (sums <= 1e-12 * np.abs(probes).max(axis=0)) & probes.any(axis=0)
        equal, loose = np.triu(mirrored).any(axis=1), ~mirrored.any(axis=1)
        curved = np.arange(len(loose)) >= 2 * len(self._rows)
        constraints: Any = [
            {"type": "eq", "fun": lambda u: sides(u * units)[equal]},
            {"type": "ineq", "fun": lambda u: (sides(u * units) - margin * curved)[loose]},
        ]
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            solve: Callable[..., Any] = minimize  # Its stubs do not cover these arguments.
            found = solve(
                lambda u: (((u - target / units) ** 2).sum(), 2 * (u - target / units)),
                start / units,
                jac=True,
                method="SLSQP",
                bounds=list(zip(self._box.low / units, self._box.high / units, strict=True)),
                constraints=[
                    x for x, some in zip(constraints, (equal, loose), strict=True) if some.any()
                ],
                options={"ftol": 1e-12},
            )
        return np.asarray(found.x * units if np.isfinite(found.x).all() else start)


_Row = tuple[Floats, float, float]


def _read(size: int, constraints: Any) -> tuple[list[_Row], list[_Constraint]]:
    from scipy.optimize import LinearConstraint, NonlinearConstraint

    rows, functions = list[_Row](), list[_Constraint]()
    if not isinstance(constraints, list | tuple):
        constraints = [] if constraints is None else [constraints]
    for each in constraints:
        if isinstance(each, LinearConstraint):
            matrix: Any = each.A
            dense = matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)
            if dense.shape[1] != size:
                raise SettingError(f"a LinearConstraint needs {size} columns, got {dense.shape[1]}")
            rows += zip(dense.astype(float), each.lb, each.ub, strict=True)
        elif isinstance(each, NonlinearConstraint):
            functions.append(_Constraint(each.fun, (), np.asarray(each.lb), np.asarray(each.ub)))
        elif (
            isinstance(each, Mapping)
            and str(each.get("type")).lower() in ("eq", "ineq")
            and "fun" in each
        ):
            high = 0.0 if each["type"].lower() == "eq" else np.inf
            functions.append(_Constraint(each["fun"], tuple(each.get("args", ())), 0.0, high))
        else:
            raise SettingError(
                "a constraint must be a LinearConstraint, a NonlinearConstraint, or a dict with "
                f'"fun" and the "type" "eq" or "ineq", got {shown(each)}'
            )
    return rows, functions


def _as_rows(constraint: _Constraint, probes: Floats) -> list[_Row] | None:
    """The linear constraints that a function is at all the `probes`, if it is any."""
    try:
        with np.errstate(all="ignore"):
            values = np.array([constraint.values(x) for x in probes])
    except (ArithmeticError, ValueError):  # It may be defined only where others hold.
        return None
    if not (np.isfinite(values).all() and np.ptp(values, axis=0).all()):
        return None
    spans, middle, level = np.ptp(probes, axis=0), probes.mean(axis=0), values.mean(axis=0)
    coded = (probes - middle) / np.where(spans > 0, spans, 1)
    slopes, sizes = (
        np.linalg.lstsq(coded, values - level, rcond=None)[0],
        np.abs(values).max(axis=0),
    )
    if (np.abs(coded @ slopes + level - values) > 1e-11 * sizes).any():
        return None
    slopes[np.abs(slopes) < 1e-11 * sizes] = 0
    matrix = slopes.T / np.where(spans > 0, spans, 1)
    low, high = (side - level + matrix @ middle for side in (constraint.low, constraint.high))
    return [
        (_tidy(row), float(_tidy(a)), float(_tidy(b)))
        for row, a, b in zip(matrix, low, high, strict=True)
    ]


def _tidy(values: Any) -> Floats:
    """Without the rounding errors of a fit, so that 1 is 1 again."""
    return np.asarray(np.vectorize(lambda x: float(f"{x:.12g}") * (abs(x) > 1e-13))(values))


def _merged(rows: list[_Row]) -> list[_Row]:
    """One row for those that are parallel, so that two inequalities can become an equality."""
    merged: list[_Row] = []
    for row, low, high in rows:
        if (low == -np.inf and high == np.inf) or (not row.any() and low <= 0 <= high):
            continue
        for place, (other, least, most) in enumerate(merged):
            factor = float(other @ row / (row @ row)) if row.any() else 0
            if factor and np.allclose(factor * row, other, rtol=1e-10, atol=0):
                ends = sorted((factor * low, factor * high))
                least, most = max(least, ends[0]), min(most, ends[1])
                merged[place] = (
                    other,
                    least,
                    least if np.isclose(least, most, 1e-10, 1e-12) else most,
                )
                break
        else:
            merged.append((row, low, high))
    if any(low > high for _, low, high in merged):
        raise SpaceError("the constraints contradict each other, so no point meets them all")
    return merged


def _pairs(size: int, bounds: Any) -> list[Any]:
    from scipy.optimize import Bounds

    try:
        if isinstance(bounds, Bounds):
            pairs = list(zip(bounds.lb, bounds.ub, strict=True))
        else:
            pairs = [(None, None)] if bounds is None else bounds
        ends = [(-np.inf if a is None else a, np.inf if b is None else b) for a, b in pairs]
        return [tuple(pair) for pair in np.broadcast_to(np.array(ends, float), (size, 2)).tolist()]
    except (TypeError, ValueError):
        raise SettingError(
            f"bounds must be a Bounds or (low, high) pairs for {size} variables, "
            f"got {shown(bounds)}"
        ) from None

"""Everything that is derived from a space's declaration, and the conversion of designs."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Floats, read_only
from asktell.checks import shown
from asktell.errors import SpaceError
from asktell.spaces.declaration import entries
from asktell.spaces.region import Region, split
from asktell.spaces.variables import (
    LARGEST_INTEGER,
    Choice,
    Integer,
    Linear,
    Real,
    Variable,
    as_float,
)

Scalar = TypeVar("Scalar", bound=np.generic)

# Repaired reals stay below this, so that their squares are finite.
_LARGEST_REAL = 1e150


def _locked(array: NDArray[Scalar]) -> NDArray[Scalar]:
    array.flags.writeable = False
    return array


class Layout:
    """A space as arrays over points."""

    def __init__(
        self,
        names: tuple[str, ...] | None,
        variables: tuple[Variable, ...],
        constraints: tuple[Linear, ...],
    ) -> None:
        self.names = names
        self.variables = variables
        self.labels: tuple[str | int, ...] = names or tuple(range(len(variables)))
        bounds = [
            (0, len(v.options) - 1) if isinstance(v, Choice) else (v.low, v.high) for v in variables
        ]
        low, high = (read_only(side) for side in zip(*bounds, strict=True))
        self.integer = _locked(np.array([isinstance(v, Integer) for v in variables]))
        self.choice = _locked(np.array([isinstance(v, Choice) for v in variables]))
        self.free = _locked(low < high)
        whole = self.integer | self.choice
        matrix = [[c.coefficients.get(label, 0.0) for label in self.labels] for c in constraints]
        self.region = Region(
            low,
            high,
            whole,
            _locked(np.array([isinstance(v, Real) and v.log for v in variables])),
            read_only(np.reshape(matrix, (len(constraints), len(variables)))),
            read_only([c.low for c in constraints]),
            read_only([c.high for c in constraints]),
        )
        self.blocks = split(self.region)
        self.loose = np.flatnonzero(~self.region.matrix.any(axis=0))
        self.bounded = bool(np.isfinite(low).all() and np.isfinite(high).all())
        self.size: float = math.inf
        if self.bounded and whole[self.free].all():
            self.size = math.prod(int(b) - int(a) + 1 for a, b in bounds)
        largest = np.where(whole, LARGEST_INTEGER, _LARGEST_REAL)
        self.floor = np.where(np.isinf(low), np.minimum(-largest, high), low)
        self.ceiling = np.where(np.isinf(high), np.maximum(largest, low), high)
        named = list(zip(names or (), variables, strict=False))
        self._integers = [name for name, v in named if isinstance(v, Integer)]
        self._choices = [(name, v.options) for name, v in named if isinstance(v, Choice)]

    def design(self, point: Floats) -> Any:
        """The design at `point`, which is taken to be valid."""
        if self.names is None:
            return read_only(point)
        design = dict(zip(self.names, np.asarray(point, dtype=float).tolist(), strict=True))
        for name in self._integers:
            design[name] = round(design[name])
        for name, options in self._choices:
            design[name] = options[round(design[name])]
        return design

    def point(self, design: object, anywhere: bool = False) -> Floats:
        """The point of `design`, checked variable by variable. `anywhere` takes any number."""
        items = zip(self.labels, self.variables, self._values(design), strict=True)
        return np.array([_entry(*item, anywhere) for item in items], dtype=float)

    def _values(self, design: object) -> list[Any]:
        if self.names is None:
            values = entries(design)
            if values is None or len(values) != len(self.variables):
                raise SpaceError(
                    f"a design must be a sequence of {len(self.variables)} numbers, "
                    f"got {shown(design)}"
                )
            return values
        if not isinstance(design, Mapping):
            raise SpaceError(
                f"a design must be a dict with the keys {shown(self.names)}, got {shown(design)}"
            )
        faults = []
        if missing := [name for name in self.names if name not in design]:
            faults.append(f"is missing {shown(missing)}")
        if len(design) + len(missing) > len(self.names):
            extra = [key for key in design if key not in self.names]
            faults.append(f"has the unknown {shown(extra)}")
        if faults:
            raise SpaceError(
                f"the design {' and '.join(faults)}; the variables are {shown(self.names)}"
            )
        return [design[name] for name in self.names]


def _entry(label: str | int, variable: Variable, value: object, anywhere: bool) -> float:
    if isinstance(variable, Choice):
        index = variable.index(value)
        if index is None:
            raise SpaceError(
                f"variable {label!r} must be one of {shown(variable.options)}, got {shown(value)}"
            )
        return index
    entry = as_float(f"variable {label!r}", value)
    if anywhere:
        return entry
    if math.isinf(entry) or not variable.low <= entry <= variable.high:
        raise SpaceError(
            f"variable {label!r} is out of bounds: it must be a finite number "
            f"from {variable.low} to {variable.high}, got {shown(value)}"
        )
    if isinstance(variable, Integer) and not (entry.is_integer() and entry == value):
        raise SpaceError(
            f"variable {label!r} must be a whole number within ±2**53, got {shown(value)}"
        )
    return entry

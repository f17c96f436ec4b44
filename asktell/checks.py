"""Checks on arguments. Each returns the value as a plain Python type, or raises `SettingError`."""

import math
import operator
import reprlib
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np

from asktell.errors import SettingError


class _Short(reprlib.Repr):
    def repr_Result(self, value: object, level: int) -> str:
        """Its own is a whole table. `reprlib` finds this method by the name of the type."""
        return "a Result"


_SHORT = _Short()
_SHORT.maxstring = _SHORT.maxother = 80


def shown(value: object) -> str:
    """`repr(value)`, cut to fit in a message."""
    return _SHORT.repr(value)


def whole(name: str, value: object, least: int = 1) -> int:
    """A whole number of at least `least`. A float such as 1e4 counts."""
    if type(value) is int and value >= least:
        return value
    if isinstance(value, Real) and not isinstance(value, bool):
        exact = isinstance(value, Integral) or float(value).is_integer()
        if exact and float(value) >= least:
            return operator.index(math.floor(value))
    raise SettingError(f"{name} must be a whole number of at least {least}, got {shown(value)}")


def number(
    name: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    strict: bool = False,
) -> float:
    """A finite number from `low` to `high`, the ends left out if `strict`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        x = float(value)
        if math.isfinite(x) and (low < x < high if strict else low <= x <= high):
            return x
    bounds = []
    if low > -math.inf:
        bounds.append(f" {'above' if strict else 'at least'} {low:g}")
    if high < math.inf:
        bounds.append(f" {'below' if strict else 'at most'} {high:g}")
    raise SettingError(f"{name} must be a finite number{' and'.join(bounds)}, got {shown(value)}")


def flag(name: str, value: object) -> bool:
    """True or False. Anything else is refused, since the text "false" is truthy."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise SettingError(f"{name} must be True or False, got {shown(value)}")


def one_of(name: str, value: object, options: Sequence[str]) -> str:
    """One of the named options."""
    if isinstance(value, str) and value in options:
        return value
    raise SettingError(f"{name} must be {' or '.join(map(repr, options))}, got {shown(value)}")

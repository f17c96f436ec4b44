"""Designs of any type: when two are the same, and how to keep one apart from its owner."""

import copy
import dataclasses
from collections.abc import Hashable, Mapping, Set
from types import SimpleNamespace
from typing import Any

import attrs
import numpy as np


class _ByEquality:
    """A key for an object that can be compared but not hashed."""

    def __init__(self, value: object) -> None:
        self.value = value

    def __hash__(self) -> int:
        return hash(type(self.value))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _ByEquality):
            return False
        try:
            return self.value is other.value or bool(self.value == other.value)
        except (TypeError, ValueError):  # Tables and the like compare cell by cell.
            return False


def _is_hashable(value: object) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True


def _is_pandas(value: object) -> bool:
    return hasattr(value, "to_dict") and hasattr(value, "iloc")


def _field_names(value: Any) -> list[str] | None:
    """The fields of an instance of a dataclass or the like, or None for anything else."""
    if isinstance(value, SimpleNamespace):
        return sorted(vars(value))
    if attrs.has(type(value)):
        return [field.name for field in attrs.fields(type(value))]
    if dataclasses.is_dataclass(value):
        return [field.name for field in dataclasses.fields(value)]
    return None


def identity(design: Any) -> Hashable:
    """A key that is equal for equal designs, whatever their type."""
    if _is_hashable(design):
        key: Hashable = design
        return key
    if isinstance(design, np.ndarray | np.void):
        return identity(design.tolist())
    if isinstance(design, Mapping):
        return frozenset((name, identity(value)) for name, value in design.items())
    if isinstance(design, list | tuple):
        return tuple(map(identity, design))
    if isinstance(design, Set):
        return frozenset(design)
    if (names := _field_names(design)) is not None:
        return type(design), *((name, identity(getattr(design, name))) for name in names)
    if _is_pandas(design):
        return identity(design.to_dict())
    return _ByEquality(design)


def detached(design: Any) -> Any:
    """An equal design that no change to `design` can reach.

    What can be hashed is taken not to change, or to be known by which object it is, and so stays
    itself. So does an object whose copy would not equal it.
    """
    if _is_hashable(design):
        return design
    if isinstance(design, np.ndarray | np.void) and not design.dtype.hasobject:
        return design.copy()
    if type(design) in (list, tuple):
        return type(design)(map(detached, design))
    if type(design) is dict:
        return {name: detached(value) for name, value in design.items()}
    try:
        # Members that can be hashed stay themselves here too.
        twin = copy.deepcopy(design, {id(each): detached(each) for each in _members(design)})
    except (TypeError, copy.Error):
        return design
    return twin if identity(twin) == identity(design) else design


def as_option(value: Any) -> Any:
    """A `Choice` keeps the user's own objects, but copies arrays, since those get refilled."""
    return detached(value) if isinstance(value, np.ndarray | np.void) else value


def _members(design: Any) -> list[Any]:
    if isinstance(design, Mapping):
        return [*design, *design.values()]
    if isinstance(design, list | tuple | Set):
        return list(design)
    if isinstance(design, np.ndarray):
        return list(design.flat)
    return [getattr(design, name) for name in _field_names(design) or ()]

"""Checks that the manufacturing models share."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from asktell.checks import shown, whole
from asktell.errors import SettingError


def listed(name: str, values: Any, least: int = 1) -> tuple[Any, ...]:
    """`values` as a tuple of at least `least` items."""
    if isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping | set):
        items = tuple(values)
        if len(items) >= least:
            return items
    raise SettingError(f"{name} must be a list of {least} or more items, got {shown(values)}")


def counts(design: Any, names: Sequence[str], least: int) -> list[int]:
    """The whole numbers in `design`: a dict with the keys `names`, or a list in their order."""
    if isinstance(design, Mapping):
        if design.keys() != set(names):
            raise SettingError(f"design must have the keys {', '.join(names)}, got {shown(design)}")
        return [whole(name, design[name], least) for name in names]
    values = listed("design", design)
    if len(values) != len(names):
        raise SettingError(f"design must have {len(names)} values, got {shown(design)}")
    return [whole(name, value, least) for name, value in zip(names, values, strict=True)]

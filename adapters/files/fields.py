"""Designs as plain data, with a field for each column that they take up in a table."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np


def plain(value: Any, exact: bool = False) -> Any:
    """`value` as strict JSON data, with an unknown object as its text.

    What is not finite is None, unless it must be `exact`: an infinity is then "inf" or "-inf".
    """
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value) if exact and value == value else None
    if isinstance(value, Mapping):
        return {str(key): plain(each, exact) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each, exact) for each in value]
    return value if value is None or isinstance(value, str | int) else str(value)


def design_fields(design: Any) -> dict[str, Any]:
    """A design's columns as plain data: its variables, `x1`, `x2`... for an array, or `design`."""
    if isinstance(design, np.ndarray) and design.ndim == 1:
        design = {f"x{number}": value for number, value in enumerate(design, 1)}
    return dict(plain(design if isinstance(design, Mapping) else {"design": design}, True))

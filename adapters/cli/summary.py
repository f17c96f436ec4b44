"""Designs and their estimates, as text for a terminal."""

import math
from collections.abc import Mapping
from typing import Any

from asktell.adapters.files.cells import as_text


def design_text(design: Any) -> str:
    if isinstance(design, Mapping):
        return ", ".join(f"{name}={as_text(value)}" for name, value in design.items())
    return as_text(design)


def chance_text(probability: float) -> str:
    return "over 99.9%" if probability > 0.999 else f"{probability:.1%}"


def estimate_cells(estimate: Mapping[str, Any]) -> list[str]:
    """The count, and then each output's mean and interval, from an `estimate_record`."""
    columns = [estimate[key] for key in ("mean", "ci_low", "ci_high")]
    cells = [str(estimate["n"])]
    for mean, low, high in zip(*columns, strict=True) if type(columns[0]) is list else [columns]:
        if mean is None or low is None:
            cells += ["-" if mean is None else f"{mean:.6g}", "-"]
            continue
        # Enough digits to tell the ends of the interval apart.
        ratio = abs(mean) / (high - low) if high > low else 1e3
        digits = min(max(math.ceil(math.log10(max(ratio, 1))) + 3, 4), 15)
        cells += [f"{mean:.{digits}g}", f"{low:.{digits}g} to {high:.{digits}g}"]
    return cells

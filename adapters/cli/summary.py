"""Designs and their estimates, as text for a terminal."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from asktell.adapters.files.cells import as_text
from asktell.table import percent


def design_text(design: Any) -> str:
    if isinstance(design, Mapping):
        return ", ".join(f"{name}={as_text(value)}" for name, value in design.items())
    return as_text(design)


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


def extra_columns(records: Sequence[Mapping[str, Any]], adjusted: bool) -> dict[str, list[str]]:
    """By heading, the further columns that some `estimate_record`s call for."""

    def column(key: str, text: Callable[[Any], str]) -> list[str]:
        return ["-" if each.get(key) is None else text(each[key]) for each in records]

    columns = {}
    if any(each["failures"] for each in records):
        columns["failures"] = column("failures", str)
    if any("feasible" in each for each in records):
        columns["feasible"] = column("feasible", percent)
    if adjusted:
        columns["adjusted mean"] = column("adjusted_mean", "{:.5g}".format)
    return columns

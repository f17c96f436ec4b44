"""Designs and estimates as short text."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from asktell.estimate import Estimate

_WIDEST_DESIGN = 70


def describe(design: Any) -> str:
    """A design on one line, with floats cut to five digits."""
    if isinstance(design, Mapping):
        return ", ".join(f"{name}={describe(value)}" for name, value in design.items())
    if isinstance(design, np.ndarray) and design.ndim:
        return f"[{', '.join(map(describe, design))}]"
    if isinstance(design, float):
        return f"{design:.5g}"
    text = str(design)
    return text if text.isprintable() else repr(text)


def interval(estimate: Estimate) -> str:
    """The mean and the half-width of its 95% interval, to the digits that the interval supports."""
    if estimate.n == 0:
        return "no result"
    means = np.atleast_1d(estimate.mean).tolist()
    if estimate.n == 1:
        return ", ".join(f"{mean:.6g} ± ?" for mean in means)
    halves = np.atleast_1d(estimate.ci()[1] - estimate.mean).tolist()
    return ", ".join(map(_plus_minus, means, halves))


def _plus_minus(mean: float, half: float) -> str:
    decimals = 1 - math.floor(math.log10(half)) if half > 0 else math.inf
    if not -6 <= decimals <= 8:
        return f"{mean:.8g} ± {half:.2g}"
    places = max(int(decimals), 0)
    return f"{mean:.{places}f} ± {half:.{places}f}"


def aligned(rows: Sequence[tuple[str, str, str, str]]) -> list[str]:
    """Lines of a mark, a design, a count and a mean."""
    cells = [
        (mark, text if len(text) <= _WIDEST_DESIGN else text[: _WIDEST_DESIGN - 3] + "...", *rest)
        for mark, text, *rest in rows
    ]
    wide, digits = (max(len(row[column]) for row in cells) for column in (1, 2))
    return [f"{mark} {text:<{wide}}  {n:>{digits}}  {mean}" for mark, text, n, mean in cells]

"""A result as a short table of text."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from asktell.estimate import Estimate

if TYPE_CHECKING:
    from asktell.result import Result

_MOST_ROWS = 10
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


def summary(result: "Result", ranks: Sequence[int | None]) -> str:
    """The selected designs, and the others too if they are few. `ranks` places each design."""
    state = f"stopped: {result.stop_reason}" if result.stop_reason else "not finished"
    failed = f", {result.failures} failed" if result.failures else ""
    lines = [f"{result.spent} replications{failed} ({state})"]
    if result.estimate is None:
        lines.append("No design can be recommended.")
    else:
        lines += _table(result, result.estimate, ranks)
    if result.pcs is not None:
        # A posterior from a few thousand draws cannot tell 0.9995 from certainty.
        pcs = "above 0.99" if result.pcs > 0.99 else f"{result.pcs:.2f}"
        lines.append(f"Probability that the selection (*) is correct: {pcs}")
    return "\n".join([*lines, *result.notes])


def _table(result: "Result", best: Estimate, ranks: Sequence[int | None]) -> list[str]:
    chosen = {rank: position for position, rank in enumerate(ranks) if rank is not None}
    positions = [chosen[rank] for rank in sorted(chosen)]
    if len(ranks) <= _MOST_ROWS:
        positions += [position for position, rank in enumerate(ranks) if rank is None]
    cells = [(" ", "design", "n", "mean ± 95%")]
    for position in positions[:_MOST_ROWS]:
        text = describe(result.designs[position])
        if len(text) > _WIDEST_DESIGN:
            text = text[: _WIDEST_DESIGN - 3] + "..."
        estimate = best if ranks[position] == 0 else result.estimates[position]
        mark = " " if ranks[position] is None else "*"
        cells.append((mark, text, str(estimate.n), interval(estimate)))
    wide, digits = (max(len(row[column]) for row in cells) for column in (1, 2))
    lines = [f"{mark} {text:<{wide}}  {n:>{digits}}  {mean}" for mark, text, n, mean in cells]
    if hidden := len(ranks) - len(cells) + 1:
        lines.append(f"  and {hidden} more: see rows()")
    return lines

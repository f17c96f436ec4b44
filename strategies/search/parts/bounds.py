"""Saying when an answer lies on a bound of its space."""

import numpy as np

from asktell.arrays import Floats
from asktell.notes import Note
from asktell.results.text import series, variable_name
from asktell.spaces import Choice, Space

# A real is on a bound within this share of its range.
_CLOSE = 0.002
_MOST_NAMED = 4


def bound_notes(space: Space, points: Floats) -> tuple[Note, ...]:
    """Options, and switches with two values, have no bounds that could be widened."""
    with np.errstate(all="ignore"):
        low, high, here = (
            np.where(space.log, np.log(x), x) for x in (space.low, space.high, points)
        )
    spans = np.where(space.integer | np.isinf(high - low), 0, high - low)
    widenable = space.high - space.low > space.integer
    widenable &= [not isinstance(x, Choice) for x in space.layout.variables]
    widenable &= ~space.layout.arranged
    gaps = {"lower": here.min(axis=0) - low, "upper": high - here.max(axis=0)}
    found = [
        f"the {end} bound of {variable_name(space.layout.labels[i])}"
        for i in np.flatnonzero(widenable)
        for end, gap in gaps.items()
        if gap[i] <= _CLOSE * spans[i]
    ]
    if len(found) > _MOST_NAMED:
        found[_MOST_NAMED - 1 :] = [f"bounds of {len(found) - _MOST_NAMED + 1} more variables"]
    if not found:
        return ()
    what, where = "The answer lies" if len(points) == 1 else "A plan lies", series(found)
    return (Note(f"{what} on {where}. A wider space may hold a better one.", "on-bound"),)

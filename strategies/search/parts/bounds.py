"""Saying when an answer lies on a bound of its space."""

import numpy as np

from asktell.arrays import Floats
from asktell.notes import Note
from asktell.spaces import Choice, Space
from asktell.table import series, variable_name

# A real is on a bound within this share of its range.
_CLOSE = 0.002
_MOST_NAMED = 4


def bound_notes(space: Space, point: Floats) -> tuple[Note, ...]:
    """Options, and switches with two values, have no bounds that could be widened."""
    with np.errstate(all="ignore"):
        low, high, here = (
            np.where(space.log, np.log(x), x) for x in (space.low, space.high, point)
        )
    spans = np.where(space.integer | np.isinf(high - low), 0, high - low)
    widenable = space.high - space.low > space.integer
    widenable &= [not isinstance(x, Choice) for x in space._layout.variables]
    widenable &= ~space._layout.arranged
    labels, found = space._layout.labels, []
    for i in np.flatnonzero(widenable & (np.minimum(here - low, high - here) <= _CLOSE * spans)):
        lower = here[i] - low[i] < high[i] - here[i]
        found.append(f"the {'lower' if lower else 'upper'} bound of {variable_name(labels[i])}")
    if len(found) > _MOST_NAMED:
        found[_MOST_NAMED - 1 :] = [f"bounds of {len(found) - _MOST_NAMED + 1} more variables"]
    if not found:
        return ()
    where = series(found)
    return (Note(f"The answer lies on {where}. A wider space may hold a better one.", "on-bound"),)

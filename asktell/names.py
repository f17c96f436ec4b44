"""Suggesting a name for one that is misspelled."""

import difflib
from collections.abc import Iterable

from asktell.checks import shown


def closest(name: object, known: Iterable[object], cutoff: float = 0.6) -> str | None:
    """The most like `name` among those `known`, whatever their case, if any is like enough."""
    names, typed = {str(each).casefold(): str(each) for each in known}, str(name)[:100].casefold()
    near = difflib.get_close_matches(typed.strip(), names, 3, cutoff)
    return names[min(near, key=lambda each: _edits(typed, each))] if near else None


def nearest(name: object, known: Iterable[object]) -> str:
    """Advice for a name that is not among those `known`."""
    names = list(map(str, known))
    near = closest(name, names)
    return f"the nearest name is {near!r}" if near else f"the names are {shown(names)}"


def _edits(a: str, b: str) -> int:
    """About how many characters must change. difflib's own ratio favours longer names."""
    steps = difflib.SequenceMatcher(None, a, b).get_opcodes()
    return sum(max(j - i, n - m) for step, i, j, m, n in steps if step != "equal")

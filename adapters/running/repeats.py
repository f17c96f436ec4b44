"""Notices workers that repeat each other's noise, as copies of one random generator do.

Copies give a design the same value at the same turn of each worker. Chance does so no more often
than at different turns, however coarse the values are.
"""

import logging
import math
from collections import Counter
from collections.abc import Hashable

from asktell.designs import identity
from asktell.notes import Note

# How often copies agree at the same turn: not always, since designs may draw unequally often.
_AGREEMENT = 0.7
# The log odds from which to speak. So many results are remembered at a time.
_SURE, _MOST_KEPT = 8.0, 20_000

_NOTE = Note(
    "The workers repeat each other's noise, so the result is less sure than it says. Each has a "
    "copy of any random generator that the simulator keeps; draw from `rng` or `seed` instead.",
    "workers-repeat",
)


class Repeats:
    def __init__(self) -> None:
        self.notes: tuple[Note, ...] = ()
        self._seen = Counter[Hashable]()
        self._pairs = [0, 0, 0, 0]
        """Of one design's results: all, the equal, those at one turn, and the equal among those."""

    def add(self, design: object, turn: int, outcome: object) -> None:
        """`turn` counts the replications of the worker that ran this one."""
        if self.notes or not isinstance(outcome, tuple):
            return
        if len(self._seen) > _MOST_KEPT:
            self._seen.clear()
        key = identity(design)
        for kind, rest in enumerate([(), (outcome,), (turn,), (turn, outcome)]):
            self._pairs[kind] += self._seen[key, rest]
            self._seen[key, rest] += 1
        every, equal, alike, agreed = self._pairs
        chance = (equal - agreed + 1) / (every - alike + 2)
        odds = agreed * math.log(_AGREEMENT / chance)
        odds += (alike - agreed) * math.log((1 - _AGREEMENT) / (1 - chance))
        if chance < _AGREEMENT / 4 and odds > _SURE:
            self.notes = (_NOTE,)
            logging.getLogger("asktell").warning(_NOTE)

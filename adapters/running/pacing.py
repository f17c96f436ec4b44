"""Fits a run into a time limit, by showing the strategy only the budget that there is time for.

The cut lasts for one `ask`, so no snapshot, study file or callback ever sees it.
"""

import math
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from asktell.request import Request
from asktell.strategies.search.parts.search import Search
from asktell.strategy import Strategy

# These are shares of the time limit. This much is left unplanned, in case the pace drops.
_MARGIN = 0.04
# The pace is measured over this much, and no batch is longer. Less follows a change sooner.
_WINDOW = 0.1
# If a search's final ends with this much left, the pace was misjudged, and the search goes on.
_WORTH_GOING_ON = 0.3
# The most of the replications that fit which a final may reserve, and the least it is cut to.
_FINAL_SHARE, _LEAST_FINAL = 0.15, 4
# A search that has yet to confirm its result is offered this many, however late it is.
_LEAST_ROOM = 2
# Until the pace is known, a resumed method is shown only this many more replications: it may be
# about to plan a late experiment, which takes a share of whatever budget it sees.
_FIRST_GUESS = 1_000


class Pacer:
    """Asks a strategy for work, as if its budget were what fits in `seconds` from now."""

    def __init__(self, seconds: float, workers: int, spent: int) -> None:
        now = time.monotonic()
        self.deadline = now + seconds
        self.finished = False
        """Whether the strategy has done all that there was time for."""
        self._seconds = seconds
        self._workers = workers
        self._spent_before = spent
        self._marks = deque([(now, 0)])
        self._ceiling: int | None = None
        """The budget with which a search began its final. More would reopen the search."""

    def ask(self, strategy: Strategy, n: int | None, completed: int) -> list[Request]:
        """Like `strategy.ask(n)`, when `completed` replications of this run have come back."""
        if strategy._stop is not None or strategy.hopeless:
            return strategy.ask(n)
        rate = self._rate(completed)
        requests = self._ask(strategy, n, rate)
        if self.finished and self.deadline - time.monotonic() > _WORTH_GOING_ON * self._seconds:
            self._ceiling = None
            requests = self._ask(strategy, n, rate)
        return requests or strategy.ask(0)  # That raises if the run has become hopeless.

    def _rate(self, completed: int) -> float | None:
        """Replications a second of late, with the time that asking and telling take."""
        now, marks = time.monotonic(), self._marks
        if completed > marks[-1][1]:
            marks.append((now, completed))
        while len(marks) > 2 and now - marks[1][0] > _WINDOW * self._seconds:
            if completed - marks[1][1] < 2 * self._workers:  # Too few to judge by.
                break
            marks.popleft()
        then, before = marks[0]
        return (completed - before) / (now - then) if completed and now > then else None

    def _ask(self, strategy: Strategy, n: int | None, rate: float | None) -> list[Request]:
        whole, taken = strategy.budget, strategy.spent + strategy.pending
        if rate is None:
            budget = min(whole, taken + _FIRST_GUESS) if self._spent_before else whole
            most = n or self._workers
        else:
            budget = self._affordable(strategy, rate)
            rounds = min(rate * _WINDOW * self._seconds, whole) / self._workers
            most = n or max(math.floor(rounds), 1) * self._workers
        if budget == whole:
            requests = strategy._ask(most, n is not None)
        else:
            with _cut(strategy, budget, budget - self._spent_before):
                if isinstance(strategy, Search):
                    most = min(most, _rein_in(strategy, budget - taken))
                requests = strategy._ask(most, n is not None)
                if budget == strategy.spent:
                    strategy._take_stock()
        kind = _stage_of_final(strategy) if isinstance(strategy, Search) else None
        if kind == "confirmation" or (kind and self._ceiling is None):
            self._ceiling = budget
        self.finished = budget < whole and not (requests or strategy.pending)
        return requests

    def _affordable(self, strategy: Strategy, rate: float) -> int:
        """The budget that would be spent as the time runs out."""
        left = self.deadline - _MARGIN * self._seconds - time.monotonic()
        fits = strategy.spent + math.floor(min(rate * left, strategy.budget))
        unconfirmed = (
            isinstance(strategy, Search)
            and strategy._final.reserve > 0
            and _stage_of_final(strategy) != "confirmation"
        )
        least = strategy.spent + strategy.pending + _LEAST_ROOM * unconfirmed
        ceiling = max(self._ceiling or strategy.budget, strategy.spent + strategy.pending)
        return min(max(fits, least), ceiling, strategy.budget)


@contextmanager
def _cut(strategy: Strategy, budget: int, for_this_run: int) -> Iterator[None]:
    """Lower the budget for a while, and with it what a search reserves for its final."""
    withheld = strategy.budget - budget
    final = strategy._final if isinstance(strategy, Search) else None
    race, fresh = (final.race, final.fresh) if final else (0, 0)
    strategy._grant(-withheld)
    if final and final.reserve > (most := max(_FINAL_SHARE * for_this_run, _LEAST_FINAL)):
        share = most / final.reserve
        final.resize(math.floor(race * share), math.ceil(fresh * share))
    try:
        yield
    finally:
        strategy._grant(withheld)
        if final:
            final.resize(race, fresh)
        # It ended for want of the budget that it now has again.
        if strategy._stop in ("budget", "exhausted"):
            strategy._reopen()


def _stage_of_final(search: Search) -> str | None:
    stage = search._stage
    return stage.kind if stage and search._final.owns(stage) else None


def _rein_in(search: Search, room: int) -> int:
    """End a stage that was sized for more time than is left. Returns the most to ask for."""
    kind, final = _stage_of_final(search), search._final
    if search._stage is None or kind == "confirmation":
        return room
    if (spare := room - (final.fresh if kind else final.reserve)) > 0:
        return spare
    inner = search._stage.inner
    inner._grant(min(max(inner.spent + inner.pending, 1) - inner.budget, 0))
    return room

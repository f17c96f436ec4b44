"""Running other strategies inside a search, behind the search's own ask and tell."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Floats
from asktell.catalog import Drawn
from asktell.checks import shown
from asktell.errors import SettingError, SpaceError
from asktell.estimate import Estimate
from asktell.request import Request
from asktell.storable import storable
from asktell.strategies.search.parts.search import Search
from asktell.strategy import Strategy, Told


@storable
@attrs.define
class Stage:
    """A nested strategy, and the search's index for each of its designs.

    An allocator built for the stage has the designs `range(len(members))`. An initializer has
    designs of the space, and `members` grows as it meets them.
    """

    kind: str
    inner: Strategy
    members: list[int]
    links: dict[int, int] = attrs.Factory(dict)
    """The inner request behind each open request of the search."""

    def ranking(self) -> list[int]:
        """The search's indices of the designs that have results, best first."""
        ranked = self.inner._ranking(len(self.members))
        return list(dict.fromkeys(self.members[position] for position in ranked))


class StagedSearch(Search):
    """A search that is a series of stages. A subclass says which stage comes next."""

    def __init__(self, space: Any, **keywords: Any) -> None:
        super().__init__(space, **keywords)
        self._stage: Stage | None = None

    @abstractmethod
    def _next_stage(self) -> Stage | None:
        """The stage to run now that nothing is pending, or None to end the run."""

    @abstractmethod
    def _stage_ended(self, stage: Stage) -> None:
        """Learn from a stage whose results are all in. It must not call the user's code."""

    def _nest(self, kind: str, inner: Strategy, members: list[int]) -> Stage:
        inner._join(self)
        return Stage(kind, inner, members)

    def _begin_with(self, initializer: Strategy) -> None:
        """Make the user's live strategy the first stage, with whatever it has already found."""
        self._check_initializer(initializer)
        stage = self._stage = self._nest("initializer", initializer, [])
        self._match_members(stage, initializer._ledger.size)
        known = initializer._ledger
        for position, design in enumerate(stage.members):
            if n := known.n.item(position):
                estimate = Estimate(n, known.means[position], known.variances[position])
                self._accounts.donate(design, estimate)
            if failures := known.failures.item(position):
                self._accounts.add_failures(design, failures)
                self._ledger.reallocate(design, failures)
        self._accounts.spent = initializer.spent
        self._accounts.errors = dict(initializer._accounts.errors)

    def _check_initializer(self, initializer: Strategy) -> None:
        if not isinstance(initializer, Strategy):
            raise SettingError(
                "initializer must be a strategy, such as Equal(designs, budget=20), "
                f"got {shown(initializer)}"
            )
        if (cost := max(initializer.budget, initializer.spent)) > self._budget:
            raise SettingError(
                f"the initializer's budget of {cost} is part of the search's, "
                f"which is only {self._budget}"
            )
        if initializer.pending:
            raise SettingError("the initializer has pending requests; tell or cancel them first")
        if initializer.outputs != self.outputs:
            raise SettingError(
                f"the initializer takes {initializer.outputs} output(s), "
                f"but the search takes {self.outputs}"
            )
        committed = initializer._ledger.seen or min(initializer._direction.signs) < 0
        if committed and initializer._direction.signs != self._direction.signs:
            raise SettingError(
                f"the initializer has maximize={initializer.maximize}, "
                f"but the search has maximize={self.maximize}"
            )
        catalog = initializer._catalog
        met = map(catalog.design, range(len(catalog)))
        for design in catalog.foreseen() if isinstance(catalog, Drawn) else met:
            self._initial_point(design)

    def _initial_point(self, design: Any) -> Floats:
        try:
            return self.space.point(design)
        except SpaceError as error:
            raise SpaceError(
                f"the initializer has a design outside the search's space: {error}"
            ) from None

    def _match_members(self, stage: Stage, size: int) -> None:
        """Enter the designs that an initializer has met since the last call."""
        design = stage.inner._catalog.design
        if points := [self._initial_point(design(i)) for i in range(len(stage.members), size)]:
            stage.members += self._indices(np.array(points))

    def _join(self, host: Strategy) -> None:
        super()._join(host)
        if self._stage is not None:
            self._stage.inner._join(self)

    def _propose(self, room: int, ahead: bool) -> Mapping[int, int]:
        return {}  # The stages' own strategies propose, seeds included.

    def _next_requests(self, room: int, ahead: bool) -> list[Request]:
        while self._stop is None:
            if self._stage is None:
                with self._drawing():
                    self._stage = self._next_stage()
                if self._stage is None:
                    break
            if (requests := self._relay(self._stage, room, ahead)) or self._accounts.pending:
                return requests
            self._end_stage(self._stage)
        return []

    def _relay(self, stage: Stage, room: int, ahead: bool) -> list[Request]:
        inner = stage.inner
        asked = inner._ask(room, ahead)
        try:
            self._match_members(stage, inner._ledger.size)
        except BaseException:
            for request in asked:
                inner.cancel(request)
            raise
        requests = []
        for request in asked:
            design = stage.members[inner._accounts.open[request.id][0]]
            requests.append(self._issue(design, request.seeds))
            stage.links[requests[-1].id] = request.id
        return requests

    def _closed(self, number: int, design: int, told: Told) -> None:
        if (stage := self._stage) is None:
            return
        inner, inner_number = stage.inner, stage.links.pop(number)
        if isinstance(told, Estimate):
            # What the user ran unasked must not crowd out the rest of the stage.
            inner._budget += max(told.n - len(inner._accounts.open[inner_number][2]), 0)
        inner._close(inner_number, told)

    def _review(self) -> None:
        stage = self._stage
        if stage and not self.pending and (stage.inner.done or self.spent >= self._budget):
            self._end_stage(stage)

    def _end_stage(self, stage: Stage) -> None:
        self._stage = None
        self._stage_ended(stage)
        if self._ledger.seen and not self._nested:
            self._history.note(self.spent, self._ledger, self._recommend())

    def _note_progress(self) -> None:
        """The history has one entry for each stage instead."""

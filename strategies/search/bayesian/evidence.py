"""What a search may learn from, sorted by source, and what it may rest a claim on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asktell.goal.direction import Direction
from asktell.ledger.accounts import Accounts
from asktell.ledger.catalog import Visited
from asktell.notes import Note
from asktell.results.result import Basis
from asktell.results.runs import Runs
from asktell.results.text import describe, series
from asktell.sources.agreement import in_words
from asktell.sources.views import Drift, Origin, View
from asktell.strategies.search.bayesian.loop import Loop
from asktell.strategies.surrogate.departures import (
    Change,
    columns_of,
    over_the_run,
    since_the_earlier,
)
from asktell.strategies.surrogate.encoding import Encoding
from asktell.strategies.surrogate.table import BLOCK, table_of

_MOST_NAMED = 3


class Evidence:
    """`runs` has the real thing's results that are believed, and the other sources beside them.

    Earlier results are one of those once they may disagree with today's. A drift is looked for in
    the columns `suspects`, and taken out.
    """

    def __init__(self, run: "Run", loop: Loop, selected: list[int], suspects: set[int]) -> None:
        self._run, accounts, self._believed = run, run.accounts, None
        self._since = self._moved = Change()
        self._doubts = np.zeros(accounts.ledger.outputs)
        self._drift: Drift | None = None
        earlier = bool(accounts.earlier or loop.outside)
        if earlier or suspects:
            self._look_for_departures(loop, earlier, sorted(suspects))
        self._origin: Origin = "today" if self._since.seen else "both"
        self.ledger = accounts.ledger
        """Of the results that are believed."""
        drawn = run.visited.space.layout.inputs
        if not (earlier or accounts.tariff or accounts.partial or self._drift or drawn):
            self.runs = run.as_runs(None, selected)
            return
        self._believed = run.view(self._origin, 0, self._drift)
        self.runs, self.ledger = (
            run.as_runs(self._believed, selected),
            self._believed.accounts.ledger,
        )
        self.runs.doubts = self._doubts.tolist()
        self.runs.drifting = [
            x for each in self._moved.amounts for x in columns_of(each, run.direction)
        ]
        self.runs.others = self._other_sources()

    def _look_for_departures(self, loop: Loop, earlier: bool, suspects: list[int]) -> None:
        run, anchors = self._run, loop.fit.anchors
        today, encoding = run.as_runs(run.view("today", 0)), Encoding(loop.frame)
        if earlier and today.n.any():
            before = run.as_runs(run.view("earlier", 0))
            table, alike = table_of(today, loop.outside, before), max(map(_alike, (today, before)))
            parts = encoding, table, anchors, run.direction
            self._since, self._doubts = since_the_earlier(*parts, alike)
        if suspects and today.n.any():
            parts = encoding, table_of(today), anchors, run.direction
            self._moved, drift, doubts = over_the_run(*parts, suspects)
            self._doubts = np.hypot(self._doubts, doubts)
            self._drift = drift if self._moved.seen else None

    def _other_sources(self) -> list[Runs]:
        run, found = self._run, []
        levels = len(tariff.spent) if (tariff := run.accounts.tariff) else 1
        origins: Sequence[Origin] = ("today", "earlier") if self._since.seen else ("both",)
        for level in range(levels):
            for apart, origin in enumerate(origins):
                if level or apart:
                    found.append(runs := run.as_runs(run.view(origin, level)))
                    runs.source = 2 * level + apart
        return found

    @property
    def basis(self) -> Basis | None:
        if (believed := self._believed) is None:
            return None
        listed = self._run.view("today" if self._since.amounts else "both", None)
        return Basis(listed, believed, self.runs)

    def has_gaps(self, designs: Sequence[int | None]) -> bool:
        """Whether any of `designs` has a row of today's that lacks an output."""
        partial = self.runs.partial
        return bool(partial and {*partial.designs[partial.times >= 0].tolist()} & {*designs})

    def notes(self, selected: list[int]) -> tuple[Note, ...]:
        notes = []
        today = self._run.view("today", 0).accounts.ledger if self._run.accounts.earlier else None
        if selected and today and not today.n[selected].any():
            text = (
                "The answer has only earlier results. Its figures hold only if the model has not "
                "changed since."
            )
            notes.append(Note(text, "earlier-only"))
        if self._since.amounts:
            text = (
                "Earlier results disagree with today's. For the same design near today's answer, "
                f"{self._in_words(self._since)}. They only helped to show the way, and no figure "
                "rests on them."
            )
            notes.append(Note(text, "earlier-disagree"))
        if self._moved.amounts:
            text = (
                f"Results have drifted over the run: {self._in_words(self._moved)} than it has "
                "been. The search allows for that, and its figures are for the present level."
            )
            notes.append(Note(text, "drift"))
        return (*notes, *self._on_gaps())

    def _name(self, position: int) -> str:
        direction = self._run.direction
        if direction.inputs:
            return describe(direction.inputs[position])
        return "the value" if len(direction.columns) == 1 else f"output {position}"

    def _in_words(self, change: Change) -> str:
        parts = [
            f"{self._name(position)} "
            + ("has another shape or spread" if np.isnan(x) else f"is now {in_words(x)}")
            for position, x in change.amounts.items()
        ]
        if len(parts) > _MOST_NAMED:
            parts[_MOST_NAMED - 1 :] = [f"{len(parts) - _MOST_NAMED + 1} more outputs differ"]
        return series(parts)

    def _on_gaps(self) -> list[Note]:
        direction, partial = self._run.direction, self.runs.partial
        if not partial or not len(gaps := np.isnan(partial.values[partial.times >= 0])):
            return []
        gaps = gaps[:, len(direction.signs) :] if direction.measures else gaps[:, direction.columns]
        names = series(list(map(self._name, np.flatnonzero(gaps.any(axis=0))[:_MOST_NAMED])))
        kind = "real " if self._run.accounts.tariff else "of the failed "
        text = (
            f"{len(gaps):,} {kind}replications lacked only some outputs: {names}. Their "
            "other outputs count, and each output's figures are over the replications that gave it."
        )
        return [Note(text, "outputs-missing")]


class Run(NamedTuple):
    """The parts of a search that `Runs` are made from."""

    visited: Visited
    accounts: Accounts
    direction: Direction
    objectives: int
    crn: bool

    def view(self, origin: Origin, level: int | None, drift: Drift | None = None) -> View:
        plans = self.visited.plans()
        view = View(self.accounts, self.direction, origin, level, drift, plans)
        return view if plans is None else view.by_plan()

    def as_runs(self, view: View | None, selected: Sequence[int] = ()) -> Runs:
        accounts = view.accounts if view else self.accounts
        runs = Runs(self.visited, accounts, self.direction, self.objectives, self.crn, [*selected])
        if view:
            runs.add_from(view)
            runs.drawn = self.as_runs(view.drawn) if view.drawn else None
        return runs


def _alike(runs: Runs) -> float:
    """How many rows share a seed with a usual one, over the most that a model allows for."""
    counts = np.unique(runs.seeds[runs.seeds > 0], return_counts=True)[1]
    allowed = np.minimum(counts, BLOCK if runs.crn else 1)
    return float(counts @ counts / (counts @ allowed)) if len(counts) else 1.0

"""The open requests of a run, and what has been spent."""

from collections.abc import Sequence
from itertools import chain
from numbers import Integral
from typing import TypeAlias

import numpy as np

from asktell.arrays import Floats
from asktell.checks import shown
from asktell.errors import RequestError
from asktell.estimate import Estimate
from asktell.ledger.ledger import Ledger
from asktell.ledger.samples import Samples
from asktell.notes import Note
from asktell.observations import NOT_RUN, Failed, Outcome, Recorded, Revision, Row
from asktell.request import Request
from asktell.sources.earlier import EarlierResults, PartialRow
from asktell.sources.tariff import Tariff, rounded_up
from asktell.storage.storable import Change, storable

# The design's index, the request's place in the ledger's log, and its seeds.
Entry: TypeAlias = tuple[int, int, tuple[int, ...]]

_MOST_REASONS = 100


@storable(
    "Accounts",
    "ledger spent pending failures errors open _issued others samples tariff earlier partial",
    Change(5, added={"_recorded": {}}),
    Change(8, added={"samples": None}),
    Change(11, {"_recorded": "others"}, {"tariff": None, "earlier": None, "partial": {}}),
)
class Accounts:
    """Opens and closes requests, and enters what they bring in the ledger."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.spent = 0
        self.pending = 0
        self.failures = 0
        self.errors: dict[str, int] = {}
        self.open: dict[int, Entry] = {}
        self._issued = 0
        self.others: dict[str, Ledger] = {}
        """The outputs that steer nothing, by name."""
        self.samples: Samples | None = None
        """The outputs behind the measures, if there are any."""
        self.tariff: Tariff | None = None
        """If there is one, `spent` and `pending` are costs."""
        self.earlier: EarlierResults | None = None
        self.partial: dict[int, tuple[int, int, Row, Row]] = {}
        """The `PartialRow` of each failure that gave some outputs, by its place in the log."""

    @property
    def has_asked(self) -> bool:
        return self._issued > 0

    @property
    def closed(self) -> int:
        """How many requests have been closed, cancelled ones too."""
        return self._issued - len(self.open)

    def issue(self, design: int, seeds: tuple[int, ...]) -> int:
        """Open a request and return its id."""
        self._issued += 1
        self.open[self._issued] = design, self.ledger.book(design, seeds), seeds
        self._count(design, 0, len(seeds))
        return self._issued

    def _count(self, design: int, spent: int, pending: int) -> None:
        if (tariff := self.tariff) is None:
            self.spent += spent
            self.pending += pending
            return
        tariff.count(design, spent, pending)
        self.spent, self.pending = (
            rounded_up(tariff.cost(x)) for x in (tariff.spent, tariff.pending)
        )

    def identify(self, request: Request | int) -> int:
        """The id of an open request, or a `RequestError` that says why it is not one."""
        if isinstance(request, Request):
            number = request.id
        elif isinstance(request, Integral | int) and not isinstance(request, bool):
            number = int(request)
        else:
            raise RequestError(f"expected a Request from ask() or its id, got {shown(request)}")
        entry = self.open.get(number)
        if entry is None:
            known = 1 <= number <= self._issued
            state = "is already closed" if known else "is unknown"
            raise RequestError(
                f"request {number} {state}; the open requests are {shown(list(self.open))}. "
                "To add results that were not asked for, use observe()"
            )
        if isinstance(request, Request) and request.seeds != entry[2]:
            raise RequestError(
                f"request {number} is unknown here: it has other seeds than this strategy's "
                "request of that id. Tell it to the strategy that asked for it"
            )
        return number

    def close(self, number: int, told: Sequence[Outcome] | Estimate) -> tuple[int, list[int]]:
        """Enter a request's minimized outcomes. Returns its design and the seeds not run."""
        design, place, seeds = self.open.pop(number)
        if isinstance(told, Estimate):
            unused = list(seeds[told.n :])
        else:
            unused = list(seeds[len(told) :])
            for offset, outcome in enumerate(told):
                if isinstance(outcome, tuple):
                    self.ledger.write(place + offset, outcome)
                    if self.samples:
                        self.samples.write(place + offset, outcome)
                elif outcome is NOT_RUN:
                    unused.append(seeds[offset])
                else:
                    self._keep_part(place + offset, design, seeds[offset], outcome)
        count = self._pool(design, told)
        if self.samples:
            self.samples.restate(design)
        self._count(design, count, -len(seeds))
        if count != len(seeds):
            self.ledger.reallocate(design, count - len(seeds))
        return design, unused

    def put_in_order(self, design: int) -> None:
        """Sum a design's results in the order of asking, since the last digits depend on it."""
        if self.ledger.sum_afresh(design, self.ledger.count(design)) and self.samples:
            self.samples.restate(design)

    def _keep_part(self, place: int, design: int, seed: int, outcome: Outcome) -> None:
        self.partial.pop(place, None)
        if isinstance(outcome, Failed) and outcome.row:
            self.partial[place] = (*PartialRow.of(design, seed, outcome.row),)

    def mark_as_earlier(self, design: int, told: Sequence[Outcome] | Estimate) -> None:
        """Note that the outcomes which have just been donated are from before this run."""
        earlier = self.earlier = self.earlier or EarlierResults()
        if isinstance(told, Estimate):
            return earlier.summaries.append((design, told))
        rows = [each for each in told if isinstance(each, tuple)]
        earlier.places.extend(self.ledger.latest(len(rows)))
        for row in rows:
            self._record(design, getattr(row, "more", {}), earlier.recorded)

    def without_partial_rows(
        self, design: int, told: Sequence[Outcome], seeds: Sequence[int]
    ) -> tuple[list[Outcome], list[int]]:
        """Keep those earlier outcomes that lack only some outputs, and return the others."""
        earlier, outcomes, kept = self.earlier or EarlierResults(), [], []
        self.earlier = earlier
        for outcome, seed in zip(told, seeds or [0] * len(told), strict=True):
            if not (isinstance(outcome, Failed) and outcome.row):
                outcomes.append(outcome)
                kept.append(seed)
                continue
            known = chain(earlier.partial, self.partial.values())
            if not (seed and any(each[:2] == (design, seed) for each in known)):
                earlier.partial.append((*PartialRow.of(design, seed, outcome.row),))
        return outcomes, kept

    def donate(
        self, design: int, told: Sequence[Outcome] | Estimate, seeds: Sequence[int] = ()
    ) -> None:
        """Enter minimized outcomes that cost no budget, with their `seeds` if those are known."""
        self.ledger.reallocate(design, self._pool(design, told))
        for offset, outcome in enumerate(
            [None] * len(seeds) if isinstance(told, Estimate) else told
        ):
            seed = seeds[offset] if seeds else 0
            if isinstance(outcome, tuple):
                place = self.ledger.log_observed(design, outcome, seed)
                if self.samples:
                    self.samples.write(place, outcome)
            elif seed and outcome is not NOT_RUN:
                self.ledger.log_observed(design, (np.nan,) * self.ledger.outputs, seed)
        if self.samples:
            self.samples.restate(design)

    def revise(self, revision: Revision) -> bool:
        """Change a minimized outcome, and say whether it was one of these accounts' at all."""
        design, seed, old, new = revision
        was, now = (each if isinstance(each, tuple) else None for each in (old, new))
        if self.samples and was:
            was = self.samples.logged(design, seed, was)
        awaited = [range(place, place + len(seeds)) for _, place, seeds in self.open.values()]
        places = self.ledger.places(design, seed, was)
        places = [place for place in places if not any(place in each for each in awaited)]
        if not (places and (was or self.ledger.failures[design])):
            return False
        self.ledger.rewrite(places[-1], was, now)
        self._keep_part(places[-1], design, seed, new)
        for name, value in old.more.items() if isinstance(old, Recorded) else ():
            self.others[name].remove(design, (value,))
        if isinstance(new, Recorded):
            self._record(design, new.more, self.others)
        change = isinstance(new, Failed) - isinstance(old, Failed)
        self.ledger.recount_failures(design, change)
        self.failures += change
        if self.samples:
            self.samples.write(places[-1], now)
            self.samples.restate(design)
        for outcome, count in (old, -1), (new, 1):
            if isinstance(outcome, Failed):
                self._count_error(outcome.reason, count)
        if new is NOT_RUN:
            self._count(design, -1, 0)
            self.ledger.reallocate(design, -1)
        return True

    def take_over(self, other: "Accounts", members: Sequence[int]) -> None:
        """Start from the spend and the results of `other`, whose designs are `members` here."""
        known = other.ledger
        for position, design in enumerate(members):
            if n := known.count(position):
                self.donate(design, Estimate(n, known.means[position], known.variances[position]))
            self.ledger.reallocate(design, failures := known.failures.item(position))
            if failures:
                self._add_failures(design, failures)
        self.spent, self.errors = other.spent, dict(other.errors)
        if self.tariff:
            self.tariff.spent[0] = other.spent

    def _pool(self, design: int, told: Sequence[Outcome] | Estimate) -> int:
        """Update the statistics, and return how many replications `told` stands for."""
        if isinstance(told, Estimate):
            squares = (told.n - 1) * np.ravel(told.variance) if told.n > 1 else None
            mean = tuple(np.ravel(told.mean).tolist())
            self.ledger.add(design, [mean], told.n, None if squares is None else tuple(squares))
            return told.n
        rows = [outcome for outcome in told if isinstance(outcome, tuple)]
        if rows:
            self.ledger.add(design, rows)
            for row in rows:
                if isinstance(row, Recorded):
                    self._record(design, row.more, self.others)
        if len(rows) == len(told):
            return len(rows)
        reasons = [outcome.reason for outcome in told if isinstance(outcome, Failed)]
        if reasons:
            self._add_failures(design, len(reasons))
        for reason in reasons:
            self._count_error(reason, 1)
        return len(rows) + len(reasons)

    def _count_error(self, reason: str, change: int) -> None:
        if reason not in self.errors and (len(self.errors) >= _MOST_REASONS or change < 0):
            reason = "other reasons"
        self.errors[reason] = self.errors.get(reason, 0) + change
        if self.errors[reason] <= 0:
            del self.errors[reason]

    def _record(self, design: int, outputs: dict[str, float], ledgers: dict[str, Ledger]) -> None:
        for name, value in outputs.items():
            if name not in ledgers:
                ledgers[name] = Ledger(0, 1)
            ledgers[name].grow(self.ledger.size)
            ledgers[name].add(design, [(value,)])

    def recorded(self, design: int) -> dict[str, Estimate]:
        """A design's outputs and measures that steer nothing, by name."""
        told = {
            name: Estimate(each.count(design), each.means.item(design), each.variances.item(design))
            for name, each in sorted(self.others.items())
            if design < each.size and each.count(design)
        }
        found = told | (self.samples.recorded(design) if self.samples else {})
        if not self.ledger.scenarios:
            return found
        unseen = self.ledger.unseen.item(design)
        return {name: Estimate(x.n, x.mean, x.variance * unseen) for name, x in found.items()}

    def recorded_means(self) -> dict[str, Floats]:
        """For each output that steers nothing, the means of the designs that have given it."""
        return {name: each.means[each.n > 0, 0] for name, each in self.others.items()}

    def notes(self, selected: list[int]) -> list[Note]:
        return self.samples.notes(selected, set(self.others)) if self.samples else []

    def _add_failures(self, design: int, count: int) -> None:
        self.ledger.add_failures(design, count)
        self.failures += count

    def commonest_errors(self) -> dict[str, int]:
        return dict(sorted(self.errors.items(), key=lambda item: (-item[1], item[0])))

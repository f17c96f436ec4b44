"""Running statistics for each design, and a log of every replication asked for.

Everything here is in the minimized sign. Designs are known by their index.
"""

import math
from array import array
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.estimate import Estimate
from asktell.ledger.seeds import LARGEST_SEED
from asktell.observations import Row
from asktell.storage.storable import Change, storable

Column = TypeVar("Column", Floats, Ints)

# The log is read in pieces of this many replications, which keeps memory small.
_CHUNK = 2**16
_STATISTICS = ("_n", "_origin", "_total", "_squares", "_mean", "_variance")
_COLUMNS = (*_STATISTICS, "_allocated", "_failures")
# A run of events is put down to chance while it is likelier than this.
_BY_CHANCE = 0.003


class Summary(NamedTuple):
    """Some replications of a design: their `mean`, their count, and the `squares` about it."""

    design: int
    mean: Row
    n: int
    squares: Row

    @classmethod
    def of(cls, design: int, estimate: Estimate) -> "Summary":
        mean = np.ravel(estimate.mean)
        squares = (estimate.n - 1) * np.ravel(estimate.variance) if estimate.n > 1 else 0 * mean
        return cls(design, tuple(mean.tolist()), estimate.n, tuple(squares.tolist()))


@storable(
    "Ledger",
    "size outputs seen flaky _n _allocated _failures _origin _total _squares _mean _variance "
    "_log_design _log_seed _log_value scenarios",
    Change(8, added={"scenarios": None}),
)
class Ledger:
    """Counts, means and variances, updated in constant time.

    Sums are taken from each design's first value, so a spread of 1e-3 survives a mean of 1e9. The
    arrays handed out are read-only views, which go stale if they are kept.
    """

    def __init__(self, size: int, outputs: int) -> None:
        self.size = size
        self.outputs = outputs
        self.seen = 0
        """How many designs have a result."""
        self.flaky = False
        """Whether some design has both failed and succeeded."""
        self.scenarios: int | None = None
        """How many different replications a design has, if they are not endless."""
        self._n = np.zeros(size, dtype=np.int64)
        self._allocated = np.zeros(size, dtype=np.int64)
        self._failures = np.zeros(size, dtype=np.int64)
        self._origin = np.zeros((size, outputs))
        self._total = np.zeros((size, outputs))
        self._squares = np.zeros((size, outputs))
        self._mean = np.zeros((size, outputs))
        self._variance = np.zeros((size, outputs))
        # A replication gets its place in the log when it is asked for, so that the order of
        # telling leaves no trace.
        self._log_design = array("i")
        self._log_seed = array("i")
        self._log_value = array("d")

    @property
    def n(self) -> Ints:
        """Successful replications, shape (designs,)."""
        return self._view(self._n)

    @property
    def allocated(self) -> Ints:
        """Successful, failed and pending replications together, shape (designs,)."""
        return self._view(self._allocated)

    @property
    def failures(self) -> Ints:
        """Failed replications, shape (designs,)."""
        return self._view(self._failures)

    @property
    def means(self) -> Floats:
        """Sample means, shape (designs, outputs); 0 where `n` is 0."""
        return self._view(self._mean)

    @property
    def variances(self) -> Floats:
        """Sample variances, shape (designs, outputs); 0 where `n` is below 2."""
        return self._view(self._variance)

    @property
    def unseen(self) -> Floats:
        """The share of each design's possible replications that have not run, shape (designs,)."""
        return 1 - (self.n + self.failures) / (self.scenarios or math.inf)

    @property
    def exact(self) -> bool:
        """Whether some design has run twice, and none has ever given two different values."""
        return bool(self.n.max(initial=0) > 1 and not self.variances.any())

    def _view(self, column: Column) -> Column:
        view = column[: self.size]
        view.setflags(False)
        return view

    def count(self, design: int) -> int:
        """One design's successful replications."""
        return int(self._n.item(design))

    def statistics(self, designs: Ints | None) -> tuple[Floats, Floats, Ints, Ints]:
        """Copies of the means, variances, `n` and `allocated` of `designs`, or of all."""
        columns = self._mean, self._variance, self._n, self._allocated
        copies: Any = [
            each[: self.size].copy() if designs is None else each[designs] for each in columns
        ]
        return tuple(copies)

    def log(self, observed: bool = False) -> tuple[Ints, Ints, Floats]:
        """The design, seed and outputs of each replication told by value.

        Those that were `observed` without a seed have 0, and are left out unless asked for. A
        scenario's seed of 0 is logged as `LARGEST_SEED`.
        """
        values = np.frombuffer(self._log_value).reshape(-1, self.outputs)
        designs, seeds = (np.frombuffer(x, np.intc) for x in (self._log_design, self._log_seed))
        told = ~np.isnan(values[:, 0]) & (observed | (seeds > 0))
        return designs[told].astype(np.int64), seeds[told].astype(np.int64), values[told]

    def entries(self) -> tuple[Ints, Ints, Floats]:
        """Like `log`, for every place in it. One that has no value has NaN."""
        designs, seeds = (np.array(x, dtype=np.int64) for x in (self._log_design, self._log_seed))
        return designs, seeds, np.array(self._log_value).reshape(-1, self.outputs)

    def told(self, design: int | None = None, seed: int | None = None) -> Ints:
        """The places in the log that have a value, or only those of a design, or on one seed."""
        found = ~np.isnan(np.frombuffer(self._log_value)[:: self.outputs])
        if design is not None:
            found &= np.frombuffer(self._log_design, np.intc) == design
        if seed is not None:
            found &= np.frombuffer(self._log_seed, np.intc) == (seed or LARGEST_SEED)
        return np.flatnonzero(found)

    def latest(self, count: int) -> list[int]:
        """The last `count` places in the log that have a value."""
        places, place = list[int](), len(self._log_seed)
        while len(places) < count:
            place -= 1
            if not math.isnan(self._log_value[place * self.outputs]):
                places.append(place)
        return places

    def by_seed(self, design: int) -> dict[int, list[Row]]:
        """A design's values, with those of unknown seeds under 0."""
        rows: dict[int, list[Row]] = {}
        for place in self.told(design).tolist():
            rows.setdefault(self._log_seed[place], []).append(self.row(place))
        return rows

    def valueless(self, design: int) -> set[int]:
        """The seeds on which a design has failed, is pending, or is known by an `Estimate`.

        Empty if it has given seeds back, since the log does not tell those from these.
        """
        own = np.frombuffer(self._log_design, np.intc) == design
        if np.count_nonzero(own) != self._allocated[design]:
            return set()
        own &= np.isnan(np.frombuffer(self._log_value)[:: self.outputs])
        return set(np.frombuffer(self._log_seed, np.intc)[own].tolist()) - {0}

    def given_back(self) -> Ints:
        """The designs that were asked for more often than they ran, and last in vain."""
        designs = np.frombuffer(self._log_design, np.intc)
        short = np.flatnonzero(np.bincount(designs, minlength=self.size) > self.allocated)
        if not len(short):
            return short
        last = np.zeros(self.size, dtype=np.int64)
        np.maximum.at(last, designs, np.arange(len(designs)))
        untold: Bools = np.isnan(np.frombuffer(self._log_value)[last[short] * self.outputs])
        return short[untold]

    def row(self, place: int) -> Row:
        return tuple(self._log_value[place * self.outputs : (place + 1) * self.outputs])

    def restate(self, design: int, places: Ints, column: int, values: Floats) -> None:
        """Replace all of a design's values in one column."""
        np.frombuffer(self._log_value)[places * self.outputs + column] = values
        deviations = values - values[0]
        # Figures that are equal but for rounding must tie.
        self._mean[design, column] = float(f"{values[0] + deviations.mean():.14g}")
        self._variance[design, column] = deviations.var(ddof=1) if len(values) > 1 else 0

    def extremes(self, output: int) -> tuple[Floats, Floats]:
        """Each design's lowest and highest value, of those known one by one, or else NaN."""
        low, high = np.full((2, self.size), np.nan)
        for start in range(0, len(self._log_design), _CHUNK):
            designs = np.array(self._log_design[start : start + _CHUNK])
            rows = self._log_value[start * self.outputs : (start + _CHUNK) * self.outputs]
            np.fmin.at(low, designs, values := np.array(rows[output :: self.outputs]))
            np.fmax.at(high, designs, values)
        return low, high

    def logarithms(self, output: int) -> tuple[Floats, Floats, Floats]:
        """By design, the count, mean and spread of its log sizes. These are NaN if a size is 0."""
        n, total, squares = np.zeros((3, self.size))
        for start in range(0, len(self._log_design), _CHUNK):
            rows = self._log_value[start * self.outputs : (start + _CHUNK) * self.outputs]
            told = ~np.isnan(sizes := np.abs(rows[output :: self.outputs]))
            designs = np.array(self._log_design[start : start + _CHUNK])[told]
            logs = np.log(np.where(sizes[told] > 0, sizes[told], np.nan))
            for power, each in enumerate((n, total, squares)):
                each += np.bincount(designs, logs**power, self.size)
        means = total / np.where(n > 1, n, np.nan)
        return n, means, np.sqrt(np.maximum(squares - total * means, 0) / np.maximum(n - 1, 1))

    def usual_event(self, output: int) -> float:
        """If most values are 0, the size of the others, each weighted by itself. Otherwise 0."""
        values = np.frombuffer(self._log_value)[output :: self.outputs]
        told = ~np.isnan(values)
        if not 0 < 2 * np.count_nonzero(events := told & (values != 0)) < np.count_nonzero(told):
            return 0.0
        # A design that has never given 0, in more runs than chance explains, has no rare events.
        steady = (events.sum() / told.sum()) ** self.n < _BY_CHANCE
        designs = np.frombuffer(self._log_design, dtype=np.intc)
        zeros = np.bincount(designs[told & ~events], minlength=self.size)
        if not (events := events & ((zeros > 0) | ~steady)[designs]).any():
            return 0.0
        sizes = np.abs(values[events])
        return float(np.average(sizes, weights=sizes / sizes.max()))

    def grow(self, size: int) -> None:
        """Make room for `size` designs."""
        if size > len(self._n):
            for name in _COLUMNS:
                old = getattr(self, name)
                new = np.zeros((size + size // 2, *old.shape[1:]), dtype=old.dtype)
                new[: len(old)] = old
                setattr(self, name, new)
        self.size = size

    def book(self, design: int, seeds: Sequence[int]) -> int:
        """Count replications as allocated, and return the first one's place in the log."""
        place, count = len(self._log_seed), len(seeds)
        self._allocated[design] += count
        self._log_design.extend([design] * count)
        self._log_seed.extend([seed or LARGEST_SEED for seed in seeds] if self.scenarios else seeds)
        self._log_value.extend([math.nan] * (count * self.outputs))
        return place

    def reallocate(self, design: int, change: int) -> None:
        """Correct the allocated count for work that was returned, or done without being asked."""
        self._allocated[design] += change

    def write(self, place: int, row: Row) -> None:
        for position, value in enumerate(row, place * self.outputs):
            self._log_value[position] = value

    def log_observed(self, design: int, row: Row, seed: int = 0) -> int:
        """Log a replication that was not asked for, and return its place."""
        self._log_design.append(design)
        self._log_seed.append(seed)
        self._log_value.extend(row)
        return len(self._log_seed) - 1

    def places(self, design: int, seed: int, row: Row | None) -> list[int]:
        """Where the log has this replication with `row`, or with no value."""
        found = np.flatnonzero(np.frombuffer(self._log_seed, np.intc) == (seed or LARGEST_SEED))
        found = found[np.frombuffer(self._log_design, np.intc)[found] == design]
        values = np.frombuffer(self._log_value).reshape(-1, self.outputs)[found]
        places: list[int] = found[(values == row if row else np.isnan(values)).all(axis=1)].tolist()
        return places

    def rewrite(self, place: int, old: Row | None, new: Row | None) -> None:
        """Replace a logged value, where None is none, and bring the statistics into line."""
        design = self._log_design[place]
        self.write(place, new or (math.nan,) * self.outputs)
        # Taking out a huge typo would lose digits.
        if self.sum_afresh(design, self.count(design) - bool(old) + bool(new)):
            return
        if old:
            self.remove(design, old)
        if new:
            self.add(design, [new])

    def sum_afresh(self, design: int, count: int) -> bool:
        """Take a design's statistics from the log, if that has all its `count` results."""
        rows = np.frombuffer(self._log_value).reshape(-1, self.outputs)[self.told(design)]
        if len(rows) != count:
            return False
        self._clear(design)
        if count:
            self.add(design, rows.tolist())
        return True

    def remove(self, design: int, row: Row, weight: int = 1, squares: Row | float = 0.0) -> None:
        """Undo `add`, for one row."""
        n, mean = self.count(design) - weight, self._mean[design].copy()
        rest = mean + (mean - row) * weight / max(n, 1)
        left = self._squares[design] - squares - weight * (row - mean) * (row - rest)
        self._clear(design)
        if n > 0:
            left = np.maximum(left, 0) * (n > 1)
            self.add(design, [tuple(rest.tolist())], n, tuple(left.tolist()))

    def summary(self, design: int) -> Summary:
        mean, squares = (tuple(each[design].tolist()) for each in (self._mean, self._squares))
        return Summary(design, mean, self.count(design), squares)

    def unlogged(self, less: Sequence[Summary]) -> list[Summary]:
        """What the statistics hold beyond the log and the summaries `less`, for each design."""
        known = np.bincount(self.log(observed=True)[0], minlength=self.size)
        for each in less:
            known[each.design] += each.n
        if not len(designs := np.flatnonzero(self.n > known)):
            return []
        others, rest = self.rebuilt(self.entries()[2], less, self.failures), Ledger(1, self.outputs)
        found = []
        for design in designs.tolist():
            rest.copy_from(self, [design])
            rest.remove(0, *others.summary(design)[1:])
            found.append(rest.summary(0)._replace(design=design))
        return found

    def rebuilt(self, values: Floats, summaries: Sequence[Summary], failures: Ints) -> "Ledger":
        """A ledger of the same designs and seeds, with other `values` in the log's places."""
        ledger = Ledger(self.size, self.outputs)
        ledger.scenarios = self.scenarios
        ledger._fill(self._log_design[:], self._log_seed[:], values, failures)
        for design, mean, n, squares in summaries:
            ledger.add(design, [mean], n, squares)
            ledger.reallocate(design, n)
        return ledger

    def merged(self, homes: Ints) -> "Ledger":
        """A ledger in which each design's results count for the one at its place in `homes`."""
        ledger = Ledger(self.size, self.outputs)
        ledger._gather(self, homes[: self.size])
        return ledger

    def _gather(self, other: "Ledger", homes: Ints) -> None:
        for design in np.flatnonzero(other.n).tolist():
            _, mean, n, squares = other.summary(design)
            self.add(homes.item(design), [mean], n, squares)
        np.add.at(self._failures, homes, other.failures)
        np.add.at(self._allocated, homes, other.allocated)
        self._log_design = array("i", homes[other.entries()[0]].tolist())
        self._log_seed, self._log_value = other._log_seed[:], other._log_value[:]
        self.flaky = bool(self.n @ self.failures)

    def _fill(
        self, designs: "array[int]", seeds: "array[int]", values: Floats, failures: Ints
    ) -> None:
        self._log_design, self._log_seed = designs, seeds
        self._log_value = array("d", values.tobytes())
        homes, _, rows = self.log(observed=True)
        self._n = np.bincount(homes, minlength=self.size)
        self._origin[homes] = rows
        np.add.at(self._total, homes, rows - self._origin[homes])
        self._mean = self._origin + self._total / np.maximum(self._n, 1)[:, None]
        np.add.at(self._squares, homes, (rows - self._mean[homes]) ** 2)
        self._variance = self._squares / np.maximum(self._n - 1, 1)[:, None]
        self._failures, self._allocated = failures.copy(), self._n + failures
        self.seen, self.flaky = int(np.count_nonzero(self._n)), bool(self._n @ failures)

    def _clear(self, design: int) -> None:
        self.seen -= self.count(design) > 0
        for name in _STATISTICS:
            getattr(self, name)[design] = 0

    def add_failures(self, design: int, count: int) -> None:
        self._failures[design] += count
        self.flaky = self.flaky or self._n.item(design) > 0

    def recount_failures(self, design: int, change: int) -> None:
        self._failures[design] += change
        self.flaky = bool(((self.n > 0) & (self.failures > 0)).any())

    def add(
        self, design: int, rows: Sequence[Row], weight: int = 1, squares: Row | None = None
    ) -> None:
        """Pool `rows`, each the mean of `weight` replications, with `squares` summed about them."""
        before = self._n.item(design)
        if before == 0:
            self._origin[design] = rows[0]
            self.seen += 1
            self.flaky = self.flaky or self._failures.item(design) > 0
        for output in range(self.outputs):
            cell = design, output
            n, origin = before, self._origin.item(cell)
            total, spread = self._total.item(cell), self._squares.item(cell)
            for row in rows:
                deviation = row[output] - origin
                if n:
                    spread += (deviation - total / n) ** 2 * (n * weight / (n + weight))
                total += deviation * weight
                n += weight
            if squares is not None:
                spread += squares[output]
            self._total[cell], self._squares[cell] = total, spread
            self._mean[cell] = origin + total / n
            if n > 1:
                self._variance[cell] = spread / (n - 1)
        self._n[design] = before + len(rows) * weight

    def copy_from(self, other: "Ledger", designs: Sequence[int] | Ints) -> None:
        """Start this empty ledger from what `other` knows of `designs`, in their order."""
        for name in _STATISTICS:
            getattr(self, name)[: self.size] = getattr(other, name)[designs]
        self._allocated[:] = self._n
        self.seen = int(np.count_nonzero(self.n))

    def copy_again(self, design: int, other: "Ledger", its_design: int) -> None:
        """Replace a design's statistics, which came from `other`, with those that it has now."""
        before = self.count(design)
        for name in _STATISTICS:
            getattr(self, name)[design] = getattr(other, name)[its_design]
        self.reallocate(design, self.count(design) - before)
        self.seen = int(np.count_nonzero(self.n))

"""A box cut by linear constraints, and its split into independent blocks."""

from functools import cached_property

import attrs
import numpy as np

from asktell.arrays import Bools, Floats, Ints

TOLERANCE = 1e-9


@attrs.frozen(eq=False, slots=False)
class Region:
    """The points with `low <= x <= high` and `lower <= matrix @ x <= upper`.

    `whole` marks the entries that are integers, and `log` those that are drawn log-uniformly.
    """

    low: Floats
    high: Floats
    whole: Bools
    log: Bools
    matrix: Floats
    lower: Floats
    upper: Floats

    @cached_property
    def exact(self) -> Bools:
        """The rows whose sums are integers, and so need no tolerance."""
        integral = (self.matrix == np.rint(self.matrix)) & self.whole
        return np.asarray((integral | (self.matrix == 0)).all(axis=1))

    @cached_property
    def smooth(self) -> Bools:
        """The inequality rows with a real variable that can move to meet them exactly."""
        movable = ~self.whole & (self.low < self.high)
        return np.asarray((self.matrix[:, movable] != 0).any(axis=1) & (self.lower < self.upper))

    @cached_property
    def width(self) -> Floats:
        """The range of each variable, or 1 where that is zero or infinite."""
        with np.errstate(over="ignore"):
            width = self.high - self.low
        return np.where(np.isfinite(width) & (width > 0), width, 1.0)

    def magnitude(self, points: Floats) -> Floats:
        """(n, rows): the size of the terms in each sum, to which rounding errors are relative."""
        floor = 1e-4 * np.minimum(self.width, 1.0)
        result: Floats = (np.abs(points) + floor) @ np.abs(self.matrix).T
        return result

    def satisfied(self, points: Floats, strict: bool = False) -> Bools:
        """(n, rows): which constraints hold. If `strict`, smooth rows get no tolerance."""
        rigid = self.exact | self.smooth if strict else self.exact
        with np.errstate(over="ignore", invalid="ignore"):
            sums = points @ self.matrix.T
            slack = np.where(rigid, 0.0, TOLERANCE * self.magnitude(points))
            result: Bools = (sums >= self.lower - slack) & (sums <= self.upper + slack)
            return result

    def holds(self, points: Floats, strict: bool = False) -> Bools:
        """(n,): which points meet the bounds, integrality and every constraint."""
        inside = (points >= self.low) & (points <= self.high) & np.isfinite(points)
        inside &= ~self.whole | (points == np.rint(points))
        result = np.asarray(inside.all(axis=1))
        if len(self.matrix):
            result &= self.satisfied(points, strict).all(axis=1)
        return result

    def terms(self) -> tuple[Floats, Floats]:
        """(rows, d) twice: the least and the most that each term can be within the box."""
        used = self.matrix != 0
        at_low = self.matrix * np.where(used, self.low, 0.0)
        at_high = self.matrix * np.where(used, self.high, 0.0)
        return np.minimum(at_low, at_high), np.maximum(at_low, at_high)

    def within(self, low: Floats, high: Floats) -> "Region":
        """The same constraints on another box."""
        return attrs.evolve(self, low=low, high=high)

    def rows(self, keep: Bools | Ints) -> "Region":
        """The same box under some of the constraints."""
        return attrs.evolve(
            self, matrix=self.matrix[keep], lower=self.lower[keep], upper=self.upper[keep]
        )


@attrs.frozen(eq=False)
class Block:
    """Constraints (`rows`) that share no free variable with the others, over their `columns`."""

    rows: Ints
    columns: Ints
    region: Region


def split(region: Region) -> tuple[Block, ...]:
    """The independent blocks. A constant ties nothing together, so it may lie in several."""
    used = region.matrix != 0
    group = np.arange(len(used))
    for column in np.flatnonzero(region.low < region.high):
        if (tied := group[used[:, column]]).size:
            group[np.isin(group, tied)] = tied.min()
    blocks = []
    for label in sorted(set(group.tolist())):
        rows = np.flatnonzero(group == label)
        columns = np.flatnonzero(used[rows].any(axis=0))
        part = Region(
            region.low[columns],
            region.high[columns],
            region.whole[columns],
            region.log[columns],
            region.matrix[np.ix_(rows, columns)],
            region.lower[rows],
            region.upper[rows],
        )
        blocks.append(Block(rows, columns, _simplified(part)))
    return tuple(blocks)


def _simplified(region: Region) -> Region:
    """Merge rows that bound the same sum, and round integer sums' limits to reachable ones."""
    limits: dict[tuple[float, ...], tuple[float, float]] = {}
    for index, row in enumerate(region.matrix):
        lower, upper = region.lower[index], region.upper[index]
        if region.exact[index] and np.abs(row).max() < 2**53:
            divisor = np.gcd.reduce(np.abs(row).astype(np.int64))
            row, lower, upper = row / divisor, np.ceil(lower / divisor), np.floor(upper / divisor)
        if row[np.flatnonzero(row)[0]] < 0:
            row, lower, upper = -row, -upper, -lower
        known = limits.get(tuple(row), (lower, upper))
        limits[tuple(row)] = max(lower, known[0]), min(upper, known[1])
    lowers, uppers = np.array(list(limits.values())).T
    return attrs.evolve(region, matrix=np.array(list(limits)), lower=lowers, upper=uppers)


def tightened(region: Region) -> Region:
    """The same points in the smaller box that each constraint implies. It may come out empty."""
    for _ in range(4):
        least, most = region.terms()
        used = region.matrix != 0
        divisor = np.where(used, region.matrix, 1.0)
        top = (region.upper[:, None] - _others(least, -np.inf)) / divisor
        bottom = (region.lower[:, None] - _others(most, np.inf)) / divisor
        low = np.where(used, np.where(divisor > 0, bottom, top), -np.inf).max(axis=0)
        high = np.where(used, np.where(divisor > 0, top, bottom), np.inf).min(axis=0)
        low = np.where(region.whole, np.ceil(low - 1e-6), low)
        high = np.where(region.whole, np.floor(high + 1e-6), high)
        # Clipping keeps the box valid when rounding, or an empty region, crosses the bounds.
        low = np.clip(low, region.low, region.high)
        high = np.clip(high, low, region.high)
        if np.array_equal(low, region.low) and np.array_equal(high, region.high):
            break
        region = region.within(low, high)
    return region


def _others(terms: Floats, infinity: float) -> Floats:
    """For each term, the sum of the rest of its row."""
    infinite = np.isinf(terms)
    finite = np.where(infinite, 0.0, terms)
    sums = np.zeros_like(finite)
    # Sums from both ends, since subtracting a huge term from the total would lose the rest.
    sums[:, 1:] += np.cumsum(finite[:, :-1], axis=1)
    sums[:, :-1] += np.cumsum(finite[:, :0:-1], axis=1)[:, ::-1]
    return np.where(infinite.sum(axis=1, keepdims=True) > infinite, infinity, sums)

"""The values of a stepped variable, each of which a point holds as a whole number of steps.

The arithmetic is in fractions, so that three steps of 0.1 make 0.3.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

# A number counts as on the grid within this share of a step, plus `_ROUNDING` of its own size.
_NEAR = Fraction(1, 10**9)
_ROUNDING = Fraction(1, 10**14)
# Beyond this, a constraint's coefficients are not made whole, since its sums could be inexact.
_LARGEST_COEFFICIENT = 10**6


def as_written(number: float) -> Fraction:
    """The fraction that `number` most likely stands for: 1/10 for 0.1, and 1/3 for `1 / 3`."""
    if float(number).is_integer():
        return Fraction(number)
    decimal = Fraction(f"{number:.15g}")
    simple = Fraction(number).limit_denominator(10**4)
    if float(decimal) != number and float(simple) == number:
        return simple
    short = Fraction(f"{number:.12g}")
    return short if abs(float(short) - number) <= 2 * math.ulp(number) else Fraction(repr(number))


def snapped(count: Fraction) -> Fraction:
    """`count`, or the whole number that it misses only by rounding errors."""
    nearest = round(count)
    return Fraction(nearest) if abs(count - nearest) <= _NEAR + _ROUNDING * abs(count) else count


class Grid:
    """The values `origin + entry * step`, for the whole entries from `first` to `last`.

    `origin` is the least such number that is not negative. It is 0 where `low` is a multiple of the
    step, so that entries are in proportion to values and can have a log scale.
    """

    def __init__(self, low: float, high: float, step: float, whole: bool) -> None:
        self._low, self._high, self._whole = low, high, whole
        self.step = as_written(step)
        count = as_written(low) / self.step
        count = count if whole else snapped(count)
        self.first = math.floor(count)
        self.origin = (count - self.first) * self.step
        self.last = high if math.isinf(high) else round(self.entry(high))

    def entry(self, value: float) -> Fraction:
        """The steps from the origin to `value`, which are whole if it is on the grid."""
        count = (as_written(value) - self.origin) / self.step
        return count if self._whole else snapped(count)

    def value(self, entry: float) -> float:
        """The value at `entry`, which may lie between steps or beyond the bounds."""
        if entry in (self.first, self.last):
            return self._low if entry == self.first else self._high
        if not math.isfinite(entry):
            return entry
        return float(self.origin + Fraction(entry) * self.step)


def in_steps(
    row: Sequence[float], limits: Sequence[float], grids: dict[int, Grid], whole: Sequence[bool]
) -> tuple[list[float], list[float]]:
    """A constraint's coefficients and limits over entries, given those over values.

    If all its variables are `whole` it is scaled to whole coefficients, and so is checked exactly.
    """
    terms = [as_written(coefficient) for coefficient in row]
    offset = sum(terms[column] * grid.origin for column, grid in grids.items())
    for column, grid in grids.items():
        terms[column] *= grid.step
    unit, exact = Fraction(1), False
    if all(is_whole for is_whole, term in zip(whole, terms, strict=True) if term):
        common = Fraction(
            math.gcd(*(term.numerator for term in terms)),
            math.lcm(*(term.denominator for term in terms)),
        )
        if max(map(abs, terms)) <= _LARGEST_COEFFICIENT * common:
            unit, exact = common, True

    def moved(limit: float) -> float:
        if math.isinf(limit):
            return limit
        total = (as_written(limit) - offset) / unit
        return float(snapped(total) if exact else total)

    return [float(term / unit) for term in terms], [moved(limit) for limit in limits]

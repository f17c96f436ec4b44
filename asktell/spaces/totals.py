"""Exactly uniform integers under one constraint with integer coefficients.

A table counts the ways to finish from each partial sum. Each variable is then drawn in turn, in
proportion to the ways that its value leaves, so no draw is ever rejected.
"""

import math
from functools import lru_cache

import numpy as np

from asktell.arrays import Floats
from asktell.spaces.region import Region

_MOST_SUMS = 20_000
_MOST_CELLS = 1_000_000


def draw_total(region: Region, rng: np.random.Generator, count: int) -> Floats | None:
    """(count, d) points of a bounded region, or None if counting does not apply to it.

    The result has no rows if the region is empty.
    """
    if len(region.matrix) != 1 or not region.exact[0]:
        return None
    row = region.matrix[0]
    columns = np.flatnonzero((row != 0) & (region.low < region.high))
    if region.log[columns].any():  # Counting takes all values as equally likely.
        return None
    least, most = (float(terms.sum()) for terms in region.terms())
    lower, upper = max(region.lower[0], least), min(region.upper[0], most)
    # Count steps from the corner of the box that is nearer to the total: the table is smaller.
    if upper - least <= most - lower:
        rising, first, last = row > 0, math.ceil(lower - least), math.floor(upper - least)
    else:
        rising, first, last = row < 0, math.ceil(most - upper), math.floor(most - lower)
    if last > _MOST_SUMS or (last + 1) * len(columns) > _MOST_CELLS:
        return None
    points = np.tile(np.where(rising, region.low, region.high), (count, 1))
    if first > last:
        return points[:0]
    weights = tuple(min(int(abs(row[column])), last + 1) for column in columns)
    spans = tuple(
        min(int(region.high[column] - region.low[column]), last // weight)
        for column, weight in zip(columns, weights, strict=True)
    )
    table = log_ways(weights, spans, first, last)
    if table[0, 0] == -np.inf:
        return points[:0]
    chunk = max(1, _MOST_CELLS // (max(spans, default=0) + 1))
    for part in np.split(points, range(chunk, count, chunk)):
        sums = np.zeros(len(part), dtype=np.int64)
        for index, column in enumerate(columns):
            reached = sums[:, None] + weights[index] * np.arange(spans[index] + 1)
            ways = table[index + 1, np.minimum(reached, last + 1)]
            shares = np.exp(ways - table[index, sums, None]).cumsum(axis=1)
            level = (1 - rng.random((len(part), 1))) * shares[:, -1:]
            steps = (shares < level).sum(axis=1)
            sums += weights[index] * steps
            part[:, column] += steps if rising[column] else -steps
    return points


@lru_cache(maxsize=32)
def log_ways(weights: tuple[int, ...], spans: tuple[int, ...], first: int, last: int) -> Floats:
    """Entry [i, s]: the log count of ways for variables i onward to take s into [first, last].

    Variable i adds its weight from 0 to `spans[i]` times. The last column stands for overshooting.
    Logs are used because the counts overflow, and their tails underflow, with many variables.
    """
    table = np.full((len(weights) + 1, last + 2), -np.inf)
    table[-1, first : last + 1] = 0.0
    for index in reversed(range(len(weights))):
        # A window of span + 1 values is put together from windows of 1, 2, 4, ... values.
        window, stride, offset = table[index + 1], weights[index], 0
        values = spans[index] + 1
        while values:
            if values & 1:
                table[index] = np.logaddexp(table[index], _shifted(window, offset))
                offset += stride
            window = np.logaddexp(window, _shifted(window, stride))
            stride, values = 2 * stride, values >> 1
    table.flags.writeable = False
    return table


def _shifted(values: Floats, by: int) -> Floats:
    return np.concatenate([values[by:], np.full(min(by, len(values)), -np.inf)])

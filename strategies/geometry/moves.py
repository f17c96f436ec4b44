"""The neighbours of a design: the default steps of a local search, or the user's own."""

import math
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from itertools import combinations
from typing import Any

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.checks import shown
from asktell.errors import SettingError, SpaceError
from asktell.spaces import Space
from asktell.strategies.geometry.arrangements import all_moves
from asktell.strategies.geometry.frame import Frame

_TINY = 1e-9


def steps_from(frame: Frame, point: Floats, scale: float) -> Floats:
    """The feasible points one move from `point`, shape (n, d).

    A number goes up or down by `scale` of its range, or as far as there is room, and an integer by
    at least 1. A choice takes each other option, and an order or a subset each of its moves. Where
    a linear constraint stands in the way, two of its variables trade, so that its sum is kept.
    """
    space = frame.space
    matrix, lower, upper = space.linear
    axes = np.eye(space.dimension)[frame.numeric]
    axes = np.vstack([axes, -axes])
    origin = frame.positions(point)
    strides = np.abs((frame.points(origin + scale * frame.width * axes) - point) * axes).sum(axis=1)
    sums = matrix @ point
    strides = np.where(axes @ space.integer, np.maximum(np.rint(strides), 1), strides)
    change = (strides[:, None] * axes) @ matrix.T
    blocking = ((sums + change < lower) | (sums + change > upper)).any(axis=0)
    trades = _trades(space, blocking)
    with np.errstate(divide="ignore", invalid="ignore"):
        spans = np.where(trades != 0, (frame.high - frame.low) / np.abs(trades), np.inf)
    directions = np.vstack([axes, trades])
    lengths = np.concatenate([strides, scale * spans.min(axis=1)])
    room = np.minimum(
        _room(point, directions, space.low, space.high),
        _room(sums, directions @ matrix.T, lower, upper),
    )
    whole = (directions[:, space.integer] != 0).any(axis=1)
    lengths = np.where(
        whole,
        np.minimum(np.maximum(np.rint(lengths), 1), np.floor(room + _TINY)),
        np.where(room > _TINY * lengths, np.minimum(lengths, room), 0),
    )
    moved = np.clip(point + lengths[:, None] * directions, space.low, space.high)[lengths > 0]
    points = np.vstack([moved, *_other_options(space, point), *rearranged(frame, point)])
    return points[space.admits(points)]


def rearranged(frame: Frame, point: Floats) -> Iterable[Floats]:
    """For each order and subset, the points one of its moves away."""
    for columns, each in frame.arrangements:
        entries = all_moves(each, point[columns])
        points = np.tile(point, (len(entries), 1))
        points[:, columns] = entries
        yield points


def users_neighbours(
    space: Space, neighbours: Callable[[Any], Iterable[Any]], point: Floats
) -> tuple[Floats, str | None]:
    """The feasible points among `neighbours(design)`, and why one was left out, if any was."""
    designs = neighbours(space.design(point))
    if isinstance(designs, str | Mapping) or not isinstance(designs, Iterable):
        raise SettingError(f"neighbours must return a list of designs, got {shown(designs)}")
    points, refusal = [], None
    for design in designs:
        try:
            points.append(space.point(design))
        except SpaceError as error:
            if not _has_the_variables(space, design):
                raise SettingError(f"neighbours must return a list of designs: {error}") from None
            refusal = str(error)
    return np.array(points).reshape(-1, space.dimension), refusal


def _has_the_variables(space: Space, design: Any) -> bool:
    if space.names:
        return isinstance(design, Mapping) and set(design) == set(space.names)
    return np.array(design, dtype=object).shape == (space.dimension,)


def _other_options(space: Space, point: Floats) -> Iterable[Floats]:
    for column in np.flatnonzero(space.choice & space.free):
        others = np.tile(point, (int(space.high[column]) + 1, 1))
        others[:, column] = np.arange(len(others))
        yield np.delete(others, int(point[column]), axis=0)


def _room(values: Floats, rates: Floats, low: Floats, high: Floats) -> Floats:
    """How far one can go along each row of `rates` before one of `values` leaves its limits."""
    moving = np.abs(rates) > _TINY * np.abs(rates).max(axis=0, initial=0)
    gaps = np.where(rates > 0, high, low) - values
    room: Floats = np.where(moving, gaps / np.where(moving, rates, 1), np.inf)
    least: Floats = np.maximum(room.min(axis=1, initial=np.inf), 0)
    return least


def _trades(space: Space, blocking: Bools) -> Floats:
    """Directions, in both senses, that keep the sum of a blocking constraint or equality."""
    matrix, lower, upper = space.linear
    matrix, equal = matrix * space.free, lower == upper
    trades = []
    for row in matrix[blocking | equal]:
        for first, second in combinations(np.flatnonzero(row), 2):
            trade = np.zeros(space.dimension)
            trade[[first, second]] = row[second], -row[first]
            trades.append(trade)
    if (np.count_nonzero(matrix[equal], axis=0) > 1).any():
        # A trade within one equality breaks another that shares a variable with it.
        basis = _null_basis(matrix[equal])
        trades += basis + [a + sign * b for a, b in combinations(basis, 2) for sign in (1, -1)]
    rows = np.array([_in_whole_steps(trade, space.integer) for trade in trades])
    rows = rows.reshape(-1, space.dimension)
    drift = np.abs(rows @ matrix[equal].T) > _TINY * (np.abs(rows) @ np.abs(matrix[equal].T))
    rows = rows[~drift.any(axis=1)]
    return np.unique(np.vstack([rows, -rows]) + 0.0, axis=0)


def _null_basis(matrix: Floats) -> list[Floats]:
    """Sparse vectors that span the changes of the constrained variables that keep every sum."""
    rows = matrix / np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1e-300)
    pivots: dict[int, int] = {}
    basis = []
    for column in np.flatnonzero(matrix.any(axis=0)).tolist():
        sizes = np.abs(rows[:, column])
        sizes[list(pivots)] = 0
        if sizes[row := int(sizes.argmax())] > _TINY:
            pivot = rows[row] / rows[row, column]
            rows = rows - np.outer(rows[:, column], pivot)
            rows[row], pivots[row] = pivot, column
        else:
            vector = np.eye(matrix.shape[1])[column]
            vector[list(pivots.values())] = -rows[list(pivots), column]
            basis.append(vector)
    return basis


def _in_whole_steps(direction: Floats, integer: Bools) -> Floats:
    """The shortest multiple of `direction` that moves each integer by a whole number."""
    direction = np.where(np.abs(direction) > _TINY * np.abs(direction).max(), direction, 0)
    entries = np.abs(direction[integer & (direction != 0)])
    if not len(entries):
        unit: Floats = direction / np.abs(direction).max()
        return unit
    ratios = (entries / entries.min()).tolist()
    multiple = math.lcm(*(Fraction(x).limit_denominator(1000).denominator for x in ratios))
    direction = direction * multiple / entries.min()
    steps: Floats = np.where(integer, np.rint(direction), direction)
    return steps

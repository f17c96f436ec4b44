"""Crossover and mutation. Both take feasible points, shape (n, d), and give feasible points."""

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.spaces import Space
from asktell.strategies.geometry import arrangements
from asktell.strategies.geometry.frame import Frame

# The index of simulated binary crossover: the larger, the nearer children are to their parents.
_CLOSENESS = 2.0
_ATTEMPTS = 4


def crossover(
    frame: Frame, mothers: Floats, fathers: Floats, rng: np.random.Generator, loose: bool = False
) -> Floats:
    """A child of each pair.

    A number lands near one parent's value, by simulated binary crossover (Deb and Agrawal, 1995),
    and a choice is one parent's. Variables under linear constraints all go the same share of the
    way, so a total that both parents have is kept until rounding, which is then repaired. With
    `loose`, only equalities tie variables, and a child that breaks an inequality is repaired.
    """
    space = frame.space
    draws = rng.random(mothers.shape)
    spreads = np.where(draws <= 0.5, 2 * draws, 0.5 / (1 - draws)) ** (1 / (_CLOSENESS + 1))
    shares = (1 + rng.choice([-1, 1], mothers.shape) * spreads) / 2
    matrix, lower, upper = space.linear
    tied = (matrix[lower == upper] if loose else matrix).any(axis=0)
    # One share near 0 or 1 for all of them would mostly round back to a parent.
    shares[:, tied] = draws[:, tied][:, :1]
    shares = np.where(space.choice, shares > 0.5, shares)
    start = frame.positions(mothers)
    children = start + shares * (frame.positions(fathers) - start)
    for columns, each in frame.arrangements:
        children[:, columns] = arrangements.crossed(
            each, mothers[:, columns], fathers[:, columns], rng
        )
    return frame.settle(children, rng, mothers)


def mutate(
    frame: Frame, points: Floats, sds: Floats, rng: np.random.Generator, rate: float | None = None
) -> Floats:
    """A mutant of each point, in which each variable changes with the chance `rate`.

    By default that is one over the number of free variables, and at least one always changes. A
    number takes a normal step of `sds`, shape (d,) or (n, d), an integer moves by 1 or more, and a
    choice takes another option. What a variable gains under an equality constraint, another gives
    up. A mutation that the bounds or constraints undo is drawn again, a few times.
    """
    mutants = np.array(points, dtype=float)
    if not (free := np.count_nonzero(frame.space.free)):
        return mutants
    sds = np.broadcast_to(sds, points.shape)
    rows = np.arange(len(points))
    for _ in range(_ATTEMPTS):
        if not len(rows):
            break
        moved = _moved(frame, points[rows], sds[rows], rng, 1 / free if rate is None else rate)
        mutants[rows] = frame.settle(frame.positions(moved), rng, points[rows])
        # Logarithms do not come back exactly, which must not pass for a change.
        same = np.isclose(mutants[rows], points[rows], rtol=1e-14, atol=0)
        mutants[rows] = np.where(same, points[rows], mutants[rows])
        rows = rows[same.all(axis=1)]
    return mutants


def tournament(size: int, count: int, rng: np.random.Generator) -> Ints:
    """`count` places in a ranking of `size`, each the better of two drawn at random."""
    places: Ints = rng.integers(size, size=(2, count)).min(axis=0)
    return places


def _moved(
    frame: Frame, points: Floats, sds: Floats, rng: np.random.Generator, rate: float
) -> Floats:
    space = frame.space
    chosen = (rng.random(points.shape) < rate) & space.free
    spared = np.flatnonzero(~chosen.any(axis=1))
    chosen[spared, rng.choice(np.flatnonzero(space.free), len(spared))] = True
    steps = sds * rng.standard_normal(points.shape)
    strides = np.copysign(np.maximum(np.rint(np.abs(steps)), 1), steps)
    moved = frame.points(frame.positions(points) + np.where(space.integer, strides, steps))
    if (ratios := space.integer & space.log).any():
        gaps = np.abs(frame.points(frame.positions(points) + steps) - points)
        moved = np.where(ratios, points + np.copysign(np.maximum(np.rint(gaps), 1), steps), moved)
    if frame.choices.size:
        moved[:, frame.choices] = frame.other_options(points, rng)
    moved = np.clip(np.where(chosen, moved, points), space.low, space.high)
    # An order or a subset makes a move for each of its entries that was chosen.
    for columns, each in frame.arrangements:
        moved[:, columns], counts = points[:, columns], chosen[:, columns].sum(axis=1)
        for turn in range(counts.max()):
            moved[counts > turn, columns] = arrangements.moved(
                each, moved[counts > turn, columns], rng
            )
    return _balanced(space, points, moved, rng)


def _balanced(space: Space, points: Floats, moved: Floats, rng: np.random.Generator) -> Floats:
    """`moved`, with each equality's excess taken from one variable, if one has the room."""
    matrix, lower, upper = space.linear
    for row in matrix[lower == upper]:
        if not (columns := np.flatnonzero((row != 0) & space.free)).size:
            continue
        values = moved[:, columns] - ((moved - points) @ row)[:, None] / row[columns]
        fits = (values >= space.low[columns]) & (values <= space.high[columns])
        untouched = moved[:, columns] == points[:, columns]
        givers = (fits * (1 + untouched + rng.random(fits.shape))).argmax(axis=1)
        able = np.flatnonzero(fits.any(axis=1))
        moved[able, columns[givers[able]]] = values[able, givers[able]]
    return moved

"""The optimum of a problem's true means, or its front: by SLSQP, and then by random moves."""

import itertools

import numpy as np

# Means over a sample have small kinks, which a wide difference steps over.
DIFFERENCE = 2e-3
FRONT_MARGIN = 1.1


def descend(truth, score, point, free, limited=True, iterations=60):
    """A local minimum of `score(means)` over the `free` variables, taken as reals."""
    from scipy.optimize import minimize

    first, memory = truth.recipe.objectives, {}

    def rows(values):
        points = np.tile(point, (len(values), 1))
        points[:, free] = values
        means = truth.means(points)
        return np.column_stack(
            [score(means), (truth.limits - means[:, first:]) / truth.spread[first:]]
        )

    def at(x):
        if (key := x.tobytes()) not in memory:
            memory[key] = rows(x[None])[0]
        return memory[key]

    def slopes(x):
        if (key := (x.tobytes(), "slopes")) not in memory:
            up, down = (
                (x + side * np.eye(len(x))).clip(0, 1) for side in (DIFFERENCE, -DIFFERENCE)
            )
            memory[key] = (rows(up) - rows(down)).T / (up - down).diagonal()
        return memory[key]

    rules = []
    if limited and len(truth.limits):
        rules.append(
            {"type": "ineq", "fun": lambda x: at(x)[1:] - 1e-5, "jac": lambda x: slopes(x)[1:]}
        )
    if truth.grid.total is not None:
        rules.append({"type": "eq", "fun": lambda x: x.sum() - truth.grid.total})
    found = minimize(
        lambda x: at(x)[0],
        point[free],
        jac=lambda x: slopes(x)[0].copy(),
        method="SLSQP",
        bounds=[(0, 1)] * free.sum(),
        constraints=rules,
        options={"maxiter": iterations, "ftol": 1e-6},
    )
    moved = point.copy()
    moved[free] = found.x
    return moved


def merit(truth, score, points):
    """The score, or for an infeasible point a huge one that grows with the excess."""
    means, first = truth.means(points), truth.recipe.objectives
    excess = np.maximum((means[:, first:] - truth.limits) / truth.spread[first:], 0).sum(axis=1)
    return np.where(excess > 0, 1e6 * (1 + excess), score(means))


def remembering(truth, score):
    """`merit` of points alone. Moves among whole numbers often come back to the same ones."""
    known = {}

    def rate(points):
        if new := {x.tobytes(): x for x in points if x.tobytes() not in known}:
            known.update(zip(new, merit(truth, score, np.array([*new.values()])), strict=True))
        return np.array([known[x.tobytes()] for x in points])

    return rate


def polish(grid, rate, point, rng, patience):
    """Random moves of a few variables at a time, until `patience` rounds in a row gain nothing."""
    size, moves = len(point), 24
    best, idle = rate(point[None])[0], 0
    for _ in range(12 * patience):
        moved = rng.random((moves, size)).argsort(axis=1) < rng.choice([1, 2, 2, 3, 4], (moves, 1))
        lengths = 10 ** rng.uniform(-3, -0.3, (moves, 1)) * np.abs(rng.normal(size=(moves, size)))
        lengths = np.where(grid.steps, np.maximum(lengths, 1 / np.maximum(grid.steps, 1)), lengths)
        points = grid.snap(point + moved * lengths * rng.choice([-1, 1], (moves, size)))
        merits = rate(points)
        idle = 0 if merits.min() < best - 1e-4 else idle + 1
        if merits.min() < best:
            point, best = points[merits.argmin()], merits.min()
        if idle >= patience:
            break
    return point


def solve(truth, score, starts, rng, patience):
    grid, everything = truth.grid, np.ones(truth.recipe.active, bool)
    points = grid.snap([*starts, *(descend(truth, score, x, everything) for x in starts)])
    rate = remembering(truth, score)
    point = points[rate(points).argsort()[0]]
    reals = grid.steps == 0
    if not reals.all():
        # Rounding breaks limits, so the best of the rounded points need not lead to the best.
        rivals = [polish(grid, rate, x, rng, patience) for x in points[len(starts) :][:3]]
        if reals.any():
            rivals += [descend(truth, score, x, reals) for x in rivals]
        points = grid.snap([point, *rivals])
        point = points[rate(points).argmin()]
    return polish(grid, rate, point, rng, patience)


def starts_for(truth, score):
    best = truth.random[merit(truth, score, truth.random).argsort()]
    return [*truth.model.hints, truth.safe, *best[: 2 if truth.recipe.active <= 12 else 0]]


def hypervolume(points):
    """What `points` dominate below `FRONT_MARGIN` in every objective."""
    points = points[(points < FRONT_MARGIN).all(axis=1)]
    points = points[points[:, -1].argsort()]
    heights = np.diff(points[:, -1], append=FRONT_MARGIN)
    if points.shape[1] == 2:
        return float(heights @ (FRONT_MARGIN - np.minimum.accumulate(points[:, 0])))
    return sum(height * hypervolume(points[: i + 1, :-1]) for i, height in enumerate(heights))


def _front(truth, rng):
    count, ends = truth.recipe.objectives, []
    for weights in np.eye(count) + 0.01:

        def leaning(means, weights=weights):
            return means / truth.spread @ weights

        ends.append(solve(truth, leaning, starts_for(truth, leaning), rng, 4))
    means = truth.means(np.array(ends))
    ideal = means.min(axis=0)
    extent = np.maximum(means.max(axis=0) - ideal, 0.3 * truth.spread)
    points, levels = list(ends), 12 if count == 2 else 5
    for shares in itertools.product(range(levels + 1), repeat=count):
        if sum(shares) == levels and max(shares) < levels:

            def distance(means, weights=np.array(shares) + 0.1):  # noqa: B008
                return np.linalg.norm(((means - ideal) / extent + 0.05) * weights, 6, axis=1) / 4

            known = np.vstack([points, truth.random, *truth.model.hints])
            points.append(
                solve(truth, distance, [known[distance(truth.means(known)).argmin()]], rng, 2)
            )
    points, scaled = _filled(truth, np.array(points), ideal, extent, rng)
    return {
        "point": points[(scaled**2).sum(axis=1).argmin()].tolist(),
        "ideal": ideal.tolist(),
        "extent": extent.tolist(),
        "volume": hypervolume(scaled),
    }


def _filled(truth, points, ideal, extent, rng):
    """A denser front, and its scaled means. Between neighbours on a front lie more such designs."""
    scaled = (truth.means(points) - ideal) / extent
    for _ in range(12):
        apart = np.linalg.norm(scaled[:, None] - scaled, axis=-1)
        near = apart.argsort(axis=1)[:, : 2 * scaled.shape[1] + 1]
        room = np.take_along_axis(apart, near, 1).sum(axis=1) + 1e-9
        one = rng.choice(len(points), 48, p=room / room.sum())
        other = near[one, rng.integers(near.shape[1], size=48)]
        new = points[one] + rng.uniform(-0.2, 1, (48, 1)) * (points[other] - points[one])
        new = truth.grid.snap(new + (one == other)[:, None] * rng.normal(0, 0.05, new.shape))
        points = np.vstack([points, new])
        scaled = np.vstack([scaled, (truth.means(new) - ideal) / extent])
        no_worse = (scaled[:, None] <= scaled).all(axis=-1)
        kept = ~(no_worse & (~no_worse.T | np.tri(len(scaled), k=-1, dtype=bool).T)).any(axis=0)
        points, scaled = points[kept], scaled[kept]
    return points, scaled


def find_optimum(truth):
    """The best `point`, and the `least` objective if there were no limits.

    For a front the point is its knee, and comes with the front's `ideal`, `extent` and `volume`.
    """
    rng = truth.recipe.rng("optimum")
    if truth.recipe.goal == "front":
        return _front(truth, rng)

    def objective(means):
        return means[:, 0] / truth.spread[0]

    patience = 12 + truth.recipe.active // 2
    starts = starts_for(truth, objective)
    point = solve(truth, objective, starts, rng, patience)
    free = [point]
    if len(truth.limits):
        free.append(descend(truth, objective, starts[0], np.ones(len(point), bool), False))
    return {"point": point.tolist(), "least": truth.means(np.array(free))[:, 0].min().item()}

"""ResponseSurface: Peng's (2005) tables, the default's quality, and the allocation's speed."""

import math
import timeit
from functools import partial

import numpy as np

from asktell.problems import Hill
from asktell.strategies import EvolutionStrategy, ResponseSurface
from asktell.strategies.surface.allocation import equal_shares, second_stage
from asktell.strategies.surface.ascent import adapted_step
from asktell.strategies.surface.designs import full_factorial
from asktell.strategies.surface.regression import BlockedRuns, least_squares, quantile
from tests.benchmarks.harness import Mean, drive, parse_options, print_table, repeat, verdict

# For each number of iterations: the published figure, and an independent implementation's.
TABLES = {
    ("3.1", "two-stage"): {1: (0.932, 0.950), 5: (2.74, 2.75)},
    ("3.1", "equal"): {1: (0.444, 0.510), 5: (0.57, 0.55)},
    ("4.5", "two-stage"): {10: (0.645, 0.629), 50: (1.41, 1.37)},
    ("4.5", "equal"): {10: (0.453, 0.484), 50: (1.15, 1.17)},
    ("4.14", "two-stage"): {10: (2.03, 0.72), 50: (4.05, 2.01)},
    ("4.14", "equal"): {10: (0.56, 0.45), 50: (1.50, 1.65)},
}
SETTINGS = {"4.5": (1, 20, 8), "4.14": (5, 40, 12)}


def noisy(mean, noise, rng):
    return lambda request: (
        mean(request.design) + noise * rng.standard_normal(request.replications)
    ).tolist()


def known_plane(allocation, rng):
    """Table 3.1 gives the allocation the true model, so it runs the formulas, not the strategy."""
    slopes, noise, corners = np.array([0.25, 0.25]), 50, full_factorial(2)
    counts = equal_shares(4, 40)
    if allocation == "two-stage":
        first = equal_shares(4, 4)
        counts = first + second_stage(corners @ slopes, first, 36, quantile(37, 0.05) * noise)
    which = np.repeat(np.arange(4), counts)
    centre, responses = np.zeros(2), []
    for _ in range(5):
        values = (centre + corners[which]) @ slopes + noise * rng.standard_normal(40)
        runs = BlockedRuns(which, values, np.ones(40), np.zeros(40), np.zeros(40, dtype=int))
        fit = least_squares(corners[which], runs)
        direction, length = adapted_step(fit.slopes, fit.scatter, 40, fit.margin(0.05))
        if math.isinf(length):  # The thesis drops such runs.
            break
        centre = centre + fit.centroid + length * direction
        responses.append(0.5 + centre @ slopes)
    return responses + [math.nan] * (5 - len(responses))


def best_centres(table, allocation, rng):
    number, runs, n0 = SETTINGS[table]
    hill = Hill(number)
    strategy = ResponseSurface(
        [(-50, 50)] * len(hill.start),
        procedure="thesis",
        within=hill.space,
        start=hill.start,
        width=2,
        runs=runs,
        n0=n0,
        allocation=allocation,
        confirm=0,
        budget=50 * runs,
        maximize=True,
        seed=int(rng.integers(2**31)),
    )
    path = drive(strategy, noisy(hill.mean, 10, rng)).result().details["path"]
    return np.maximum.accumulate([hill.mean(centre) for centre in path[1:]])


def trimmed(values):
    """The mean without 3% of each tail, and its standard error from the winsorized sample."""
    values = np.sort(values[~np.isnan(values)])
    cut = round(0.03 * len(values))
    kept = values[cut : len(values) - cut]
    error = Mean.of(np.clip(values, kept[0], kept[-1])).error * len(values) / len(kept)
    return Mean(float(kept.mean()), error)


def thesis(options):
    def rows():
        for (table, allocation), figures in TABLES.items():
            plane = table == "3.1"
            trial = known_plane if plane else partial(best_centres, table)
            label = f"{table} {allocation}"
            found = repeat(partial(trial, allocation), label, 1000 if plane else 500, options)
            for iterations, (published, reference) in figures.items():
                ours = trimmed(found[:, iterations - 1])
                # The thesis has 100 runs a cell. The reference is taken as exact.
                theirs = Mean(published, ours.error * math.sqrt(len(found) / 100))
                yield (
                    *(table, allocation, iterations, f"{ours:.3f}"),
                    *(reference, verdict(ours, Mean(reference, 0))),
                    *(published, verdict(ours, theirs)),
                )

    header = "Table", "Allocation", "Iterations", "Measured", "Reference", "Agrees", "Published"
    print_table("The thesis's procedure", [*header, "Agrees"], rows())


def climb(number, noise, settings, rng):
    hill = Hill(number)
    seed = int(rng.integers(2**31))
    settings = {"space": hill.space, "start": hill.start, **settings}
    strategy = ResponseSurface(budget=2000, maximize=True, seed=seed, **settings)
    result = drive(strategy, noisy(hill.mean, noise, rng)).result()
    low, high = result.estimate.ci()
    return hill.mean(result.best), low <= hill.mean(result.best) <= high


def default(options):
    covered = []

    def row(label, number, runs, **settings):
        cells = []
        for noise in 0.1, 1, 10:
            trial = partial(climb, number, noise, settings)
            found = repeat(trial, f"{label} {noise}", runs, options)
            covered.extend(found[:, 1])
            cells.append(f"{Mean.of(found[:, 0]):.4f}")
        return label, f"{Hill(number).mean(Hill(number).peak):.3f}", *cells

    def rows():
        yield row("5", 5, 100)
        for number in 6, 7, 8:
            yield row(str(number), number, 40)
        yield row("5, equal allocation", 5, 40, allocation="equal")
        # Each peak is the middle of the thesis's region, which favours a design that widens.
        for number in 5, 8:
            yield row(f"{number}, off centre", number, 40, space=[(-15, 13), (-3, 35)])

    header = "Model", "Optimum", "σ = 0.1", "σ = 1", "σ = 10"
    print_table("True response at the recommended design", header, rows())
    print(f"\nThe 95% interval held the true response in {Mean.of(covered):.3f} of the runs.")


def rotated(kind, noise, rng):
    """The loss on a bowl whose curvatures run from 0.1 to 1, turned and placed at random."""
    axes = np.linalg.qr(rng.standard_normal((12, 12)))[0]
    bottom, curvatures = rng.uniform(-5, 5, 12), np.geomspace(0.1, 1, 12)

    def loss(design):
        return float(curvatures @ (axes @ (design - bottom)) ** 2)

    strategy = kind([(-10, 10)] * 12, budget=2000, seed=int(rng.integers(2**31)))
    return loss(np.zeros(12)), loss(drive(strategy, noisy(loss, noise, rng)).result().best)


def twelve(options):
    def rows():
        for noise in 0.1, 1, 10:
            ours, other = (
                repeat(partial(rotated, kind, noise), f"twelve {noise}", 20, options)
                for kind in (ResponseSurface, EvolutionStrategy)
            )
            yield noise, *(f"{Mean.of(x):.4f}" for x in (ours[:, 0], ours[:, 1], other[:, 1]))

    header = "Noise", "At the start", "ResponseSurface", "EvolutionStrategy"
    print_table("Loss on a rotated 12-factor quadratic", header, rows())


def speed(options):
    corners = full_factorial(10)
    slopes, first = np.random.default_rng(options.seed).normal(size=10), np.full(1024, 2)

    def milliseconds(margin):
        call = lambda: second_stage(corners @ slopes, first, 8192, margin)  # noqa: E731
        return f"{1e3 * np.median(timeit.repeat(call, number=1, repeat=200)):.3f}"

    rows = [("finite", milliseconds(1e6)), ("infinite", milliseconds(1.0))]
    print_table("Allocating 8,192 runs among 1,024 corners", ["Step", "Median ms"], rows)


PARTS = {"thesis": thesis, "default": default, "twelve": twelve, "speed": speed}

if __name__ == "__main__":
    chosen = parse_options(__doc__, PARTS)
    for part in chosen.parts:
        PARTS[part](chosen)

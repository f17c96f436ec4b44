"""The measures on generated problems, beside DFO-LS, cma, and what users wrote before them.

`python -m tests.benchmarks.generated.measures [--sealed]`. A loss is the way from the optimum, as a
share of a typical design's.

A calibration has 2 to 12 parameters, 5 to 300 outputs, and 15 to 100 replications a parameter. Half
the data have 10% noise. Its loss is the root of the squared mismatch beyond the least. The peers
are DFO-LS 1.6.5 on averages, in its mode for noise or on fixed seeds, and our search on each
replication's squared error.

Other measures have 1 to 8 variables, levels from 0.8 to 0.95, and 50 to 250 replications a
variable. The peers are cma on batches with at least one replication in the tail, and our search
with a threshold variable.
"""

import math
import warnings
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares, minimize

import asktell
from tests.benchmarks.generated import suite
from tests.benchmarks.generated.measure_families import FITS, SPREADS
from tests.benchmarks.generated.recipes import generator, log_uniform

KINDS = "Mismatch", "Tail", "Quantile", "limit", "Mismatch", "Tail", "Quantile", "other"
_DRAWS, _DRAWS_OF_A_FIT, _MOST_LOSS = 20_000, 1500, 2.0


class Case:
    """What "open-17" names. Its outputs are y, and for a ratio the count n behind that."""

    def __init__(self, name):
        (group, number), rng = name.split("-"), generator(name, "measures")
        self.kind, turn = KINDS[int(number) % len(KINDS)], int(number) // 4
        self.limited = self.kind == "limit"
        if self.kind in ("limit", "other"):
            kinds = ["StandardDeviation", "Ratio", *["Quantile", "Quantile", "Tail"] * self.limited]
            self.kind = str(rng.choice(kinds))
        turn += turn // 2 * self.limited
        fits = self.kind == "Mismatch"
        family, most = FITS[group][turn % 3] if fits else (rng.choice(SPREADS[group]), 8)
        self.family, self.size = family.__name__, int(log_uniform(rng, 1 + fits, most + 1))
        self.level = float(rng.choice([0.8, 0.9, 0.9, 0.95]))
        each = log_uniform(rng, 15, 100) if fits else log_uniform(rng, 50, 250)
        self.budget = int(
            np.clip(each * (self.size + 1), 0 if fits else 10 / (1 - self.level), 1500)
        )
        self.common, self.seed = bool(rng.random() < 0.6), int(rng.integers(2**31))
        self.start = rng.uniform(0.1, 0.9, self.size) if rng.random() < 0.4 else None
        self.model, self.tilt = family(rng, self.size), rng.normal(0, 1, self.size)
        self.anywhere = rng.uniform(0, 1, (15, self.size))
        if fits:
            self.truth = rng.uniform(0.2, 0.8, self.size)
            self.targets = self.sample(self.truth).mean(axis=0)
            self.targets *= np.exp(rng.choice([0, 0.1]) * rng.normal(size=len(self.targets)))
            self.scales = self.targets + 0.2 * self.targets.mean()

    def draw(self, x, rng, n):
        y = self.model(np.clip(np.asarray(x, dtype=float), 0, 1), rng, n)
        if self.kind != "Ratio":
            return y.reshape(n, -1)
        # Busy days are dearer on one side of the box, so each day's own ratio would mislead.
        busy = rng.gamma(2, 0.5, n)
        count = busy * (1 + 0.5 * x[0])
        return np.column_stack([count * (y + 0.3 * (busy - 1) * (self.tilt @ x)), count])

    def sample(self, x):
        count = _DRAWS_OF_A_FIT if self.kind == "Mismatch" else _DRAWS
        return self.draw(x, np.random.default_rng(0), count)

    def misses(self, rows):
        return (rows.mean(axis=0) - self.targets) / self.scales

    def of(self, rows):
        """The measure of a sample, worked out apart from the package."""
        y = rows[:, 0]
        if self.kind == "Mismatch":
            return np.sqrt(np.mean(self.misses(rows) ** 2))
        if self.kind == "Tail":
            return np.sort(y)[-round(len(y) * (1 - self.level)) :].mean()
        if self.kind == "Quantile":
            return np.quantile(y, self.level)
        return y.std() if self.kind == "StandardDeviation" else y.mean() / rows[:, 1].mean()

    def true(self, x):
        return float(self.of(self.sample(x)))

    @cached_property
    def lowest(self):
        """The best point, its measure, and a typical design's."""
        values = [self.true(x) for x in self.anywhere]
        if self.kind == "Mismatch":
            best = least_squares(
                lambda x: self.misses(self.sample(x)), self.truth, bounds=(0, 1), diff_step=0.03
            ).x
        else:
            best = self._solve(self.true, self.anywhere[np.argmin(values)])
        return best, self.true(best), float(np.median(values))

    def _solve(self, function, start, **more):
        options, box = {"eps": 4e-3, "maxiter": 30, "ftol": 1e-5}, [(0, 1)] * self.size
        return minimize(function, start, method="SLSQP", bounds=box, options=options, **more).x

    @property
    def limit(self):
        return self.lowest[1] + 0.6 * (self.lowest[2] - self.lowest[1])

    def price(self, x):
        """The exact objective under a limit. It is least in a corner far from the safest design."""
        return float(np.abs(self.tilt) @ np.abs(x - (self.lowest[0] < 0.5)))

    def loss(self, x):
        best, least, typical = self.lowest
        if x is None or (self.limited and self.true(x) > self.limit):
            return _MOST_LOSS
        if self.limited:
            rule = {"type": "ineq", "fun": lambda x: self.limit - self.true(x)}
            cheapest = self.price(self._solve(self.price, best, constraints=rule))
            return max(self.price(x) - cheapest, 0) / (self.price(best) - cheapest + 1e-9)
        power = 2 if self.kind == "Mismatch" else 1
        share = (self.true(x) ** power - least**power) / (typical**power - least**power)
        return min(max(share, 0) ** (1 / power), _MOST_LOSS)

    @property
    def names(self):
        if self.kind == "Mismatch":
            return [f"y{i}" for i in range(len(self.targets))]
        return ["y", "n"][: 1 + (self.kind == "Ratio")]

    @property
    def measure(self):
        if self.kind == "Mismatch":
            parts = (dict(zip(self.names, x, strict=True)) for x in (self.targets, self.scales))
            return asktell.Mismatch(*parts)
        level = [self.level] * (self.kind in ("Tail", "Quantile"))
        return getattr(asktell, self.kind)(*self.names, *level)

    def simulate(self, x, rng):
        outputs = dict(zip(self.names, self.draw(x, rng, 1)[0].tolist(), strict=True))
        return outputs | ({"price": self.price(x)} if self.limited else {})

    def search(self, simulate, more=(), **goal):
        start = None if self.start is None else [*self.start, *map(np.mean, more)]
        settings = {"budget": self.budget, "seed": self.seed, "crn": self.common, "start": start}
        box = [(0, 1)] * self.size + list(more)
        return asktell.minimize(simulate, box, progress=False, **settings, **goal)

    def slices(self):
        kind = "limit" if self.limited else self.kind
        seeds = "common" if self.common else "own"
        return [kind, f"{kind}: {self.family}", f"{kind}: {seeds} seeds"]

    def peers(self):
        if self.limited or self.kind in ("StandardDeviation", "Ratio"):
            return []
        if self.kind == "Mismatch":
            return [dfols, dfols_on_fixed_seeds, squared_error]
        return [cma_on_batches, *[threshold_variable] * (self.kind == "Tail")]


def ours(case):
    goal = {"objectives": "price", "limits": {"m": case.limit}} if case.limited else {}
    result = case.search(case.simulate, measures={"m": case.measure}, **{"objectives": "m"} | goal)
    record = {"loss": case.loss(result.best), "answered": result.best is not None}
    if result.best is None:
        return record
    true, (low, high) = case.true(result.best), (np.ravel(end)[-1] for end in result.interval())
    record |= {"interval": bool(low <= true <= high), "confirmed": result.details["confirmed"]}
    if case.limited and result.details["feasible"] >= 0.975:
        record["sure and feasible"] = true <= case.limit
    if not case.limited and case.start is not None and result.gain.mean:
        low, high = result.gain.ci()
        record["gain"] = bool(low <= case.true(case.start) - true <= high)
    near = np.clip(result.best + 0.2 * (case.anywhere[0] - 0.5), 0, 1)
    _, low, high = asktell.explain(result, output="m").predict(near)
    return record | {"predict": bool(low <= case.true(near) <= high)} | _selection(case)


def _selection(case):
    """Among six designs on the way from the best to another."""
    designs = [case.lowest[0] + i / 8 * (case.anywhere[1] - case.lowest[0]) for i in range(6)]
    result = asktell.select(
        case.simulate,
        designs,
        budget=2 * case.budget,
        measures={"m": case.measure},
        objectives="m",
        confidence=0.95,
        seed=case.seed,
        crn=case.common,
        progress=False,
    )
    values, (low, high) = list(map(case.true, designs)), result.interval()
    right = case.true(result.best) == min(values)
    record = {"selection's interval": bool(low <= case.true(result.best) <= high)}
    record |= {"pcs": result.pcs, "right": right}
    return record | ({"stop right": right} if result.stop_reason == "confidence" else {})


def _first(case):
    return np.full(case.size, 0.5) if case.start is None else case.start.copy()


def dfols(case, fixed=False):
    """Each evaluation averages so many replications that it has 15 for each variable."""
    import dfols

    each, rng = max(case.budget // (15 * (case.size + 1)), 1), np.random.default_rng(case.seed)
    np.random.seed(case.seed)  # noqa: NPY002

    def misses(x):
        return case.misses(case.draw(x, np.random.default_rng(case.seed) if fixed else rng, each))

    box = np.zeros(case.size), np.ones(case.size)
    settings = {"maxfun": case.budget // each, "rhobeg": 0.2, "objfun_has_noise": not fixed}
    return {"loss": case.loss(dfols.solve(misses, _first(case), bounds=box, **settings).x)}


def dfols_on_fixed_seeds(case):
    return dfols(case, fixed=case.common)


def squared_error(case):
    def simulate(x, rng):
        return float(np.mean(case.misses(case.draw(x, rng, 1)) ** 2))

    return {"loss": case.loss(case.search(simulate).best)}


def cma_on_batches(case):
    """A batch has about one replication in the tail, and is larger if 25 generations still fit."""
    import cma

    size, rng = max(case.size, 2), np.random.default_rng(case.seed)
    options = {"bounds": [0, 1], "seed": case.seed % 10**6 + 1, "verbose": -9}
    search = cma.CMAEvolutionStrategy(np.resize(_first(case), size), 0.25, options)
    each = max(math.ceil(1 / (1 - case.level) - 1e-9), case.budget // (25 * search.popsize))
    for _ in range(max(case.budget // (each * search.popsize), 1)):
        points, seed = search.ask(), rng.integers(2**31)
        sources = [np.random.default_rng(seed) if case.common else rng for _ in points]
        rows = [case.draw(x[: case.size], y, each) for x, y in zip(points, sources, strict=True)]
        search.tell(points, list(map(case.of, rows)))
    return {"loss": case.loss(search.result.xfavorite[: case.size])}


def threshold_variable(case):
    """Rockafellar and Uryasev's, over a range that a user could only have guessed less well."""

    def simulate(x, rng):
        return x[-1] + max(case.draw(x[:-1], rng, 1).item() - x[-1], 0) / (1 - case.level)

    ends = [np.quantile(case.sample(x), case.level) for x in (case.lowest[0], *case.anywhere)]
    best = case.search(simulate, [(min(ends) - 0.2 * np.ptp(ends), max(ends))]).best
    return {"loss": case.loss(best[:-1])}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    suite.main("measures", Case, ours, count=160, description=__doc__)

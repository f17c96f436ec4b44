"""A generated problem as a user would meet it, and the loss of an answer."""

import numpy as np

from tests.benchmarks.generated.noise import Event, Luck, kinds_of
from tests.benchmarks.generated.optimum import hypervolume

# Breaking a limit costs this much, and more by the excess. No answer costs the most.
INFEASIBLE, MOST_LOSS = 0.25, 2.0
# Added to every loss in a geometric mean, so that no one lucky run decides it.
FLOOR = 0.001
# How far a start may lie from the optimum, as a share of each range.
_REACH = {"good": 0.12, "tuned": 0.05}


class Problem:
    """`truth` with noise, units and a start. Points are in the cube, and outputs are minimized."""

    def __init__(self, truth, optimum):
        recipe = self.recipe = truth.recipe
        self.truth, self.variables, self._optimum = truth, truth.variables, optimum
        self.best, self.objectives = np.array(optimum["point"]), recipe.objectives
        self._raw, self._tables = {}, {}
        pivots = np.append(self._raw_means(self.best)[: self.objectives], truth.limits)
        gaps = np.maximum(np.median(np.abs(truth.usual - pivots), axis=0), 0.3 * truth.spread)
        # A limit may put the optimum's cost among the usual ones.
        gaps[0] = max(gaps[0], np.median(truth.usual[:, 0]) - optimum.get("least", np.inf))
        self._gaps, rng = gaps, recipe.rng("noise")
        self._residuals = Luck(recipe.active, rng)
        self._noises = [
            kind(pivot, gap, spread, self.best, rng)
            for kind, pivot, gap, spread in zip(
                kinds_of(recipe), pivots, gaps, truth.spread, strict=True
            )
        ]
        self._scales = 10 ** recipe.rng(f"{recipe.units} scales").uniform(-2, 4, len(pivots))
        events = np.array([type(noise) is Event for noise in self._noises])
        self._scales[events] = 1 if recipe.units == "usual" else 100
        self.pivots = self._shown(pivots)
        self.limits = self.pivots[self.objectives :]
        self.units = self._shown(pivots + gaps) - self.pivots
        """For each output, how far a usual design is from the optimum or the limit."""
        self.start = self._start()

    def _raw_means(self, point):
        point = point[: self.recipe.active]
        if (key := point.tobytes()) not in self._raw:
            self._raw[key] = self.truth.means(point[None])[0]
        return self._raw[key]

    def _shown(self, raw):
        pairs = zip(self._noises, raw, strict=True)
        return np.array([noise.mean(each) for noise, each in pairs]) * self._scales

    def means(self, point):
        return self._shown(self._raw_means(point))

    def rough_means(self, point, scenarios):
        """Over the first `scenarios` alone."""
        return self._shown(self.truth.outputs(point[None], slice(scenarios))[0].mean(axis=0))

    def rarity(self, point):
        """The probability of the rarest event that was added to an output."""
        pairs = zip(self._noises, self._raw_means(point), strict=True)
        return min(noise.rarity(raw, point[: self.recipe.active]) for noise, raw in pairs)

    def prepare(self, points):
        """Run every scenario at once, for designs that will each have many replications."""
        if self.recipe.noise == "own":
            self._tables = {x.tobytes(): self.truth.outputs(x[None])[0] for x in points}

    def replicate(self, point, seed, lower=0):
        """Each mean is `lower` by so many of the gaps that stand for its unit."""
        shift = lower * self._gaps
        if self.recipe.noise == "own":
            row = int(np.random.default_rng(seed).integers(self.truth.scenarios))
            if (table := self._tables.get(point.tobytes())) is not None:
                return (table[row] - shift) * self._scales
            return (
                self.truth.outputs(point[None], slice(row, row + 1))[0, 0] - shift
            ) * self._scales
        point, raw = point[: self.recipe.active], self._raw_means(point) - shift
        luck = self._residuals.draw(point, seed, 2 * len(raw)).reshape(-1, 2)
        parts = zip(self._noises, raw, luck, strict=True)
        return np.array([noise.value(mean, point, *z) for noise, mean, z in parts]) * self._scales

    def excess(self, point):
        """By how much the limits are broken, in `units`."""
        excess = (self.means(point) - self.pivots) / self.units
        return float(np.maximum(excess[self.objectives :], 0).sum())

    def gap(self, points):
        """How far an answer falls short, which is below 0 if it beats the stored optimum."""
        if self.objectives == 1:
            return float((self.means(points[0])[0] - self.pivots[0]) / self.units[0])
        raw = np.array([self._raw_means(point) for point in points])
        scaled = (raw - self._optimum["ideal"]) / self._optimum["extent"]
        return 1 - hypervolume(scaled) / self._optimum["volume"]

    def loss(self, points):
        """Of an answer, which is a front or one design or none. A usual design loses 1."""
        if not len(points):
            return MOST_LOSS
        excess = self.excess(points[0])
        return min(max(self.gap(points), 0) + (excess > 0) * (INFEASIBLE + excess), MOST_LOSS)

    def dearer(self, points):
        """The share by which an answer under limits costs more than the optimum, as a record.

        No answer is infinitely dear. A classic shape has no cost to take a share of.
        """
        least = self._raw_means(self.best)[0]
        if not (self.recipe.limits and self.recipe.family.simulated and least > 0):
            return {}
        return {"dearer": float(self._raw_means(points[0])[0] / least - 1) if points else np.inf}

    def near(self, point, radius, rng):
        return self.variables.snap(point + radius * rng.uniform(-1, 1, len(point)))

    def with_idle(self, point, rng):
        return self.variables.snap(np.append(point, rng.random(self.recipe.idle)))

    def _start(self):
        """A good start is feasible and near the optimum, and a tuned one is nearer.

        Four designs in five beat a poor one. A generous one has some of each resource to spare.
        """
        rng, truth = self.recipe.rng("start"), self.truth
        if self.recipe.start == "none":
            return None
        if self.recipe.start == "poor":
            order = (truth.usual / truth.spread).sum(axis=1).argsort()
            return self.with_idle(truth.random[order[int(0.8 * len(order))]], rng)
        if self.recipe.start == "generous":
            spare = rng.integers(1, 4, len(self.best)) / truth.grid.steps
            return self.with_idle(self.best + spare, rng)
        reach = _REACH[self.recipe.start]
        for pull in np.linspace(0, 1, 21):
            point = self.best + pull * (truth.safe - self.best)
            point = truth.grid.snap(point + (1 - pull) * rng.uniform(-reach, reach, len(point)))[0]
            if not self.excess(point):
                break
        return self.with_idle(point, rng)

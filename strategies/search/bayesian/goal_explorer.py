"""Choosing designs under limits, or for several objectives, with a process for each output."""

import copy
import math
from collections.abc import Sequence

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.catalog import Visited
from asktell.ledger import Ledger
from asktell.storable import storable
from asktell.strategies.geometry.axes import Axes
from asktell.strategies.models.outlook import Forecast, Outlook
from asktell.strategies.models.process import CLEAR_LEAD, Process
from asktell.strategies.models.surrogate import Surrogate
from asktell.strategies.search.bayesian.acquisition import expected_excess
from asktell.strategies.search.bayesian.explorer import Belief, Explorer
from asktell.strategies.search.bayesian.rays import Rays

MOST_SELECTED = 30
# A design is aimed at if it is this sure to be feasible. The best of many such designs is one that
# the model flatters, so this is above the probability that a recommendation needs.
SAFE = 0.97
# Rays for a step of the search, and for a recommendation.
_FEW_RAYS, MANY_RAYS = 24, 120
# The longest steps of the rounds that polish the final aims, in lengths of the process.
_POLISH = (0.5, 0.3, 0.3, 0.15, 0.15, 0.08, 0.08, 0.04, 0.04, 0.02, 0.01, 0.004)


@storable("GoalExplorer", "surrogates limits leaders _aims")
class GoalExplorer(Explorer):
    """Runs the designs that promise most hypervolume, times their chance of being feasible.

    With one objective that is the constrained expected improvement (Schonlau, Welch and Jones,
    1998) over the best design that is safely feasible.
    """

    _caches = ("_outlook",)

    def __init__(
        self, axes: Axes, visited: Visited, ledger: Ledger, limits: Sequence[float]
    ) -> None:
        super().__init__(axes, visited, ledger)
        others = (Surrogate(axes, visited, ledger, i) for i in range(1, ledger.outputs))
        self.surrogates, self.limits = [self.surrogate, *others], tuple(limits)
        self.leaders: list[int] = []
        """The designs that have run, look safe, and that the model rates best."""
        self._aims = np.empty((0, visited.space.dimension))
        """The same among all points, kept from step to step as origins for the next."""
        self._outlook: Outlook | None = None

    @property
    def most(self) -> int:
        """How many designs may be recommended."""
        return MOST_SELECTED if len(self.surrogates) - len(self.limits) > 1 else 1

    def look(self, focus: Sequence[int], crn: bool) -> Outlook:
        """The model of every result so far. Unlike `refit`, it changes nothing."""
        return self._model(list(map(copy.copy, self.surrogates)), focus, crn)

    def refit(self, crn: bool) -> Process:
        start = self._visited.find(self.surrogate.axes.frame.start)
        outlook = self._outlook = self._model(
            self.surrogates, [] if start is None else [start], crn
        )
        points = self._visited.points(outlook.designs)
        forecast = outlook.at(self.surrogate.places(points))
        safe = forecast.log_chance >= math.log(SAFE)
        best = Rays(forecast.means, safe, _FEW_RAYS).pick(forecast.means, safe, self.most)
        self.leaders = outlook.designs[best].tolist()
        self.leader = (self.leaders or [outlook.designs.item(forecast.log_chance.argmax())])[0]
        return outlook.processes[0]

    def forget(self) -> None:
        for surrogate in self.surrogates:
            surrogate.forget()
        self.leader, self.leaders = None, []

    def finalists(
        self, count: int, start: int | None, crn: bool, rng: np.random.Generator
    ) -> Floats:
        """Up to `count` points that the model would recommend, or the likeliest to be feasible."""
        process, origins = self.refit(crn), self._origins()
        for longest in _POLISH:
            near = self._near(rng.permutation(origins), process, longest / 5, longest, rng)
            origins = self._best(np.vstack([origins, near]), count, MANY_RAYS)
        if start is not None and self._ledger.n[start] and self.most == 1:
            pair = np.vstack([origins[:1], self._visited.points([start])])
            if self._holds(process, self.surrogate.places(pair)):
                return pair[1:]
        return origins

    def _model(self, surrogates: list[Surrogate], focus: Sequence[int], crn: bool) -> Outlook:
        ledger = self._ledger
        known = [
            each
            for each in (*focus, *self.leaders, self.leader)
            if each is not None and ledger.n[each]
        ]
        return Outlook(surrogates, ledger, self.limits, known or [int(ledger.n.argmax())], crn)

    @property
    def _fitted(self) -> Outlook:
        assert self._outlook is not None
        return self._outlook

    def _holds(self, process: Process, pair: Floats) -> bool:
        """Whether the second of two places is safe, and not shown to be worse than the first."""
        forecast = self._fitted.at(pair)
        if forecast.log_chance[1] < math.log(SAFE):
            return False
        if self._fitted.exact[0]:
            return bool(forecast.means[1, 0] <= forecast.means[0, 0])
        means, _, known = process.marginals(pair)
        covariance = process.prior(pair, pair) - known @ known.T
        variance = covariance.trace() - 2 * covariance[0, 1] + 2 * process.roughness
        return bool(means[1] - means[0] <= CLEAR_LEAD * math.sqrt(max(variance, 0)))

    def _origins(self) -> Floats:
        return np.vstack([self._aims, self._visited.points(self.leaders or [self.leader or 0])])

    def _safe(self, forecast: Forecast, places: Floats) -> Bools:
        """Which places are likely to meet the limits, and no likelier to fail than the rest."""
        success, safe = self._success(places), forecast.log_chance >= math.log(SAFE)
        return np.asarray(safe & (success >= 0.64 * success[safe].max(initial=0)))

    def _best(self, points: Floats, count: int, rays: int) -> Floats:
        places = self.surrogate.places(points)
        forecast = self._fitted.at(places)
        if not (safe := self._safe(forecast, places)).any():
            return points[[(forecast.log_chance + np.log(self._success(places))).argmax()]]
        return points[Rays(forecast.means, safe, rays).pick(forecast.means, safe, count)]

    def _choose(self, process: Process, count: int, each: int, rng: np.random.Generator) -> Floats:
        outlook, origins = self._fitted, rng.permutation(self._origins())
        points, waiting = self._candidates(origins, process, rng)
        self._aims = self._best(points, self.most, _FEW_RAYS)
        places, taken = (
            self.surrogate.places(points),
            list(range(len(points) - len(waiting), len(points))),
        )
        beliefs = [Belief(model, places) for model in outlook.processes]
        home = outlook.designs.tolist().index(self.leader)
        noises = np.array([model.noise[home] for model in outlook.processes])
        awaited = (self._ledger.allocated - self._ledger.n)[waiting]
        for belief, noise in zip(beliefs, noises, strict=True):
            for row, runs in zip(taken, awaited, strict=True):
                belief.expect(row, noise / runs)
        success, rows = np.log(self._success(places)), list[int]()
        known = outlook.at(places)
        safe = self._safe(known, places)
        # The front may well reach further than is known.
        rays = Rays(known.means - known.sds * (self.most > 1), safe, _FEW_RAYS)
        lengths = rays.lengths(known.means)
        reached = lengths[safe].max(axis=0, initial=0)
        for _ in range(count):
            variances = np.array([belief.variances for belief in beliefs])
            forecast = outlook.of(
                [belief.means for belief in beliefs], outlook.widened(places, list(variances))
            )
            gains = forecast.log_chance + success
            if safe.any():
                # All objectives seldom come out well together.
                hopeful = known.means - forecast.sds * 2 / outlook.objectives
                errors = (rays.lengths(hopeful) - lengths) / 2 + 1e-12
                gain = expected_excess(reached - lengths, errors) @ rays.worth(reached)
                gains += np.log(np.maximum(gain, 0) + 1e-300)
            # A replication is worth as much as it can show of an output that is still in doubt.
            shown = 1 - np.sqrt(noises[:, None] / (each * variances + noises[:, None]))
            shown[outlook.objectives :] *= forecast.room.T < 3
            gains += np.log(shown.max(axis=0) + 1e-300)
            gains[taken + rows] = -np.inf
            rows.append(int(gains.argmax()))
            for belief, noise in zip(beliefs, noises, strict=True):
                belief.expect(rows[-1], noise / each)
        return points[rows]

    def _to_repeat(self, process: Process) -> int:
        surprises = np.abs([model.surprises() for model in self._fitted.processes]).max(axis=0)
        return self._surprising(
            process, surprises, self.leaders[-1] if self.leaders else self.leader or 0
        )

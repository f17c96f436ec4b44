"""The model phase of AutoSearch: draw a batch, fit what has come back, and move."""

from contextlib import suppress

import numpy as np

from asktell.arrays import Floats, smallest
from asktell.catalog import Visited
from asktell.errors import SpaceError
from asktell.storable import Change, storable
from asktell.strategies.geometry.frame import Frame
from asktell.strategies.search.auto.axes import Axes
from asktell.strategies.search.auto.blocks import Blocks
from asktell.strategies.search.auto.local_model import (
    LocalModel,
    fit_local_model,
    mean_squares,
    nearness,
)
from asktell.strategies.search.auto.lookout import Lookout, other_valley
from asktell.strategies.search.auto.options import Options
from asktell.strategies.search.auto.region import PATIENCE, Pace, Region
from asktell.strategies.search.auto.steps import Walls, hazard_wall
from asktell.strategies.search.auto.trials import NOBODY, Trials, Window

_FEWEST_TRIALS = 4
# The least weight of a trial that counts as near the centre.
_NEAR = 0.03
_LONGEST_WINDOW = 30_000
# A batch adds this share to the trials behind the model, so fitting costs the same for each
# replication however long the run.
_BATCH_SHARE = 0.08
# The share of the first batches that is drawn from the whole space.
_SCOUTS = 1 / 14
# The replications for each variable from which scouts are affordable.
_SCOUTING_BUDGET = 40
_CALM_FITS = 5
# The share of the budget for one look into a second valley.
_DETOUR = 0.08


@storable("_Climb", "region options lookout anchor first oldest metric support haste calm lost")
class _Climb:
    """The state of one descent from `anchor`, which uses the trials from `first` on."""

    def __init__(self, axes: Axes, anchor: Floats, first: int) -> None:
        self.region = Region(axes, axes.coordinates(anchor))
        self.options = Options(axes.frame.space)
        self.lookout = Lookout()
        self.anchor = anchor
        """A feasible point near the centre."""
        self.first = self.oldest = first
        self.metric = np.eye(axes.dimension)
        """The fitted curvature, in coordinates."""
        self.support = 0.0
        """The weight of the trials behind the last fit."""
        self.haste = 1.0
        """The factor on the batch size, which grows while fits change little."""
        self.calm = self.lost = 0
        """For how many fits nothing has been left to learn, and no way down has shown."""


@storable(
    "Climber",
    "trials champions leader noiseless _frame _visited _axes _blocks _climb _home _detour_ends",
    Change(2, removed=("_common_seeds",)),
)
class Climber:
    """Follows a local model downhill, and starts again elsewhere once it has converged."""

    def __init__(self, frame: Frame, visited: Visited) -> None:
        self._frame, self._visited = frame, visited
        self._axes = Axes(frame)
        self.trials = Trials()
        self._blocks = Blocks(self.trials)
        self.champions: list[Floats] = []
        """The optimum of each earlier climb."""
        self.leader: int | None = None
        """The design that has been run and that the model rates best."""
        self.noiseless = False
        self._home: _Climb | None = None
        """The main climb, while a detour tries another valley."""
        self._detour_ends = 0.0
        self.begin_at(frame.start, 0)

    def begin_at(self, point: Floats, oldest: int) -> None:
        """Start a climb at the feasible `point`, using the trials from `oldest` on."""
        self._climb = _Climb(self._axes, point, oldest)

    @property
    def converged(self) -> bool:
        return self._climb.calm >= _CALM_FITS

    def restart(self, rng: np.random.Generator) -> None:
        champion = self.optima(1)[0]
        start = [*self._anywhere(rng, 1), self._frame.start][0]
        self.champions.append(champion)
        self.begin_at(start, len(self.trials))

    def optima(self, count: int) -> Floats:
        """Up to `count` feasible points that the model rates best, best first."""
        axes, frame, centre = self._axes, self._frame, self._climb.region.centre
        positions = axes.positions(centre[None], self._climb.anchor)
        self._climb.options.likeliest(positions[0])
        # A generator of its own, so that looking changes nothing.
        rng = np.random.default_rng(0)
        if (integer := frame.space.integer & frame.numeric).any():
            # Rounding each variable alone can leave a slanted valley, so try many roundings.
            positions = positions.repeat(40 + 20 * axes.dimension, axis=0)
            positions[1:] += integer * rng.uniform(-0.8, 0.8, positions[1:].shape)
        points = np.unique(frame.settle(positions, rng, self._climb.anchor), axis=0)
        offsets = axes.coordinates(points) - centre
        losses = (offsets @ self._climb.metric * offsets).sum(axis=1)
        best: Floats = points[smallest(losses, count)]
        return best

    def draw(self, budget: int, spent: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The next batch: opposite pairs, and scouts from anywhere. It changes only `rng`."""
        size = min(2 * self._axes.dimension + 4 + self._climb.options.count, max(budget // 12, 4))
        if spent:
            usual = min(_BATCH_SHARE * self._climb.support, budget / 30)
            size = int(max(size, self._climb.haste * usual, budget / 500))
        else:
            size = max(size, min(budget // 30, 30 * size))
        positions = self._axes.positions(
            self._climb.region.draw(-(-size // 2), rng), self._climb.anchor
        )
        self._climb.options.draw(positions, rng)
        pairs = self._frame.settle(positions, rng, self._climb.anchor)
        if budget > _SCOUTING_BUDGET * self._axes.dimension:
            scouts = rng.binomial(size, _SCOUTS) if spent < PATIENCE * budget else 0
        else:
            # Too little to scout with, but a poor start would take all of it to leave.
            scouts = size // 2 if self._frame.given and not len(self.trials) else 0
        return pairs, self._anywhere(rng, scouts)

    def _anywhere(self, rng: np.random.Generator, count: int) -> Floats:
        """Points from the whole space, or none if the predicate leaves too little of it to hit."""
        with suppress(SpaceError):
            if count:
                return self._frame.uniform(rng, count)
        return np.empty((0, self._frame.space.dimension))

    def lay_out(self, designs: list[int], scouts: list[int], crn: bool) -> list[list[int]]:
        """Enter a drawn batch as trials, and return them by block."""
        size = max(self._axes.dimension, 2)
        every = 8 if self.noiseless else 3 if size < 5 or self._climb.support > 120 * size else 1
        return self._blocks.lay_out(designs, scouts, size, every, self._climb.lookout, crn)

    def update(self, pace: Pace, crn: bool) -> None:
        """Learn from every trial told so far. It does not call the user's code."""
        recent = self.trials.since(self._climb.oldest)
        if not len(recent.designs):
            return
        lean = len(self.trials) <= _SCOUTING_BUDGET * self._axes.dimension * pace.spent
        if lean and self._frame.given and self.leader is None and (recent.counts > 0).all():
            self._leave_poor_start(recent)
        points = self._visited.points(recent.designs)
        offsets = self._climb.region.offsets(self._axes.coordinates(points))
        weights = nearness(offsets)
        near = weights > _NEAR
        # A little of the past is kept, since the region may grow back over it.
        unused = int(near.argmax()) - 40 * (self._axes.dimension + 2)
        self._climb.oldest += max(unused, len(near) - _LONGEST_WINDOW, 0)
        ran, told = near & (recent.counts > 0), near & ~np.isnan(recent.values)
        if told.sum() < _FEWEST_TRIALS:
            self._seek_success(recent)
            return
        hazard = hazard_wall(offsets[ran], recent.failed[ran].astype(float), weights[ran])
        window, offsets = recent.only(told), offsets[told]
        weights = weights[told] * np.minimum(window.counts, 10)
        options = self._climb.options.one_hot(points[told])
        model = fit_local_model(offsets, options, window, weights, crn)
        model = model._replace(gradient=self._climb.options.learn(model, options))
        self._climb.support = float(weights.sum())
        if model.checks.noiseless is not None:
            self.noiseless = model.checks.noiseless
        exact = self.noiseless and not crn
        ratings = window.values if exact else model.rises + model.sd * mean_squares(offsets) / 2
        self._lead(int(window.designs[ratings.argmin()]))
        if self._home is not None and (pace.spent > self._detour_ends or self._climb.calm):
            self._end_detour(self._home, int(window.designs[ratings.argmin()]))
        elif (find := self._climb.lookout.verdict(model, window, recent)) is not None:
            self._move_to(find, 0.5)
            self._climb.lost = 0
        elif (valley := self._look_around(model, window, pace)) is not None:
            self._home, self._detour_ends = self._climb, pace.spent + _DETOUR
            self.begin_at(self._visited.points([valley])[0], len(self.trials))
            self._climb.region.rescale(0.3)
        else:
            self._follow(model, hazard, pace)
            starved = len(self.trials) < 3 * self._axes.dimension * pace.spent
            if starved and self._climb.region.optimum_error > 1:
                # The budget is too small to fit a slope for each variable, but enough to rank.
                elite = smallest(model.rises + model.residuals, max(len(offsets) // 8, 2))
                self._climb.region.centre = self._axes.coordinates(points[told][elite]).mean(axis=0)

    def _follow(self, model: LocalModel, hazard: Walls | None, pace: Pace) -> None:
        region = self._climb.region
        curvatures, vectors = model.curvatures()
        directions = region.offsets(region.centre + np.eye(len(curvatures))) @ vectors
        self._climb.metric = (directions * curvatures) @ directions.T
        moved = region.follow(model, hazard, pace)
        if moved or self.noiseless:
            self._climb.haste = max(self._climb.haste / 2, 1)
        else:
            self._climb.haste = 5 if model.sd < 0.2 else min(1.3 * self._climb.haste, 2.5)
        self._climb.lost = self._climb.lost + 1 if region.optimum_error > 0.2 else 0
        resolved = self._axes.resolved(region.covariance, 1e-7)
        settled = resolved and (self.noiseless or not self._axes.discrete)
        self._climb.calm = (
            self._climb.calm + 1 if settled or (self.noiseless and model.sd < 1e-7) else 0
        )

    def _look_around(self, model: LocalModel, near: Window, pace: Pace) -> int | None:
        """Look for low values that the model does not explain. Returns one worth a detour."""
        climb = self._climb
        # While ripples are being averaged over, the floor of any one of them would tempt.
        rippled = model.checks.misfit > 3 and pace.spent < PATIENCE
        if rippled or self._home or (climb.lost < 3 and pace.spent > PATIENCE + 0.2):
            climb.lookout.watch(model, near, None)
            return None
        past = self.trials.since(max(climb.first, len(self.trials) - _LONGEST_WINDOW))
        offsets = climb.region.offsets(self._axes.coordinates(self._visited.points(past.designs)))
        far = nearness(offsets) <= _NEAR
        climb.lookout.watch(model, near, past if climb.lost >= 3 else past.only(far))
        placed = climb.region.optimum_error < 0.05 and model.checks.misfit < 3
        if self._detour_ends or not placed or not PATIENCE < pace.spent < PATIENCE + 0.2:
            return None
        return other_valley(model, near, past.only(far), offsets[far])

    def _end_detour(self, home: _Climb, best: int) -> None:
        """Go home, and have the detour's best run against it."""
        self.champions.append(self._climb.anchor)
        self._climb, self._home = home, None
        home.lookout.nominate(best)

    def _leave_poor_start(self, first: Window) -> None:
        """Move to the best scout of the first batch, if it beats every sample around the start."""
        values = np.where(first.failed, np.inf, first.values)
        scouted = (first.mirrors == NOBODY) & (np.arange(len(values)) >= len(values) // 2)
        if values[scouted].min(initial=np.inf) < values[~scouted].min(initial=np.inf):
            self._move_to(int(first.designs[values.argmin()]), 1)

    def _seek_success(self, window: Window) -> None:
        """Too few results lie near: move to the best there is, or else look further afield."""
        if not np.isnan(window.values).all():
            self._move_to(
                int(window.designs[np.nanargmin(window.values)]), 0.8 if window.failed.any() else 1
            )
        elif window.failed.any():
            self._climb.region.rescale(1.5)

    def _lead(self, design: int) -> None:
        self._climb.anchor = self._visited.points([design])[0]
        if self._home is None:
            self.leader = design

    def _move_to(self, design: int, factor: float) -> None:
        self._lead(design)
        self._climb.region.centre = self._axes.coordinates(self._climb.anchor)
        self._climb.region.rescale(factor)

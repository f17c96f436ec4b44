"""The model phase of AutoSearch: draw a batch, fit what has come back, and move."""

import numpy as np

from asktell.arrays import Floats, smallest
from asktell.catalog import Visited
from asktell.storable import Change, storable
from asktell.strategies.geometry.axes import Axes
from asktell.strategies.search.auto.blocks import Blocks
from asktell.strategies.search.auto.local_model import (
    LocalModel,
    fit_local_model,
    mean_squares,
    nearness,
)
from asktell.strategies.search.auto.lookout import Lookout
from asktell.strategies.search.auto.options import Options
from asktell.strategies.search.auto.region import PATIENCE, WIDE, Pace, Region
from asktell.strategies.search.auto.steps import Walls, hazard_wall
from asktell.strategies.search.auto.tails import tails_of
from asktell.strategies.search.auto.trials import Trials, Window

_FEWEST_TRIALS = 4
# The least weight of a trial that counts as near the centre.
_NEAR = 0.03
_LONGEST_WINDOW = 30_000
# A batch adds this share to the trials behind the model, so fitting costs the same for each
# replication however long the run.
_BATCH_SHARE = 0.08
# The centre itself is run each time the spend has grown by this factor, so that it can be
# recommended if the run is cut short.
_CENTRE_EVERY = 1.08
# One block in so many repeats a pair: where there is no noise, where blocks are small or the noise
# is well known, and otherwise.
_REPEAT_IF_EXACT, _REPEAT_IF_KNOWN, _REPEAT = 8, 3, 1
_SMALL_BLOCK, _WELL_KNOWN = 5, 120
_CALM_FITS = 5


@storable("_Climb", "region options lookout anchor first oldest metric support haste calm lost")
class _Climb:
    """The state of one descent from `anchor`, which uses the trials from `first` on."""

    def __init__(self, axes: Axes, anchor: Floats, first: int, sds: Floats | float = WIDE) -> None:
        self.region = Region(axes, axes.coordinates(anchor), sds)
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
    "trials champions leader noiseless rare _frame _visited _axes _blocks _climb _centred_at",
    Change(2, removed=("_common_seeds",)),
    Change(4, added={"rare": False, "_centred_at": 0}, removed=("_detour_ends",)),
)
class Climber:
    """Follows a local model downhill, and starts again elsewhere once it has converged."""

    def __init__(self, axes: Axes, visited: Visited, start: Floats, sds: Floats) -> None:
        self._frame, self._visited, self._axes = axes.frame, visited, axes
        self.trials = Trials()
        self._blocks = Blocks(self.trials)
        self.champions: list[Floats] = []
        """The optimum of each earlier climb."""
        self.leader: int | None = None
        """The design that has been run and that the model rates best."""
        self.noiseless = self.rare = False
        self._centred_at = 0
        self._climb = _Climb(axes, start, 0, sds)

    @property
    def converged(self) -> bool:
        return self._climb.calm >= _CALM_FITS

    def restart(self, rng: np.random.Generator) -> None:
        champion = self.optima(1)[0]
        start = self._frame.anywhere(rng, 1, champion)[0]
        self.champions.append(champion)
        self._climb = _Climb(self._axes, start, len(self.trials))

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
            strides = integer * frame.strides(positions[0])
            positions[1:] += strides * rng.uniform(-0.8, 0.8, positions[1:].shape)
        points = np.unique(frame.settle(positions, rng, self._climb.anchor), axis=0)
        offsets = axes.coordinates(points) - centre
        losses = (offsets @ self._climb.metric * offsets).sum(axis=1)
        best: Floats = points[smallest(losses, count)]
        return best

    def draw(self, budget: int, spent: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The next batch: opposite pairs, and the centre if it is due."""
        size = min(2 * self._axes.dimension + 4 + self._climb.options.count, max(budget // 12, 4))
        if self._climb.support:
            usual = min(_BATCH_SHARE * self._climb.support, budget / 30)
            size = int(max(size, self._climb.haste * usual, budget / 500))
        else:
            size = max(size, min(budget // 30, 30 * size))
        positions = self._axes.positions(
            self._climb.region.draw(-(-size // 2), rng), self._climb.anchor
        )
        self._climb.options.draw(positions, rng)
        pairs = self._frame.settle(positions, rng, self._climb.anchor)
        if spent < _CENTRE_EVERY * self._centred_at or not self._climb.support:
            return pairs, pairs[:0]
        self._centred_at = spent
        centre = self._axes.positions(self._climb.region.centre[None], self._climb.anchor)
        self._climb.options.likeliest(centre[0])
        return pairs, self._frame.settle(centre, rng, self._climb.anchor)

    def lay_out(self, designs: list[int], singles: list[int], crn: bool) -> list[list[int]]:
        """Enter a drawn batch as trials, and return them by block."""
        size = max(self._axes.dimension, 2)
        known = size < _SMALL_BLOCK or self._climb.support > _WELL_KNOWN * size
        every = _REPEAT_IF_EXACT if self.noiseless else _REPEAT_IF_KNOWN if known else _REPEAT
        return self._blocks.lay_out(designs, singles, size, every, self._climb.lookout, crn)

    def update(self, pace: Pace, crn: bool) -> None:
        """Learn from every trial told so far. It does not call the user's code."""
        recent = self.trials.since(self._climb.oldest)
        if not len(recent.designs):
            return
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
        tails = tails_of(self.trials.since(max(len(self.trials) - _LONGEST_WINDOW, 0)), crn)
        self.noiseless, self.rare = tails.noisy is False, self.rare or tails.rare
        model = fit_local_model(offsets, options, window, weights, crn, tails.reach)
        model = model._replace(gradient=self._climb.options.learn(model, options))
        self._climb.support = float(weights.sum())
        exact = self.noiseless and not crn
        ratings = window.values if exact else model.rises + model.sd * mean_squares(offsets) / 2
        self._lead(int(window.designs[ratings.argmin()]))
        if (find := self._climb.lookout.verdict(model, window, recent)) is not None:
            self._move_to(find, 0.5)
            self._climb.lost = 0
        else:
            self._look_around(model, window, pace)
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
        resolved = self._axes.resolved(region.covariance, region.centre, 1e-7)
        settled = resolved and (self.noiseless or not self._axes.discrete)
        self._climb.calm = (
            self._climb.calm + 1 if settled or (self.noiseless and model.sd < 1e-7) else 0
        )

    def _look_around(self, model: LocalModel, near: Window, pace: Pace) -> None:
        """Look for low values that the model does not explain."""
        climb = self._climb
        # While ripples are being averaged over, the floor of any one of them would tempt.
        rippled = model.checks.misfit > 3 and pace.spent < PATIENCE
        if rippled or (climb.lost < 3 and pace.spent > PATIENCE + 0.2):
            climb.lookout.watch(model, near, None)
            return
        past = self.trials.since(max(climb.first, len(self.trials) - _LONGEST_WINDOW))
        offsets = climb.region.offsets(self._axes.coordinates(self._visited.points(past.designs)))
        far = nearness(offsets) <= _NEAR
        climb.lookout.watch(model, near, past if climb.lost >= 3 else past.only(far))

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
        self.leader = design

    def _move_to(self, design: int, factor: float) -> None:
        self._lead(design)
        self._climb.region.centre = self._axes.coordinates(self._climb.anchor)
        self._climb.region.rescale(factor)

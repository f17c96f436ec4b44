"""Where a search stands: its centre and its trust region. Each situation has one of its own."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asktell.arrays import Bools, Floats, Ints, smallest
from asktell.results.runs import Runs
from asktell.storage.storable import storable
from asktell.strategies.geometry.frame import Frame
from asktell.strategies.search.bayesian.acquisition import Acquisition
from asktell.strategies.search.bayesian.criterion import Criterion
from asktell.strategies.search.bayesian.explorer import Explorer
from asktell.strategies.search.bayesian.optimum import optimum
from asktell.strategies.search.bayesian.probes import Probes
from asktell.strategies.search.bayesian.proposer import Proposer
from asktell.strategies.search.bayesian.ratings import MOST_SELECTED, Ratings
from asktell.strategies.surrogate.surrogate import Surrogate
from asktell.strategies.surrogate.table import BLOCK

# The first radius as a share of each range, without a start and with one.
_FIRST_RADIUS = 0.24, 0.16
# The optimum is sought within so many radii of the best design that has run.
_RADII = 3.0
# A longest step that holds no step back.
_UNBOUNDED = 1e15
# The standard errors by which a centre proves worse than its origin.
_WORSE = 2.0
# Under a limit, a step probes at most so many whole steps for each of its replications.
FOR_PROBES = 0.6
# Each step rates in full so many of the designs that look best, and half as many of the latest.
_RATED = 40
# With uncertain inputs, no more than so many are ever rated, since each is rated on every draw.
_MOST_ON_DRAWS = 1000


class Aim(NamedTuple):
    """The next centre, each output's price there, and the rows of `ratings` that make a front."""

    ratings: Ratings
    point: Floats
    prices: Floats
    front: Ints


@storable("Centre", "frame anchors radius leaders held in_doubt _longest_step _steps _binding")
class Centre:
    """For the situation in which the start of `frame` lies."""

    def __init__(self, frame: Frame) -> None:
        self.frame, self.radius = frame, _FIRST_RADIUS[frame.given]
        self.anchors = frame.start[None]
        """The centre itself, and then the designs of any front."""
        self.leaders: list[int] = []
        """The best designs that had run at the last step."""
        self.held = self.in_doubt = False
        """Whether one of the user's limits holds the centre back, and whether a noisy one does."""
        self._longest_step = _UNBOUNDED
        """The longest step, which shrinks when a centre has proved worse than the best."""
        self._steps, self._binding = 0, 1

    def forget(self) -> None:
        """Drop what may have been learnt from a wrong value."""
        self.leaders, self.radius, self._longest_step = (
            [],
            max(self.radius, _FIRST_RADIUS[True]),
            _UNBOUNDED,
        )

    def owns(self, points: Floats) -> Bools:
        """Which of `points` lie in its situation."""
        situation_of = self.frame.space.layout.situation_of
        return np.asarray(situation_of(points) == situation_of(self.anchors[:1]))

    def rate(self, surrogate: Surrogate, runs: Runs, risk: float, everything: bool) -> Ratings:
        """Of its own designs: those of `runs.selected`, and those that look best."""
        table, limits = surrogate.table, runs.direction.limits
        criterion = Criterion(surrogate, runs.objectives, limits, self._binding, risk)
        own = self.owns(table.points)[table.designs] & (table.designs < len(runs.n))
        live = np.flatnonzero(table.live & own)
        designs, firsts = np.unique(table.designs[live], return_index=True)
        most = (_MOST_ON_DRAWS if runs.drawn else math.inf) if everything else 4 * _RATED
        if len(designs) > most:
            kept = np.isin(designs, runs.selected)
            kept[self._promising(surrogate, criterion, live[firsts])] = kept[-_RATED // 2 :] = True
            kept[smallest(-runs.n[designs].astype(float), _RATED // 4)] = True
            designs = designs[kept]
        return Ratings(surrogate, criterion, designs)

    def _promising(self, surrogate: Surrogate, criterion: Criterion, rows: Ints) -> Ints:
        """Among the table's `rows`, by their means and by the margins that hold at the centre."""
        means = surrogate.means_at(surrogate.outputs[0].rows.of_plans[rows])
        for k, output in enumerate(surrogate.outputs):
            means[:, k] = output.link(output.values[rows]) if output.exact else means[:, k]
        if criterion.objectives > 1:
            return criterion.front(means, 2 * _RATED)
        here = surrogate.forecast(self.anchors[:1])
        margins = criterion.margins(here, here.sds)
        return np.append(
            *(smallest(criterion.merit(each), _RATED) for each in (means, means + margins))
        )

    def move_to(self, ratings: Ratings, row: int) -> None:
        """Make that design the centre, in place of a step."""
        self.anchors, self.leaders = ratings.points[[row]], [int(ratings.designs[ratings.holder()])]

    def aim(self, ratings: Ratings, goes_on: bool, rng: np.random.Generator) -> Aim:
        """Take stock, and find the optimum. If it `goes_on`, the last centre may lead unrun."""
        front = np.zeros(0, dtype=np.int64)
        if ratings.criterion.objectives > 1:
            front = ratings.criterion.front(ratings.bounds, MOST_SELECTED)
        if not len(front):
            self._review(ratings)
        self.leaders = ratings.designs[front if len(front) else [ratings.leader()]].tolist()
        if goes_on:
            ratings.add(self.anchors[:1])
        self._steps += 1
        return Aim(ratings, *self.optimum(ratings, rng, front, self._steps), front)

    def propose(
        self,
        aim: Aim,
        count: int,
        take: Callable[[Proposer, float], float],
        barred: Callable[[Floats], Bools],
        untried: Callable[[Floats], Ints],
    ) -> None:
        """Share `count` among the proposers. `take` runs one, and says what its designs cost."""
        ratings, point, prices, _ = aim
        if self.held and ratings.criterion.objectives == 1:
            probes = Probes(
                ratings.points[ratings.leader()], ratings.surrogate.basis.coarse, untried
            )
            count = max(count - int(take(probes, math.ceil(FOR_PROBES * count))), 1)
        rest = count - take(Explorer(point, prices, barred), count)
        take(acquisition := Acquisition(point, prices, self.radius, barred), rest)
        self.radius = acquisition.radius

    def arrive(self, aim: Aim) -> None:
        """Make the aim the centre."""
        ratings, point, prices, front = aim
        criterion, self.anchors = ratings.criterion, np.vstack([point, ratings.points[front]])
        binding = np.flatnonzero(prices[criterion.objectives :]) + criterion.objectives
        self._binding = max(len(binding), 1)
        held = [ratings.surrogate.outputs[k] for k in np.intersect1d(binding, criterion.limited)]
        self.held, self.in_doubt = bool(held), not all(each.exact for each in held)

    def _review(self, ratings: Ratings) -> None:
        """A step to a centre that proves worse than its origin halves the next.

        Any other doubles it.
        """
        self._longest_step, encoding = (
            min(2 * self._longest_step, _UNBOUNDED),
            ratings.surrogate.encoding,
        )
        centres = np.flatnonzero((ratings.points == self.anchors[0]).all(axis=1)).tolist()
        for row, leader in zip(centres, ratings.rows(self.leaders), strict=False):
            if row != leader and ratings.lead(leader, row) > _WORSE:
                step = np.subtract(*encoding.coordinates(ratings.points[[row, leader]]))
                # A very short step that fails says little of longer ones.
                least = min(self._longest_step, self.radius) / 8
                self._longest_step = max(float(np.abs(step).max(initial=0)) / 2, least, 1e-12)

    def _reach(self, surrogate: Surrogate) -> Floats:
        """By number. It widens with the way that the recent designs have come."""
        widths = _RADII * np.maximum(self.radius, surrogate.basis.spreads / 2)
        return np.asarray(np.minimum(widths, self._longest_step))

    def optimum(
        self, ratings: Ratings, rng: np.random.Generator, front: Ints | None = None, turn: int = 0
    ) -> tuple[Floats, Floats]:
        """The best point within reach, and each output's price. On a `front`, parts take turns."""
        if front is not None and len(front):
            ratings.criterion.turn(ratings.bounds[front], turn)
        surrogate, leader = ratings.surrogate, ratings.points[ratings.leader()]
        return optimum(surrogate, ratings.criterion, leader, self._reach(surrogate), rng)


def shared_out(stakes: Floats, count: int, rng: np.random.Generator) -> list[int]:
    """`count` replications by situation, in proportion to the `stakes`.

    They are sampled systematically, in lots that can share a seed.
    """
    if len(stakes) == 1:
        return [count]
    weights, lots = stakes / (stakes.max() or 1) + 1e-12, -(-count // BLOCK)
    marks = (np.arange(lots) + rng.random()) / lots * weights.sum()
    owners = np.minimum(weights.cumsum().searchsorted(marks), len(stakes) - 1)
    shares: list[int] = np.bincount(owners[np.arange(count) % lots], minlength=len(stakes)).tolist()
    return shares

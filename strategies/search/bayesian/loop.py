"""One step of the search: fit the surrogate, find its optimum, and choose designs around that."""

import math
from collections.abc import Callable

import numpy as np

from asktell.arrays import Bools, Floats, Ints, smallest
from asktell.runs import Runs
from asktell.storable import Change, storable
from asktell.strategies.geometry.frame import Frame
from asktell.strategies.search.bayesian.acquisition import Acquisition
from asktell.strategies.search.bayesian.criterion import Criterion
from asktell.strategies.search.bayesian.explorer import Explorer
from asktell.strategies.search.bayesian.levels import Allowance
from asktell.strategies.search.bayesian.opening import opening, trials
from asktell.strategies.search.bayesian.optimum import optimum
from asktell.strategies.search.bayesian.probes import Probes
from asktell.strategies.search.bayesian.proposer import Cheap, Context, Proposer
from asktell.strategies.search.bayesian.ratings import MOST_SELECTED, Ratings
from asktell.strategies.surrogate.departures import suspects
from asktell.strategies.surrogate.encoding import Encoding
from asktell.strategies.surrogate.fit import Fit
from asktell.strategies.surrogate.surrogate import Surrogate
from asktell.strategies.surrogate.table import BLOCK
from asktell.strategies.surrogate.variances import Variances

# The first radius as a share of each range, without a start and with one.
_FIRST_RADIUS = 0.24, 0.16
# The optimum is sought within so many radii of the best design that has run.
_RADII = 3.0
# A leash that holds no step back, and the standard errors by which a centre proves worse.
_SLACK, _WORSE = 1e15, 2.0
# A model needs so many designs with results, or half as many replications again.
_FEWEST = 4
# The share of a limit's margin that the centre keeps, since a limit is best learnt near its edge.
_VENTURE = 0.5
# Under a limit, a step probes at most so many whole steps for each of its replications.
FOR_PROBES = 0.6
# Each step rates in full so many of the designs that look best, and half as many of the latest.
_RATED = 40


@storable(
    "Loop",
    "frame outside leaders exact sharing _anchors _radius _leash _variances _steps _binding "
    "_checked risk held in_doubt suspects exact_levels _lent",
    Change(9, added={"risk": 0.1, "held": False, "in_doubt": False}),
    Change(11, added={"suspects": [], "exact_levels": [], "_lent": {}}),
)
class Loop:
    """What a search carries from step to step. The rest follows from its `Runs`."""

    def __init__(self, frame: Frame, risk: float) -> None:
        self.frame, self.risk = frame, risk
        self.outside: list[Floats] = []
        """Results from beyond the space, as `table_of` takes them."""
        self.leaders: list[int] = []
        """The best designs that had run at the last step."""
        self.exact = False
        self.exact_levels: list[int] = []
        """The cheap levels that have no noise."""
        self.suspects: list[int] = []
        """The columns that may be drifting."""
        self.sharing = BLOCK
        """How many designs should share a common seed."""
        self.held = self.in_doubt = False
        """Whether one of the user's limits holds the centre back, and whether a noisy one does."""
        self._anchors, self._radius = frame.start[None], _FIRST_RADIUS[frame.given]
        self._leash = _SLACK
        """The longest step, which shrinks when a centre has proved worse than the best."""
        self._variances: list[Variances] = []
        self._lent: dict[int, list[Variances]] = {}
        self._steps, self._binding, self._checked = 0, 1, 0

    def forget(self) -> None:
        """Drop what may have been learnt from a wrong value."""
        self._variances, self.leaders, self.exact = [], [], False
        self._lent, self.exact_levels = {}, []
        self._radius, self._leash = max(self._radius, _FIRST_RADIUS[True]), _SLACK

    def inform(self, point: Floats, values: Floats) -> bool:
        """Learn from results at a `point` outside the space, unless it is too far to tell much."""
        encoding = Encoding(self.frame)
        with np.errstate(all="ignore"):
            place = encoding.numbers_of(point)
        if near := bool(((place >= encoding.low - 1) & (place <= encoding.high + 1)).all()):
            self.outside.append(np.r_[point, len(values), values.mean(axis=0)])
        return near

    @property
    def fit(self) -> Fit:
        """What `rate` makes its surrogate from, beside the runs."""
        return Fit(self.frame.start, self._anchors, self._variances, list(self.outside), self._lent)

    def move_to(self, ratings: Ratings, row: int, runs: Runs) -> None:
        """Make that design the centre, and learn from that fit, in place of a step."""
        self._learn(ratings.surrogate, runs)
        self._anchors, self.leaders = (
            ratings.points[[row]],
            [int(ratings.designs[ratings.holder()])],
        )

    def _learn(self, surrogate: Surrogate, runs: Runs) -> None:
        self._variances, self._lent = surrogate.variances, surrogate.lent
        self.suspects = sorted({*suspects(surrogate), *runs.drifting})

    def rate(self, runs: Runs, everything: bool = False) -> Ratings:
        """A new fit, which changes nothing. It rates `runs.selected`, and what looks best."""
        surrogate = self.fit.to(runs, Encoding(self.frame))
        table, limits = surrogate.table, runs.direction.limits
        criterion = Criterion(surrogate, runs.objectives, limits, self._binding, self.risk)
        live = np.flatnonzero(table.live & (table.designs < len(runs.n)))
        designs, firsts = np.unique(table.designs[live], return_index=True)
        if len(designs) > 4 * _RATED and not everything:
            kept = np.isin(designs, runs.selected)
            kept[self._promising(surrogate, criterion, live[firsts])] = kept[-_RATED // 2 :] = True
            kept[smallest(-runs.n[designs].astype(float), _RATED // 4)] = True
            designs = designs[kept]
        return Ratings(surrogate, criterion, designs)

    def _promising(self, surrogate: Surrogate, criterion: Criterion, rows: Ints) -> Ints:
        """Among the table's `rows`, by their means and by the margins that hold at the centre."""
        means = surrogate.means_at(surrogate.outputs[0].rows.features.values[rows])
        for k, output in enumerate(surrogate.outputs):
            means[:, k] = output.link(output.values[rows]) if output.exact else means[:, k]
        if criterion.objectives > 1:
            return criterion.front(means, 2 * _RATED)
        margins = criterion.caution * surrogate.forecast(self._anchors[:1]).sds
        return np.append(
            *(smallest(criterion.merit(each), _RATED) for each in (means, means + margins))
        )

    def step(
        self,
        runs: Runs,
        count: int,
        pending: Floats,
        allocated: Callable[[Floats], Ints],
        rng: np.random.Generator,
        allowance: Allowance | None = None,
    ) -> list[Floats]:
        """Groups of points to run, which cost about `count`. A group should share a common seed.

        `allocated` gives each point's index in `runs` if it has been asked for, and otherwise -1.
        With no `allowance`, all is to be the real thing.
        """
        encoding = Encoding(self.frame)
        if np.count_nonzero(runs.n) < _FEWEST and 2 * runs.n.sum() < 3 * _FEWEST:
            return self._opening(runs, count, pending, allowance, rng)
        ratings = self.rate(runs)
        surrogate, criterion = ratings.surrogate, ratings.criterion
        self._learn(surrogate, runs)
        cheap = {x // 2: each for x, each in surrogate.lenders.items() if not x % 2}
        self.exact, self.exact_levels = surrogate.exact, [x for x in cheap if cheap[x].exact]
        costs = np.array(levels.costs if (levels := self.frame.space._layout.levels) else [1.0])
        offered = {x: (costs.item(x), cheap[x].exact) for x in cheap if allowance}
        front = (
            criterion.front(ratings.bounds, MOST_SELECTED)
            if runs.objectives > 1
            else np.zeros(0, int)
        )
        if not len(front):
            self._review(ratings)
        self.leaders = ratings.designs[front if len(front) else [ratings.leader()]].tolist()
        spent = self._spent(runs)
        groups = self._checks(runs, surrogate)
        if allowance:
            untried = set(range(1, len(costs))) - {*encoding.levels(pending).tolist()}
            groups += trials(self.frame, self._radius, runs, untried, 0, allowance, rng)
            groups += [x for level in offered for x in _telling(cheap[level])]
        if offered:
            # While only cheap levels run, the centre moves on from where it was.
            ratings.add(self._anchors[:1])
        ratings = ratings.with_margin(_VENTURE * criterion.margin)
        criterion = ratings.criterion

        def barred(points: Floats) -> Bools:
            return np.asarray(spent[allocated(points)])

        def costs_of(groups: list[Floats]) -> Floats:
            return np.asarray(costs[encoding.levels(np.vstack([pending[:0], *groups]))])

        def take(proposer: Proposer, share: float) -> float:
            spare, rows, step = allowance.less(costs_of(groups)) if allowance else (0, 0, 0)
            waiting, on_offer = (
                np.vstack([pending, *groups]),
                Cheap(offered, spare, min(rows, step)),
            )
            found = proposer.propose(Context(surrogate, criterion, waiting, rng, on_offer), share)
            groups.extend(found)
            return float(costs_of(found).sum())

        if self.held and runs.objectives == 1:
            leader = ratings.points[ratings.leader()]
            probes = Probes(leader, surrogate.basis.coarse, lambda x: 1 * (allocated(x) < 0))
            count = max(count - int(take(probes, math.ceil(FOR_PROBES * count))), 1)
        self._steps += 1
        point, prices = self.optimum(ratings, rng, front, self._steps)
        rest = count - take(Explorer(point, prices, barred), count)
        take(acquisition := Acquisition(point, prices, self._radius, barred), rest)
        self._radius = acquisition.radius
        self._anchors = np.vstack([point, ratings.points[front]])
        binding = np.flatnonzero(prices[runs.objectives :]) + runs.objectives
        self._binding = max(len(binding), 1)
        held = [surrogate.outputs[k] for k in np.intersect1d(binding, criterion.limited)]
        self.held, self.in_doubt = bool(held), not all(each.exact for each in held)
        # Only further seeds can settle a limit, which is on a mean itself.
        self.sharing = min(2 if self.in_doubt else BLOCK, *(x.sharing for x in surrogate.outputs))
        if allowance and allowance.comes_first(costs_of(groups), count):
            return [each for each in groups if encoding.levels(each).any()]
        return groups

    def _opening(
        self,
        runs: Runs,
        count: int,
        pending: Floats,
        allowance: Allowance | None,
        rng: np.random.Generator,
    ) -> list[Floats]:
        """Once the real thing's is under way, cheap levels fill what more is asked for."""
        under_way = np.count_nonzero(Encoding(self.frame).levels(pending) == 0) >= _FEWEST
        cheap, levels = [], {each.source // 2 for each in runs.others} - {0}
        if allowance:
            cheap = trials(self.frame, self._radius, runs, levels, count, allowance, rng)
        if cheap and under_way:
            return cheap
        return opening(self.frame, self._radius, count, runs.points[runs.failures > 0], rng) + cheap

    def _spent(self, runs: Runs) -> Bools:
        """By design, and then for one that is new, whether another replication is of no use."""
        spent = np.zeros(len(runs.n) + 1, dtype=bool)
        levels = Encoding(self.frame).levels(runs.points)
        for own in (each for each in (runs, *runs.others) if not each.source % 2):
            level = own.source // 2
            exact = level in self.exact_levels if level else self.exact
            # A design that has only failed gets more tries than any other needed to succeed.
            tries = 1 + 3 * own.failures[own.n > 0].max(initial=0)
            failing = (own.n == 0) & (own.failures > 0)
            done = np.where(failing, own.failures > tries, exact) | (own.unseen == 0)
            spent[:-1] |= done & (levels == level)
        return spent

    def _review(self, ratings: Ratings) -> None:
        """A step to a centre that proves worse than its origin halves the next.

        Any other doubles it.
        """
        self._leash, encoding = min(2 * self._leash, _SLACK), ratings.surrogate.encoding
        centres = np.flatnonzero((ratings.points == self._anchors[0]).all(axis=1)).tolist()
        for row, leader in zip(centres, ratings.rows(self.leaders), strict=False):
            if row != leader and ratings.lead(leader, row) > _WORSE:
                step = np.subtract(*encoding.coordinates(ratings.points[[row, leader]]))
                # A very short step that fails says little of longer ones.
                least = min(self._leash, self._radius) / 8
                self._leash = max(float(np.abs(step).max(initial=0)) / 2, least, 1e-12)

    def _reach(self, surrogate: Surrogate) -> Floats:
        """By number. It widens with the way that the recent designs have come."""
        widths = _RADII * np.maximum(self._radius, surrogate.basis.spreads / 2)
        return np.asarray(np.minimum(widths, self._leash))

    def optimum(
        self, ratings: Ratings, rng: np.random.Generator, front: Ints | None = None, turn: int = 0
    ) -> tuple[Floats, Floats]:
        """The best point within reach, and each output's price. On a `front`, parts take turns."""
        if front is not None and len(front):
            ratings.criterion.turn(ratings.bounds[front], turn)
        surrogate, leader = ratings.surrogate, ratings.points[ratings.leader()]
        return optimum(surrogate, ratings.criterion, leader, self._reach(surrogate), rng)

    def _checks(self, runs: Runs, surrogate: Surrogate) -> list[Floats]:
        """A design to run again: that which says most of whether there is noise, or the oddest.

        With no noise there is one each time the spend doubles.
        """
        total, outputs = int(runs.n.sum()), surrogate.outputs[: runs.means.shape[1]]
        designs, live = surrogate.table.designs, surrogate.table.live
        n = np.append(runs.n, np.full(len(self.outside), np.inf))[designs].clip(1)
        telling, once = surrogate.telling / n, live & (n == 1)
        if telling.any() or (self.exact and total >= 2 * self._checked):
            self._checked = max(total, 4 * _FEWEST)
        else:
            once &= np.any([each.odd & (not each.exact) for each in outputs], axis=0)
        scores = np.max([np.abs(each.scores) for each in outputs], axis=0)
        row = np.lexsort([scores, once, telling])[-1]
        return [runs.points[designs[[row]]]] if telling[row] or once[row] else []


def _telling(model: Surrogate) -> list[Floats]:
    """The design to run again at a cheap level, while it is unknown whether that has noise."""
    designs = model.table.designs
    telling = model.telling / np.bincount(designs)[designs]
    return [model.points[designs[[telling.argmax()]]]] if telling.any() else []

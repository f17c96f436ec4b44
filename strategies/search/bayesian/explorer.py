"""Choosing designs from all over a space with a Gaussian process."""

import numpy as np

from asktell.arrays import Floats, Ints, smallest
from asktell.catalog import Visited
from asktell.ledger import Ledger
from asktell.storable import storable
from asktell.strategies.geometry.axes import Axes
from asktell.strategies.models.cells import squared_distances
from asktell.strategies.models.process import Process
from asktell.strategies.models.surrogate import Surrogate
from asktell.strategies.search.bayesian.acquisition import augmented_improvement, knowledge_gradient

# Candidates from anywhere and as many near the best designs; fewer where each must be repaired.
_CANDIDATES, _CANDIDATES_IF_CONSTRAINED = 150, 30
# Steps to candidates, as shares of the process's lengths.
_SHORTEST, _LONGEST = 0.02, 0.8
# The designs that steps start from, and the places whose means a replication may reorder.
_ORIGINS, _REFERENCES = 5, 30
# A step takes on a further design for every so many replications, up to `_WIDEST`, and beyond that
# runs each more often. So the number of steps grows only with the logarithm of the budget.
_PER_DESIGN, _WIDEST = 30, 5
# Once in so many replications a design is run again, to tell noise from the surface.
_REPEAT_EVERY = 10
# A value this many standard errors from the model is the one to run again.
_SURPRISING = 3
# The opening spreads so many designs for each variable, within a third of the budget. Fewer would
# miss more valleys.
_OPENING = 4
# An ample budget gives the opening one replication in so many, up to this many for each variable.
_AMPLE, _WIDEST_OPENING = 50, 15
# The expected improvement finds new valleys, and the knowledge gradient places the floor of a known
# one. This is the weight of the first against the second.
_IMPROVEMENT = 0.3


@storable("Explorer", "surrogate leader _visited _ledger _repeated_at")
class Explorer:
    """Spreads a few designs out, and then runs those from which it expects to gain most."""

    def __init__(self, axes: Axes, visited: Visited, ledger: Ledger) -> None:
        self.surrogate = Surrogate(axes, visited, ledger)
        self.leader: int | None = None
        """The design that has been run and that the model rates best."""
        self._visited, self._ledger = visited, ledger
        self._repeated_at = 0

    @property
    def variables(self) -> int:
        axes = self.surrogate.axes
        return int(axes.dimension) + len(axes.frame.choices)

    def plan(
        self, room: int, ahead: bool, budget: int, crn: bool, rng: np.random.Generator
    ) -> Floats:
        """A point for each of the next replications: `room` if `ahead`, or else a step's."""
        ledger = self._ledger
        asked = int(ledger.allocated.sum())
        step = 1 + asked // _PER_DESIGN
        each = -(-step // _WIDEST)
        ample = min(budget // _AMPLE, _WIDEST_OPENING * self.variables)
        opening = max(min(_OPENING * self.variables + 2, budget // 3), ample, 2) - asked
        if opening > 0 or ledger.seen < 2:
            return self._spread(room if ahead else min(max(opening, 1), room), rng)
        count = room if ahead else min(step, room)
        process = self.refit(crn)
        again = np.empty((0, self._visited.space.dimension))
        if asked >= self._repeated_at + _REPEAT_EVERY and each == 1:
            self._repeated_at, again = asked, self._visited.points([self._to_repeat(process)])
        wanted = -(-(count - len(again)) // each)
        chosen = (
            self._choose(process, wanted, each, rng).repeat(each, axis=0) if wanted else again[:0]
        )
        return np.vstack([again, chosen])[:count]

    def refit(self, crn: bool) -> Process:
        """The model of every result so far, and with it the `leader`."""
        ledger = self._ledger
        live = np.flatnonzero(ledger.n)
        lowest = live.item(ledger.means[live, 0].argmin())
        process = self.surrogate.update([lowest if self.leader is None else self.leader], crn)
        self.leader = (
            lowest if ledger.exact else process.cells.designs.item(process.own_means().argmin())
        )
        return process

    def forget(self) -> None:
        """Have the next fit owe nothing to earlier ones, since a result has been corrected."""
        self.surrogate.forget()
        self.leader = None

    def optimum(self, process: Process, rng: np.random.Generator) -> Floats:
        """The feasible point with about the lowest predicted mean."""
        best = self._visited.points([process.cells.designs.item(process.own_means().argmin())])
        for longest in 0.3, 0.1, 0.03, 0.01:
            points = np.vstack([best, self._near(best, process, longest / 5, longest, rng)])
            places = self.surrogate.places(points)
            means = np.where(
                self._success(places) > 0.8 * self._success(places[:1]),
                process.means(places),
                np.inf,
            )
            best = points[[means.argmin()]]
        point: Floats = best[0]
        return point

    def _spread(self, count: int, rng: np.random.Generator) -> Floats:
        """The start, and then points that each lie far from all before them."""
        frame, places = self.surrogate.axes.frame, self.surrogate.places
        taken = self._visited.points(np.flatnonzero(self._ledger.allocated))
        points = frame.start[None][: int(not (taken == frame.start).all(axis=1).any())]
        while len(points) < count:
            # The farthest of only a few, since the farthest of many lie in the corners.
            options = frame.anywhere(rng, 4, frame.start)
            gaps = squared_distances(places(options), places(np.vstack([taken, points]))).min(
                axis=1
            )
            points = np.vstack([points, options[gaps.argmax()]])
        return points[:count]

    def _count(self) -> int:
        space = self._visited.space
        return _CANDIDATES_IF_CONSTRAINED if space.constraints or space.feasible else _CANDIDATES

    def _near(
        self,
        origins: Floats,
        process: Process,
        shortest: float,
        longest: float,
        rng: np.random.Generator,
    ) -> Floats:
        """Feasible points at many distances from `origins`, mostly from the first."""
        axes, count = self.surrogate.axes, self._count()
        frame = axes.frame
        starts = origins[rng.integers(len(origins), size=(2, count)).min(axis=0)]
        scales = np.exp(rng.uniform(np.log(shortest), np.log(longest), (count, 1)))
        lengths = (
            np.minimum(process.lengths[: axes.dimension], 1) / max(axes.dimension / 2, 1) ** 0.5
        )
        steps = scales * np.maximum(lengths, 0) * rng.standard_normal((count, axes.dimension))
        positions = axes.positions(axes.coordinates(starts) + steps, starts[0])
        # Some steps change a whole number or an option, however short they are.
        turned = rng.random(starts.shape) < 0.5 / max(self.variables, 1)
        positions += turned * frame.strides(positions) * rng.choice([-1, 1], starts.shape)
        if len(choices := frame.choices):
            others = frame.other_options(starts, rng)
            positions[:, choices] = np.where(turned[:, choices], others, starts[:, choices])
        return frame.settle(positions, rng, starts)

    def _candidates(
        self, origins: Floats, process: Process, rng: np.random.Generator
    ) -> tuple[Floats, Ints]:
        """`origins`, points near them and anywhere, and last the designs that are awaited.

        Failed runs count as awaited, since there is nothing more to learn where they were.
        """
        waiting = np.flatnonzero(self._ledger.allocated - self._ledger.n)[-_CANDIDATES:]
        near = self._near(origins, process, _SHORTEST, _LONGEST, rng)
        anywhere = self.surrogate.axes.frame.anywhere(rng, self._count(), origins[0])
        return np.vstack([origins, near, anywhere, self._visited.points(waiting)]), waiting

    def _choose(self, process: Process, count: int, each: int, rng: np.random.Generator) -> Floats:
        """`count` points, each chosen as if those before it had come out as expected."""
        ledger, ratings = self._ledger, process.own_means()
        best = smallest(ratings, _ORIGINS)
        points, waiting = self._candidates(
            self._visited.points(process.cells.designs[best]), process, rng
        )
        awaited = ledger.allocated - ledger.n
        places, noise = self.surrogate.places(points), float(process.noise[best[0]])
        belief = Belief(process, places)
        for row, design in enumerate(waiting, len(points) - len(waiting)):
            belief.expect(row, noise / awaited[design])
        success, rows = self._success(places), list[int]()
        taken = list(range(len(points) - len(waiting), len(points)))
        hopes = [
            *range(len(best)),
            *np.compress(awaited[waiting] > ledger.failures[waiting], taken),
        ]
        for _ in range(count):
            gaps = belief.means - belief.means[hopes + rows].min()
            gains = _IMPROVEMENT * augmented_improvement(gaps, belief.variances, noise / each)
            means = belief.means[belief.references]
            gains += knowledge_gradient(means, belief.covariances, belief.variances, noise / each)
            gains = (gains + 1e-12 * belief.variances) * success
            gains[taken + rows] = -np.inf
            rows.append(int(gains.argmax()))
            belief.expect(rows[-1], noise / each)
        return points[rows]

    def _success(self, places: Floats) -> Floats:
        """The squared chance that a replication at each place succeeds, from those nearby."""
        ledger = self._ledger
        if not ledger.failures.any():
            return np.ones(len(places))
        run = np.flatnonzero(ledger.n + ledger.failures)
        squares = squared_distances(places, self.surrogate.places(self._visited.points(run)))
        # Weights by inverse distance put the edge of a failing region halfway between the runs.
        weights = 1 / (squares + 1e-6) ** 2
        rates = weights @ (ledger.n[run] / (ledger.n + ledger.failures)[run]) / weights.sum(axis=1)
        success: Floats = rates**2 + 1e-9
        return success

    def _to_repeat(self, process: Process) -> int:
        """The most surprising design that has run once, or else the leader."""
        leader = process.cells.designs.item(process.own_means().argmin())
        return self._surprising(process, np.abs(process.surprises()), leader)

    def _surprising(self, process: Process, surprises: Floats, otherwise: int) -> int:
        designs = process.cells.designs
        scores = surprises * (self._ledger.allocated[designs] == 1)
        return designs.item(scores.argmax()) if scores.max() > _SURPRISING else otherwise


class Belief:
    """The posterior at some places, whose variances fall as replications are planned there."""

    def __init__(self, process: Process, places: Floats) -> None:
        self._process, self._places = process, places
        self.means, self.variances, self._known = process.marginals(places)
        self.references = smallest(self.means - np.sqrt(self.variances), _REFERENCES)
        self.references[-1] = self.means.argmin()
        self.covariances = self._rows(self.references)

    def _rows(self, rows: Ints) -> Floats:
        prior = self._process.prior(self._places[rows], self._places)
        return prior - self._known[rows] @ self._known.T

    def expect(self, row: int, noise: float) -> None:
        """Count on a result at `row` whose variance is `noise`."""
        column = self._rows(np.array([row]))[0] / np.sqrt(self.variances[row] + noise + 1e-9)
        self._known = np.column_stack([self._known, column])
        self.variances = np.maximum(self.variances - column**2, 1e-18)
        self.covariances -= np.outer(column[self.references], column)

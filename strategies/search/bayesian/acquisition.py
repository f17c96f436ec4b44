"""Which designs to run next: those that best tell the centre from its likeliest rivals.

The outputs are summed at their prices into one Lagrangian. If a rival's difference from the centre
has the mean m and the error s, its expected improvement falls by φ(m / s) / 2s for each unit by
which s² does. Each design in turn is the candidate that removes the most of that weighted variance,
given those before it and those pending, as in Müller, von Rohr and Trimpe (2021) for a gradient.

Candidates lie in mirrored pairs around the centre at all widths, and all over the space. Wide ones
tell most where the model holds, and narrow ones where it does not, so the widths that are chosen
set the next trust region.
"""

from collections.abc import Callable

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.strategies.search.bayesian.criterion import Criterion
from asktell.strategies.search.bayesian.proposer import Context
from asktell.strategies.surrogate.encoding import Encoding
from asktell.strategies.surrogate.posterior import Posterior

# More candidates, rivals and pending designs choose better, at a cost of their square.
_PAIRS, _FAR, _RIVALS, _MOST_PENDING = 40, 30, 60, 100
# Pairs are from this share of the radius up to this share of a range.
_NARROWEST, _WIDEST = 1 / 6, 0.4
# A few are narrower than the radius by this logarithm on average, and show misfit at any scale.
_DEPTH = 2.5
# The share of pairs that move only about two variables.
_SPARSE = 0.2
# A variable that matters less is moved further, by this power of its relevance.
_STRETCH = 0.3
# The shares of designs that are the centre, when asked for singly, and that are drawn near it to
# test the model where it is trusted most.
_AT_THE_CENTRE, _NEAR_THE_CENTRE = 0.6, 0.18
# Where events strike the centre, this share goes anywhere, since they may be rarer there.
_AFAR = 0.75
# A design's mirror follows it if what the two would cancel is this share of their own noise.
_TO_MIRROR = 0.15
# How much knowing a binding limit's level counts, since the margin follows from its error.
_LEVEL = 1.5
# How much it counts to know the level of an objective that doubt itself makes worse.
_DOUBT = 10.0


def scatter(
    encoding: Encoding, centre: Floats, widths: Floats, shape: Floats, rng: np.random.Generator
) -> Floats:
    """A mirrored pair for each of `widths`. `shape` scales the steps by variable."""
    size = len(widths), encoding.variables
    steps = rng.choice([-1, 1], size) * rng.uniform(0.3, 1.5, size) * widths[:, None] * shape
    draws = rng.random(size)
    few = (draws * size[1] < 2) | (draws == draws.min(axis=1, keepdims=True, initial=1))
    return encoding.around(centre, steps * (few | (rng.random((size[0], 1)) > _SPARSE)), rng)


class Acquisition:
    """Around the `centre`, where the outputs have these `prices`, but never where `barred`.

    `radius` is the usual width of a pair. A proposal moves it toward the widths that it chose.
    """

    def __init__(
        self, centre: Floats, prices: Floats, radius: float, barred: Callable[[Floats], Bools]
    ) -> None:
        self._centre, self._prices, self.radius, self._barred = centre, prices, radius, barred

    def propose(self, context: Context, count: int) -> list[Floats]:
        """Groups of one design or a pair, about `count` designs in all."""
        (posterior, criterion, pending, rng), centre = context, self._centre
        local, widths = self._candidates(posterior, _PAIRS + min(count, 150), rng)
        # A predicate that has refused most pairs would refuse designs from afar too.
        frame = posterior.encoding.frame
        moved = (local != centre).any(axis=1).mean() if frame.space.feasible else 1
        far = frame.anywhere(rng, 1 + int(_FAR * moved**2), centre)
        points = np.vstack([local, far, pending[-_MOST_PENDING:]])
        choosable = len(local) + len(far)
        gains = _Gains(posterior, criterion, self._prices, points, count + len(pending))
        gains.appeal[choosable:] = 0
        gains.appeal[self._barred(points)] = 0
        for candidate in range(choosable, len(points)):
            gains.take(candidate)
        groups, chosen, taken = list[Floats](), [self.radius] * 2, 0
        is_far = np.arange(len(points)) >= len(local)
        while taken < count and gains.appeal.any():
            draw, inner = rng.random(), gains.appeal[: len(local)] * (widths < 0.7 * self.radius)
            if not groups and inner[0] and (count > 1 or draw < _AT_THE_CENTRE):
                group = [0]
            elif rng.random() < _AFAR * gains.events and (afar := gains.appeal * is_far).any():
                group = [int((afar * rng.random(len(afar))).argmax())]
            elif draw > 1 - _NEAR_THE_CENTRE and inner.any():
                group = [int((inner * rng.random(len(inner))).argmax())]
            else:
                group = [gains.best()]
                chosen += widths[group].tolist() if 0 < group[0] < len(local) else []
            gains.take(first := group[0])
            mirror = first + 1 if first % 2 else first - 1
            paired = 0 < first < len(local) and count > 1
            if paired and gains.cancels[first] and gains.appeal[mirror]:
                group.append(mirror)
                gains.take(mirror)
            groups.append(points[group])
            taken += len(group)
        self.radius = max(float(np.exp(np.log(chosen).mean())), 1e-12)
        return groups

    def _candidates(
        self, posterior: Posterior, pairs: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The centre and the pairs, with their widths. Half are about as wide as the radius."""
        encoding, radius = posterior.encoding, self.radius
        # Along an infinite bound, what stands for the range grows with the way from the start.
        travelled = np.abs(encoding.coordinates(self._centre[None])[0, : encoding.numbers])
        widest = _WIDEST * travelled[~encoding.log].max(initial=1)
        usual = np.log(radius) + 0.5 * rng.standard_normal(pairs)
        others = rng.uniform(np.log(min(radius, widest) * _NARROWEST), np.log(widest), pairs)
        others[::4] = np.log(radius) - rng.exponential(_DEPTH, len(others[::4]))
        widths = np.minimum(np.exp(np.where(rng.random(pairs) < 0.5, usual, others)), widest)
        relevance = posterior.relevance(self._prices)
        shape = np.minimum(relevance**-_STRETCH, 3)
        shape /= np.exp(np.log(shape) @ relevance / (relevance.sum() or 1))
        around = scatter(encoding, self._centre, widths, shape, rng)
        return np.vstack([self._centre, around]), np.append(0, widths.repeat(2))


class _Gains:
    """What running each of `points` would tell, as up to `most` are taken. The first is the centre.

    `appeal` scales a point's gain, and is 0 where it may not run. `cancels` says where a mirror
    would cancel misfit or a seed's effect.
    """

    def __init__(
        self, posterior: Posterior, criterion: Criterion, prices: Floats, points: Floats, most: int
    ) -> None:
        from scipy.special import ndtr

        belief, first = posterior.joint(points, prices), criterion.objectives
        joint, forecast, self.events = belief.covariance, belief.forecast, belief.events
        self._joint, self._variances = joint, joint.diagonal().copy()
        self._noise = belief.noise + belief.misfit
        self.cancels: Bools = belief.alike > _TO_MIRROR * belief.noise
        fingerprints = points @ np.cos(np.arange(points.shape[1]) ** 2)
        self._twins: Ints = np.unique(fingerprints, return_inverse=True)[1]
        self._factors, self._taken = np.zeros((most + 2, len(points))), 0
        self._again = 0.0 if posterior.exact else 0.9

        means = forecast.means
        sds = np.sqrt(np.maximum(self._variances + joint[0, 0] - 2 * joint[0], 1e-24))
        z = np.minimum(np.abs((means - means[0]) @ prices) / sds, 30)
        density, chances = np.exp(-z * z / 2) / (2 * np.pi) ** 0.5, np.zeros(len(points))
        chances[np.unique(self._twins, return_index=True)[1]] = 1
        chances[0], self.appeal, levels = 0, np.ones(len(points)), []
        if len(criterion.limits):
            chances *= ndtr(criterion.rooms(forecast)[:, prices[first:] == 0]).prod(axis=1)
            if (errors := (prices * forecast.sds[0])[first:]).any():
                margin = criterion.caution[first:] @ errors
                levels = [joint[0] * np.sqrt(_LEVEL * margin / (2 * errors @ errors))]
        for price, cost in zip(prices[:first], belief.costs_of_doubt, strict=False):
            if cost * price:
                levels.append(joint[0] * np.sqrt(_DOUBT * cost / price))
        for k in range(len(prices) - posterior.hazards, len(prices)):
            self.appeal *= np.maximum(1 - posterior.outputs[k].value(means[:, k]), 0.02) ** 2
        rivals = (-sds * (density - z * ndtr(-z)) * chances).argsort(kind="stable")[:_RIVALS]
        weights = np.sqrt(density / (2 * sds) * chances)[rivals, None]
        self._targets = np.vstack([(joint[rivals] - joint[0]) * weights, *levels])

    def best(self) -> int:
        removed = np.einsum("ij,ij->j", self._targets, self._targets)
        gains = removed / (np.maximum(self._variances, 0) + self._noise)
        return int((self.appeal * (gains + 1e-300)).argmax())

    def take(self, point: int) -> None:
        """Condition on a replication at `point`, by one more column of a Cholesky factor."""
        factors = self._factors[: self._taken]
        spread = np.sqrt(max(self._variances[point], 0) + self._noise[point])
        column = (self._joint[point] - factors[:, point] @ factors) / spread
        # Rounding must not let a column explain more than there is.
        column = np.clip(column, -(most := np.sqrt(np.maximum(self._variances, 0))), most)
        self._targets -= np.outer(self._targets[:, point] / spread, column)
        self._variances -= column**2
        self._factors[self._taken] = column
        self._taken += 1
        self.appeal[self._twins == self._twins[point]] *= self._again

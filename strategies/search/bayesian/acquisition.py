"""Which designs to run next: those that best tell the centre from its likeliest rivals.

The outputs are summed at their prices into one Lagrangian. If a rival's difference from the centre
has the mean m and the error s, its expected improvement falls by φ(m / s) / 2s for each unit by
which s² does. Each design in turn is the candidate that removes the most of that weighted variance,
given those before it and those pending, as in Müller, von Rohr and Trimpe (2021) for a gradient.

Candidates lie in mirrored pairs around the centre at all widths. Wide ones tell most where the
model holds, and narrow ones where it does not, so those that are chosen set the next trust region.
"""

from collections.abc import Callable

import numpy as np

from asktell.arrays import Bools, Floats, Ints, smallest
from asktell.strategies.search.bayesian.belief import Belief, excess
from asktell.strategies.search.bayesian.levels import Offers
from asktell.strategies.search.bayesian.proposer import Context
from asktell.strategies.surrogate.encoding import Encoding

# More candidates and rivals choose better, at a cost of their square.
_PAIRS = 40
_RIVALS = 60
# The narrowest pair, as a share of the radius.
_NARROWEST = 1 / 6
# The widest pair, as a share of a range.
_WIDEST = 0.4
# A few are narrower than the radius by this logarithm on average, and show misfit at any scale.
_DEPTH = 2.5
# The share of pairs that move only about two variables.
_SPARSE = 0.2
# The share of designs that are drawn well within the radius, to test the model where it is trusted.
_TO_TEST = 0.18


def scatter(encoding: Encoding, centre: Floats, widths: Floats, rng: np.random.Generator) -> Floats:
    """A mirrored pair for each of `widths`."""
    size = len(widths), encoding.variables
    steps = rng.choice([-1, 1], size) * rng.uniform(0.3, 1.5, size) * widths[:, None]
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

    def propose(self, context: Context, count: float) -> list[Floats]:
        """Single designs, until they have cost `count`."""
        posterior, rng = context.posterior, context.rng
        points, widths = self._candidates(posterior.encoding, _PAIRS + int(count) // 2, rng)
        offers, size = Offers(context, points, count), len(points)
        belief = Belief(context, self._prices, offers.points, False, offers.repeats)
        usable = ~self._barred(offers.points) * posterior.reliability(offers.points) ** 2
        means, covariance = posterior.means(points), belief.covariance[:size, :size]
        rivals, weights = self._rivals(context, points, means, covariance)
        taken, chosen = list[int](), [self.radius] * 2
        while offers.left > 0 and (worth := usable * belief.open * offers.bargains).any():
            removed = weights @ (belief.covariance[rivals] - belief.covariance[0]) ** 2
            gains = worth * (removed / (belief.variances + belief.noise) + 1e-300)
            draw, inner = rng.random(), worth.reshape(-1, size).max(axis=0)
            inner *= widths < 0.7 * self.radius
            if worth[0] and not taken and (count > 1 or draw < 0.5):
                best = 0
            elif draw > 1 - _TO_TEST and inner.any():
                origin = (inner * rng.random(size)).argmax()
                best = int((gains * (offers.origins == origin)).argmax())
            elif (best := int(gains.argmax())) % size:
                chosen.append(widths[best % size])
            belief.expect(best)
            offers.take(best)
            taken.append(best)
        self.radius = max(float(np.exp(np.log(chosen).mean())), 1e-12)
        return offers.groups(taken)

    def stake(self, context: Context) -> float:
        """What the doubt may cost: a rival's expected improvement, and the limits' margins."""
        posterior, limited = context.posterior, context.criterion.limited
        points = self._candidates(posterior.encoding, _PAIRS, context.rng)[0]
        means, covariance = (
            posterior.means(points),
            Belief(context, self._prices, points, False).covariance,
        )
        sds = np.sqrt(
            np.maximum(covariance.diagonal() + covariance[0, 0] - 2 * covariance[0], 1e-24)
        )
        gains = excess(np.abs((means - means[0]) @ self._prices), sds)
        return float(
            gains.max() + posterior.forecast(points[:1]).sds[0, limited] @ self._prices[limited]
        )

    def _candidates(
        self, encoding: Encoding, pairs: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The centre and the pairs, with their widths. Half are about as wide as the radius."""
        # Along an infinite bound, what stands for the range grows with the way from the start.
        travelled = np.abs(encoding.numbers_of(self._centre))
        widest = _WIDEST * travelled[~encoding.log].max(initial=1)
        usual = np.log(self.radius) + 0.5 * rng.standard_normal(pairs)
        others = rng.uniform(np.log(min(self.radius, widest) * _NARROWEST), np.log(widest), pairs)
        others[::4] = np.log(self.radius) - rng.exponential(_DEPTH, len(others[::4]))
        widths = np.minimum(np.exp(np.where(rng.random(pairs) < 0.5, usual, others)), widest)
        around = scatter(encoding, self._centre, widths, rng)
        return np.vstack([self._centre, around]), np.append(0, widths.repeat(2))

    def _rivals(
        self, context: Context, points: Floats, means: Floats, covariance: Floats
    ) -> tuple[Ints, Floats]:
        """The points that may gain most on the centre, and the weights of their variances."""
        from scipy.special import ndtr

        criterion, gaps = context.criterion, np.abs((means - means[0]) @ self._prices)
        variances = covariance.diagonal() + covariance[0, 0] - 2 * covariance[0]
        sds, chances = np.sqrt(np.maximum(variances, 1e-24)), np.zeros(len(points))
        chances[np.unique(points, axis=0, return_index=True)[1]] = 1
        chances[0] = 0
        if (slack := self._prices[criterion.objectives :] == 0).any():
            rooms = criterion.rooms(context.posterior.forecast(points))
            chances *= ndtr(rooms[:, slack]).prod(axis=1)
        rivals = smallest(-excess(gaps, sds) * chances, _RIVALS)
        return rivals, (np.exp(-(np.minimum(gaps / sds, 30) ** 2) / 2) / sds * chances)[rivals]

"""What each design's replications say of its true mean, taken one design at a time.

Student's t is too sure where a mean rests on rare events, since a sample that has missed them looks
both good and steady. So each side of a mean also allows for one more event of the size that the
data suggest. Outputs that are all 0 or 1 are binomial, and are treated exactly.
"""

from typing import NamedTuple, Self

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.ledger import Ledger

# One further event weighs on a mean like an exponential variable, whose tail this t matches.
_EVENT_FREEDOM = 4
# A design's extreme is an event that others could have too, if it lies this many times as far from
# the mean as the opposite extreme. Normal samples seldom do that.
_LOPSIDED = 3
# Differences below this share of the values' size are rounding errors.
_ROUNDING = 1e-13
# A rival within this many standard errors could as well have won, and counts less beyond.
_COULD_HAVE_WON = 2


class Side(NamedTuple):
    """Means that are moved one way by a further event, with their standard errors."""

    means: Floats
    errors: Floats
    freedom: Floats


def with_an_event(means: Floats, sds: Floats, n: Floats, events: Floats) -> Side:
    """`events` are signed distances from the mean. The freedom is Satterthwaite's (1946)."""
    shifts = events / (n + 1)
    errors = np.hypot(sds / np.sqrt(n), shifts)
    share = (shifts / np.maximum(errors, 1e-300)) ** 2
    freedom = 1 / ((1 - share) ** 2 / np.maximum(n - 1, 1) + share**2 / _EVENT_FREEDOM)
    return Side(means + shifts, errors, np.minimum(freedom, np.maximum(n - 1, 1)))


def own_events(up: Floats, down: Floats) -> Floats:
    """The farthest value, `up` from the mean, as far as it outdoes the one `down` from it."""
    return np.clip(2 * (up - down), 0, up)


def _others_events(means: Floats, up: Floats, down: Floats) -> Floats:
    """For each design, the largest event of those whose good runs are as low as any of its own."""
    order = (means - down).argsort()
    largest = np.maximum.accumulate(np.maximum(up - _LOPSIDED * down, 0)[order])
    events: Floats = largest[np.searchsorted((means - down)[order], means + up, side="right") - 1]
    return events


def _usual_skew(means: Floats, up: Floats, down: Floats) -> float:
    """The largest event for its mean, among designs that zero bounds closely but never touches.

    Such values, like waiting times, must be skewed, and are so in proportion in every design.
    """
    skewed = (up > means) & (down < means * (1 - 1e-9))
    return float((up[skewed] / means[skewed]).max(initial=0))


class Marginals(NamedTuple):
    """One output of the designs that have results, in the minimized sign.

    `above` and `below` are the sizes of the events to allow for, and `unseen_above` and
    `unseen_below` those of which the design's own runs give no sign. `step` is 1 if all values are
    whole, and `ones` is 1 or -1 if each is that or 0. `sign` is 1 or -1 if no value has the other
    sign. Otherwise these three are 0. A `steady` design's values have all been equal.
    """

    n: Floats
    means: Floats
    sds: Floats
    steady: Bools
    rounding: Floats
    above: Floats
    below: Floats
    unseen_above: Floats
    unseen_below: Floats
    step: float
    ones: int
    sign: int

    @classmethod
    def of(cls, ledger: Ledger, output: int = 0, positive: float = 1) -> Self:
        """`positive` is the sign that a user's positive value has in the ledger."""
        live = ledger.n > 0
        n, means = ledger.n[live].astype(float), ledger.means[live, output]
        variances = ledger.variances[live, output]
        sds = np.sqrt(variances)
        low, high = (each[live] for each in ledger.extremes(output))
        # Where only means were told, the values are taken to reach alike both ways.
        up, down = (
            np.where(np.isnan(x), sds, np.maximum(x, 0)) for x in (high - means, means - low)
        )
        rounding = _ROUNDING * (np.abs(means) + sds)
        steady = sds <= rounding
        # Sums that are all whole, of values and of their squares, mean whole values.
        sums = np.stack([n * means, n * means**2 + (n - 1) * variances])
        whole = bool(
            (np.abs(sums - sums.round()) <= 1e-9 * np.abs(sums)).all() and sums.max() < 1e8
        )
        sign = (
            1 if (means - down >= -rounding).all() else -1 if (means + up <= rounding).all() else 0
        )
        sign = sign if means.any() or sds.any() else int(positive)
        binary = whole and sign != 0 and np.allclose(np.abs(sums[0]), sums[1], rtol=1e-9, atol=0)
        # Equal values are no proof that a design lacks the noise that others have.
        typical = float(np.median(sds[~steady])) if not steady.all() else 0.0
        least = np.maximum(typical * steady, float(whole))
        least = np.maximum(least, abs(sign) * ledger.usual_event(output))
        sizes = []
        for way, far, near in (1, up, down), (-1, down, up):
            event = np.maximum(_others_events(way * means, far, near), least)
            if way == sign:
                event = np.maximum(event, _usual_skew(np.abs(means), far, near) * np.abs(means))
            if binary and means.any():
                event = np.abs(means - (way * sign > 0) * sign)
            elif way == -sign and means.any():
                event = np.minimum(event, np.abs(means))
            sizes.append((np.maximum(own_events(far, near), event), np.maximum(event - far, 0)))
        (above, unseen_above), (below, unseen_below) = sizes
        sds = np.where(n > 1, sds, typical or float(means.std()))
        events = above, below, unseen_above, unseen_below
        return cls(n, means, sds, steady, rounding, *events, float(whole), sign * binary, sign)

    def side(self, way: int) -> Side:
        """The means at their worst if `way` is 1, and at their best if it is -1."""
        return with_an_event(self.means, self.sds, self.n, self.above if way > 0 else -self.below)

    def at_most(self, limit: float) -> Floats:
        """The probability that each true mean is at most `limit`, erring away from 0 and 1."""
        from scipy.special import betainc, stdtr

        if self.ones:
            hits = np.abs(self.n * self.means).round()
            below = betainc(hits + 1, self.n - hits + 1, np.clip(limit * self.ones, 0, 1))
            return np.asarray(below if self.ones > 0 else 1 - below)
        chances = []
        for means, errors, freedom in self.side(1), self.side(-1):
            # An exact value on its limit meets it.
            slack = limit - means + self.rounding
            room = np.maximum(errors, 1e-100 * np.abs(slack))
            chances.append(stdtr(freedom, np.divide(slack, room, out=1e9 + room, where=room > 0)))
        return np.asarray(np.clip(0.5, *np.sort(chances, axis=0)))

    def bound(self, design: int, way: int, tail: float) -> float:
        """The value beyond which, in the direction `way`, a true mean lies with chance `tail`."""
        from scipy.special import betaincinv, stdtrit

        n, mean = self.n.item(design), self.means.item(design)
        if self.ones:  # Clopper and Pearson (1934).
            toward = way == self.ones
            count = round(abs(n * mean)) if toward else round(n - abs(n * mean))
            share = float(betaincinv(count + 1, n - count, 1 - tail)) if count < n else 1.0
            return self.ones * (share if toward else 1 - share)
        if n < 2:
            return way * np.inf
        event = (self.above if way > 0 else -self.below)[design]
        centre, error, freedom = with_an_event(
            self.means[design], self.sds[design], self.n[design], event
        )
        end = float(centre - way * stdtrit(freedom, tail) * error)
        return 0.0 if way == -self.sign and end * self.sign < 0 and mean * self.sign >= 0 else end

    def rivals(self, design: int) -> float:
        """How many designs could as well have come first as `design`, itself included."""
        errors = self.sds / np.sqrt(self.n)
        spreads = np.maximum(np.hypot(errors, errors[design]), self.rounding + 1e-300)
        gaps = np.minimum(np.abs(self.means - self.means[design]), 40 * spreads) / spreads
        return float(np.exp(np.minimum(_COULD_HAVE_WON**2 - gaps**2, 0) / 2).sum())

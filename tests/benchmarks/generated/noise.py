"""How an output scatters. Each kind maps a true mean and two standard normals to one value."""

import numpy as np
from scipy.special import expit, logit, ndtr

from tests.benchmarks.generated.recipes import log_uniform

WAVES = 3


class Luck:
    """Standard normals of which a seed gives similar designs a similar share."""

    def __init__(self, size, rng):
        self._shared = rng.choice([0, 0.5, 0.8, 0.95, 1], p=[0.1, 0.2, 0.25, 0.25, 0.2])
        self._waves = rng.normal(size=(WAVES, size)) * log_uniform(rng, 1, 6) / size**0.5

    def draw(self, point, seed, count):
        phases = self._waves @ point
        waves = np.concatenate([np.cos(phases), np.sin(phases)]) / WAVES**0.5
        shared = np.random.default_rng(seed).normal(size=(count, 2 * WAVES)) @ waves
        key = hash(tuple(point.round(9).tolist())) % 2**63
        own = np.random.default_rng([seed, key]).normal(size=count)
        return self._shared**0.5 * shared + (1 - self._shared) ** 0.5 * own


class Exact:
    """`pivot` is the output's value at the optimum, or its limit. A usual design is `gap` away."""

    def __init__(self, pivot, gap, spread, best, rng):
        self.pivot, self.gap, self.best = pivot, gap, best
        self.sd = spread * log_uniform(rng, 0.05, 1.5)
        self.rate = log_uniform(rng, 0.02, 0.25)
        self.side = rng.normal(size=len(best))
        self.side /= np.linalg.norm(self.side)

    def mean(self, raw):
        """The output's true mean, which rises with the family's."""
        return raw

    def rarity(self, raw, point):
        """The probability of the rare event that the mean rests on, or 1 if there is none."""
        return 1

    def value(self, raw, point, first, second):
        return raw


class Normal(Exact):
    def value(self, raw, point, first, second):
        return raw + self.sd * first


class Skewed(Exact):
    """Lognormal, and wider where the mean is higher."""

    def value(self, raw, point, first, second):
        width = self.sd * (0.5 + max(raw - self.pivot, 0) / self.gap) ** 0.5
        return raw + width * np.expm1(first - 0.5) / np.expm1(1) ** 0.5


class Event(Exact):
    def mean(self, raw):
        return expit(logit(self.rate) + 2.5 * np.arcsinh((raw - self.pivot) / self.gap))

    def rarity(self, raw, point):
        return self.mean(raw)

    def value(self, raw, point, first, second):
        return float(ndtr(first) < self.mean(raw))


class MostlyZero(Event):
    def value(self, raw, point, first, second):
        return super().value(raw, point, first, second) * -np.log(ndtr(second))


class Losses(Exact):
    """Losses are likelier on one side of the optimum, where the usual value is better."""

    def rarity(self, raw, point):
        return self.rate * expit(8 * (point - self.best) @ self.side)

    def value(self, raw, point, first, second):
        size, rate = 0.4 * self.gap / self.rate, self.rarity(raw, point)
        return raw + 0.3 * self.sd * first + size * ((ndtr(second) < rate) - rate)


class BlowUps(Exact):
    """Huge values that strike every design alike."""

    def mean(self, raw):
        return raw + 300 * self.gap * self.rate / 2

    def rarity(self, raw, point):
        return self.rate / 2

    def value(self, raw, point, first, second):
        return raw + 0.3 * self.sd * first + 300 * self.gap * (ndtr(second) < self.rate / 2)


NOISES = {
    "own": Exact,
    "exact": Exact,
    "normal": Normal,
    "skewed": Skewed,
    "0/1": Event,
    "mostly zero": MostlyZero,
    "losses": Losses,
    "blow-ups": BlowUps,
}


def kinds_of(recipe):
    """The kind of each output. Beside limits or other objectives, a cost is never an event."""
    kind, others = NOISES[recipe.noise], recipe.limits + recipe.objectives - 1
    if kind is BlowUps:
        return [kind] + [Normal] * others
    if others and kind in (Event, MostlyZero, Losses):
        return [Normal if recipe.rng("cost").random() < 0.5 else Exact] + [kind] * others
    return [kind] * (1 + others)

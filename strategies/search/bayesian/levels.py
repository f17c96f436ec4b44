"""Choosing among the levels of a `Fidelity`: what is on offer in a step, and what it costs.

A proposer weighs each candidate at each level by what it would learn for its cost (Poloczek, Wang
and Frazier, 2017). Without a `Fidelity` there is one level, and the cost is a count.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.direction import Direction
from asktell.sources.tariff import Tariff
from asktell.strategies.search.bayesian.proposer import Context

# At most this share of a step goes to cheap levels, since only the real thing shows what they lack.
_CHEAP_SHARE = 0.7
# They get so many replications at most for each of the step's count, and so many designs in all.
# That bounds the search's own time and a study's size, however little a level costs.
_FOR_EACH, _MOST_DESIGNS = 12, 100


class Offers:
    """The candidates `points` at each level, the real thing first, for a step of `count`.

    An offer is `repeats` replications of the candidate `origins`, and has a price.
    """

    def __init__(self, context: Context, points: Floats, count: float) -> None:
        encoding, levels = context.posterior.encoding, context.levels
        self.left, self._spare, self._rows = count, _CHEAP_SHARE * count, _FOR_EACH * count
        self.size = len(points)
        self.points = np.vstack([points, *(encoding.at_level(points, x) for x in levels)])
        self.origins: Ints = np.tile(np.arange(self.size), 1 + len(levels))
        costs, repeats = [1.0], [1]
        for cost, exact in levels.values():
            runs = min(self._spare / cost, self._rows)
            costs.append(cost)
            repeats.append(1 if exact else max(int(np.ceil(runs / _MOST_DESIGNS)), 1))
        self.repeats: Ints = np.repeat(repeats, self.size)
        self._prices: Floats = np.repeat(costs, self.size) * self.repeats
        self._rows = min(self._rows, _MOST_DESIGNS * max(repeats))

    @property
    def bargains(self) -> Floats:
        """One over each price, and 0 where the step has no room left for a cheap level."""
        bargains = 1 / self._prices
        bargains[self.size :] *= self._spare > 0 and self._rows > 0
        return bargains

    def take(self, offer: int) -> None:
        self.left -= self._prices[offer]
        if offer >= self.size:
            self._spare -= self._prices[offer]
            self._rows -= self.repeats[offer]

    def groups(self, offers: list[int]) -> list[Floats]:
        """Their replications one by one, in rounds, so that different designs can share a seed."""
        rounds = range(self.repeats.max())
        return [self.points[[x]] for turn in rounds for x in offers if turn < self.repeats[x]]


def accounts_of(
    tariff: Tariff, agreements: Mapping[int, Sequence[float | None]], direction: Direction
) -> dict[Any, dict[str, Any]]:
    """`details["levels"]`, with the dearest first. `agreements` go by source and column."""
    found, levels = {}, tariff.levels
    names: Sequence[str | int] = direction.names or range(len(direction.columns))
    for level, (option, cost) in enumerate(zip(levels.options, levels.costs, strict=True)):
        own, count = agreements.get(2 * level, [None] * len(direction.signs)), tariff.spent[level]
        found[option] = {
            "cost": cost,
            "replications": count,
            "spent": round(cost * count, 9),
            "agreement": {x: own[k] for x, k in zip(names, direction.columns, strict=True)},
        }
    return found

"""What a run was asked to do, which a `Result` does not say."""

from typing import Any

import attrs
import numpy as np

from asktell.checks import shown
from asktell.errors import SettingError
from asktell.strategy import Strategy


@attrs.frozen
class Goal:
    """Settings that bear on the wording. None, or nothing, where they are not known.

    `maximize` has a flag for each objective, and `limits` bounds the outputs after those.
    """

    method: str | None = None
    budget: int | None = None
    maximize: tuple[bool, ...] = ()
    limits: tuple[float, ...] = ()
    confidence: float | None = None
    indifference: tuple[float, ...] | None = None

    @property
    def maximizes_first(self) -> bool | None:
        return self.maximize[0] if self.maximize else None

    def limit_of(self, output: int) -> float | None:
        return dict(enumerate(self.limits, len(self.maximize))).get(output)


def goal_of(strategy: Strategy | None) -> Goal:
    if strategy is None:
        return Goal()
    if not isinstance(strategy, Strategy):
        raise SettingError(f"strategy must be a Strategy or None, got {shown(strategy)}")
    limits: Any = getattr(strategy, "_limits", None)
    if limits is None:
        limits = getattr(getattr(strategy, "_shortlist", None), "limits", ())
    zone = getattr(strategy, "_zones", None) or getattr(strategy, "_zone", None)
    return Goal(
        method=type(strategy).__name__,
        budget=strategy.budget,
        maximize=tuple(sign < 0 for sign in strategy._direction.signs[: strategy._objectives]),
        limits=tuple(map(float, limits)),
        confidence=getattr(strategy, "_confidence", None),
        indifference=tuple(np.ravel(zone()).tolist()) if zone else None,
    )

"""Population-based incremental learning (Baluja, 1994; Rudlof and Köppen, 1996).

Probabilities and means move a small step toward each generation's elite, while the spread narrows
on a schedule. Choose it for many binary or choice variables, or when noise makes any one elite
untrustworthy.
"""

from typing import Any

from asktell.arrays import Floats
from asktell.checks import number
from asktell.strategies.search.population.distribution import DistributionSearch

# By default the spread narrows to this fraction over the budget.
_LAST_SPREAD = 0.03


class PBIL(DistributionSearch):
    """The binary form for choices and two-valued integers, and the continuous form for the rest.

    Args:
        smoothing: The learning rate.
        decay: The factor on the standard deviations after each generation. By default they fall
            with the spend instead, to 3% at the end of the budget.
        sigma: The first standard deviation, as for `CrossEntropy`.

    The other keywords are as in `ElitistSearch`.
    """

    def __init__(
        self,
        space: Any,
        *,
        budget: int,
        smoothing: float = 0.2,
        decay: float | None = None,
        **keywords: Any,
    ) -> None:
        self._decay = None if decay is None else number("decay", decay, 0, 1, strict=True)
        super().__init__(space, budget=budget, smoothing=smoothing, **keywords)

    def _next_sds(self, elite: Floats) -> Floats:
        factor: float = self._decay or _LAST_SPREAD ** (self._last_cost / self._budget)
        return self._sds * factor

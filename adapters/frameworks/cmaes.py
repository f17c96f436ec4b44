"""CMA-ES from the `cmaes` package, with our allocators.

It is a light implementation, and can adapt its learning rate to noise (Nomura, Akimoto and Ono,
2023). Choose it for a badly scaled problem in real variables.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from asktell.adapters.extras import require
from asktell.adapters.frameworks.foreign import ForeignSearch, population_size
from asktell.adapters.frameworks.optimizer import Axes, Optimizer, Scores, checked_options
from asktell.arrays import Floats, Ints
from asktell.goal.reading import Objectives
from asktell.strategies.selection.template import Template
from asktell.strategy import Strategy

__all__ = ["CMAES"]

_cmaes = require("cmaes", "cmaes", "CMAES")

_RESERVED = {
    "mean": "pass start= to the search",
    "sigma": "pass sigma= to the search",
    "seed": "pass seed= to the search",
    "population_size": "pass population= to the search",
    "bounds": "the space declares the variables",
}


class _Strategy(Optimizer):
    framework = "cmaes"
    uses_global_generators = False

    def __init__(self, axes: Axes, population: int, options: dict[str, Any]) -> None:
        bounds = np.column_stack([axes.low, axes.high])
        self._options = {**options, "bounds": bounds, "population_size": population}
        self._asked: list[Floats] = []

    def open(self, seed: int, founders: Floats, known: Ints, search: Any) -> None:
        self._es = _cmaes.CMA(founders[0], 1.0, seed=seed, **self._options)

    def ask(self) -> Floats:
        es = self._es
        finished = es.generation and es.should_stop()
        self._asked = [] if finished else [es.ask() for _ in range(es.population_size)]
        return np.array(self._asked)

    def tell(self, scores: Scores, search: Any) -> None:
        # It would sort a NaN anywhere without a word. Ranks are never NaN.
        self._es.tell(list(zip(self._asked, scores.ranks.tolist(), strict=True)))

    def centre(self) -> Floats:
        return np.array(self._es.mean)

    # A pickled `CMA` loses its generator and half of its covariance matrix, which rounding has
    # left a little asymmetric. An exact copy needs its plain attributes.

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_es": vars(self._es)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _es=object.__new__(_cmaes.CMA))
        vars(self._es).update(state["_es"])


class CMAES(ForeignSearch):
    """`cmaes.CMA`, which recommends the mean of its distribution.

    Unlike `PyCMA`, it has no floor on an integer's standard deviation, so integers can freeze
    early.

    Args:
        space: A `Space` with no unordered `Choice`, or a list of `(low, high)` pairs.
        population: Designs in a generation, at least 4. The allocator looks for the best
            quarter, which carries most of the weight in the update.
        sigma: The first standard deviation, in each variable's own units: a number, one for
            each variable, or some by name. By default a quarter of each range.
        options: Keywords of `cmaes.CMA`, such as `{"lr_adapt": True}`.

    Example:
        >>> import asktell
        >>> from asktell.adapters.frameworks.cmaes import CMAES
        >>> search = CMAES([(-5, 5)] * 2, budget=600, seed=1)
        >>> result = asktell.run(search, lambda x, rng: rng.normal((x[0] - 2) ** 2, 0.1))
        >>> round(result.best[0])
        2
    """

    def __init__(
        self,
        space: Any,
        *,
        budget: int,
        population: int | None = None,
        sigma: Any = None,
        start: Any = None,
        options: Mapping[str, Any] | None = None,
        allocator: Template | None = None,
        initializer: Strategy | None = None,
        confirm: int | None = None,
        seed: int | None = None,
        maximize: bool | Sequence[bool] = False,
        crn: bool = False,
        objectives: Objectives = 1,
        measures: None = None,
        scenarios: None = None,
    ) -> None:
        axes = Axes(space, start, sigma)
        axes.refuse_choices("cmaes")
        size = population_size(population, axes, budget, allocator, 4)
        optimizer = _Strategy(axes, size, checked_options(options, _RESERVED))
        super().__init__(
            optimizer,
            axes,
            elites=size // 4,
            budget=budget,
            start=start,
            population=size,
            allocator=allocator,
            initializer=initializer,
            confirm=confirm,
            seed=seed,
            maximize=maximize,
            crn=crn,
            objectives=objectives,
            measures=measures,
            scenarios=scenarios,
        )

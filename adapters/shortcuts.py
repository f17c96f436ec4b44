"""`minimize`, `maximize` and `select`: choose a method and run it in one call."""

import warnings
from collections.abc import Sequence
from typing import Any, TypedDict, Unpack

import attrs

from asktell.adapters.backends import Executor
from asktell.adapters.runner import run
from asktell.adapters.simulator import Simulate, random_keywords
from asktell.result import Result
from asktell.spaces import Space
from asktell.strategies import AutoSelect, EvolutionStrategy
from asktell.strategy import Strategy

# The methods behind the shortcuts.
_SEARCH = EvolutionStrategy
_SELECTION = AutoSelect


class RunOptions(TypedDict, total=False):
    """The keywords that are handed on to `run`."""

    workers: int
    executor: Executor | None
    progress: bool | None
    asynchronous: bool


def minimize(
    simulate: Simulate,
    space: Space | Sequence[tuple[float, float]],
    *,
    budget: int,
    start: Any = None,
    seed: int | None = None,
    crn: bool | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Search `space` for the design with the lowest mean, in at most `budget` replications.

    `start` is a design to begin at. `crn` turns on common random numbers, by default when
    `simulate` takes `seed` or `rng`. For `simulate` and `options`, see `run`. Ctrl-C gives a
    warning and the result so far, whose `stop_reason` is "interrupted".
    """
    crn = _common_numbers(simulate, crn)
    strategy = _SEARCH(space, budget=budget, start=start, seed=seed, maximize=False, crn=crn)
    return _finish(strategy, simulate, options)


def maximize(
    simulate: Simulate,
    space: Space | Sequence[tuple[float, float]],
    *,
    budget: int,
    start: Any = None,
    seed: int | None = None,
    crn: bool | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Like `minimize`, for the design with the highest mean."""
    crn = _common_numbers(simulate, crn)
    strategy = _SEARCH(space, budget=budget, start=start, seed=seed, maximize=True, crn=crn)
    return _finish(strategy, simulate, options)


def select(
    simulate: Simulate,
    designs: Sequence[Any],
    *,
    budget: int,
    m: int = 1,
    maximize: bool = False,
    seed: int | None = None,
    crn: bool | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Pick the `m` designs with the lowest means, or the highest. Otherwise like `minimize`."""
    crn = _common_numbers(simulate, crn)
    strategy = _SELECTION(designs, m=m, budget=budget, seed=seed, maximize=maximize, crn=crn)
    return _finish(strategy, simulate, options)


def _common_numbers(simulate: Simulate, crn: bool | None) -> bool:
    return bool(random_keywords(simulate)) if crn is None else crn


def _finish(strategy: Strategy, simulate: Simulate, options: RunOptions) -> Result:
    try:
        return run(strategy, simulate, **options)
    except KeyboardInterrupt:
        # The caller never sees the strategy, so raising would throw the work away.
        warnings.warn(
            f"interrupted after {strategy.spent} of {strategy.budget} replications; "
            "returning the result so far",
            RuntimeWarning,
            stacklevel=3,
        )
        return attrs.evolve(strategy.result(), stop_reason="interrupted")

"""`minimize`, `maximize` and `select`: choose a method and run it in one call."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypedDict, Unpack

import attrs

from asktell.adapters.running.backends import Executor
from asktell.adapters.running.outages import OutageError
from asktell.adapters.running.progress import Display
from asktell.adapters.running.runner import run
from asktell.adapters.running.simulator import Simulate, random_keywords
from asktell.checks import whole
from asktell.errors import SettingError
from asktell.result import Result
from asktell.spaces import Space
from asktell.strategies import AutoSearch, AutoSelect, ParetoEvolution
from asktell.strategy import Strategy


class RunOptions(TypedDict, total=False):
    """The keywords that are handed on to `run`."""

    workers: int
    executor: Executor | None
    progress: Display
    asynchronous: bool
    time_limit: float | None
    timeout: float | None
    retries: int
    callback: Callable[[Result], object] | None


def minimize(
    simulate: Simulate,
    space: Space | Sequence[tuple[float, float]],
    *,
    budget: int,
    objectives: int = 1,
    start: Any = None,
    seed: int | None = None,
    crn: bool | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Search `space` for the design with the lowest mean, in at most `budget` replications.

    With several `objectives`, `simulate` returns one number for each, and `selected` is the Pareto
    set. `start` is a design to begin at. `crn` turns on common random numbers, by default when
    `simulate` takes `seed` or `rng`. For `simulate` and `options`, see `run`. Ctrl-C gives a
    warning and the result so far, whose `stop_reason` is "interrupted".
    """
    crn = _common_numbers(simulate, crn)
    strategy = default_search(
        space, objectives=objectives, budget=budget, start=start, seed=seed, maximize=False, crn=crn
    )
    return _finish(strategy, simulate, options)


def maximize(
    simulate: Simulate,
    space: Space | Sequence[tuple[float, float]],
    *,
    budget: int,
    objectives: int = 1,
    start: Any = None,
    seed: int | None = None,
    crn: bool | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Like `minimize`, for the design with the highest mean."""
    crn = _common_numbers(simulate, crn)
    strategy = default_search(
        space, objectives=objectives, budget=budget, start=start, seed=seed, maximize=True, crn=crn
    )
    return _finish(strategy, simulate, options)


def select(
    simulate: Simulate,
    designs: Sequence[Any],
    *,
    budget: int,
    m: int = 1,
    confidence: float | None = None,
    indifference: float | None = None,
    rare: float | None = 0.1,
    maximize: bool = False,
    seed: int | None = None,
    crn: bool | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Pick the `m` designs with the lowest means, or the highest.

    It stops early once it is right with probability `confidence`, differences up to `indifference`
    aside, and once an event of probability `rare` would have shown in the selected designs.
    Otherwise like `minimize`.
    """
    crn = _common_numbers(simulate, crn)
    strategy = AutoSelect(
        designs,
        m=m,
        confidence=confidence,
        indifference=indifference,
        rare=rare,
        budget=budget,
        seed=seed,
        maximize=maximize,
        crn=crn,
    )
    return _finish(strategy, simulate, options)


def default_search(space: Any, *, objectives: int = 1, **keywords: Any) -> Strategy:
    """The search for a user who has not chosen one."""
    if whole("objectives", objectives) == 1:
        return AutoSearch(space, **keywords)
    return ParetoEvolution(space, objectives=objectives, **keywords)


def _common_numbers(simulate: Simulate, crn: bool | None) -> bool:
    return bool(random_keywords(simulate)) if crn is None else crn


def _finish(strategy: Strategy, simulate: Simulate, options: RunOptions) -> Result:
    if unknown := sorted(options.keys() - RunOptions.__annotations__.keys()):
        raise SettingError(
            f"minimize, maximize and select take no keyword {' or '.join(unknown)}; for a method's "
            "own settings, build it from asktell.strategies and pass it to asktell.run"
        )
    try:
        return run(strategy, simulate, **options)
    except OutageError as error:
        warnings.warn(
            f"returning the result so far, after {strategy.spent} of {strategy.budget} "
            f"replications, since {error}",
            RuntimeWarning,
            stacklevel=3,
        )
        return error.noted_in(strategy.result())
    except KeyboardInterrupt:
        # The caller never sees the strategy, so raising would throw the work away.
        warnings.warn(
            f"interrupted after {strategy.spent} of {strategy.budget} replications; "
            "returning the result so far",
            RuntimeWarning,
            stacklevel=3,
        )
        return attrs.evolve(strategy.result(), stop_reason="interrupted")

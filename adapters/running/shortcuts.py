"""`minimize`, `maximize` and `select`: choose a method and run it in one call."""

import logging
import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypedDict, Unpack

import attrs

from asktell.adapters.earlier.observed import observe_all
from asktell.adapters.running.backends import Executor
from asktell.adapters.running.outages import OutageError
from asktell.adapters.running.progress import Display
from asktell.adapters.running.runner import run
from asktell.adapters.running.simulator import Simulate, random_keywords
from asktell.errors import SettingError
from asktell.goal.measures import Measures
from asktell.goal.reading import Limits, Objectives
from asktell.results.result import Result
from asktell.spaces import Space
from asktell.strategies import AutoSearch, AutoSelect
from asktell.strategies.selection.allocator import Zones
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
    objectives: Objectives = 1,
    limits: Limits | None = None,
    measures: Measures | None = None,
    scenarios: int | None = None,
    start: Any = None,
    risk: float = 0.1,
    indifference: float | None = None,
    observed: Any = None,
    seed: int | None = None,
    crn: bool | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Search `space` for the design with the lowest mean, in at most `budget` replications.

    If `simulate` returns a mapping, `objectives` names what to optimize, as in "cost" or
    `{"cost": "min", "throughput": "max"}`, and `limits` bounds the means of others, as in
    `{"wait": 5, "utilization": (0.7, None)}`. If it returns a row, they are a count and a list.
    Both may name `measures`, such as `{"p95": asktell.Quantile("wait", 0.95)}`. With several
    objectives `selected` is the Pareto set. `start` is a design to begin at, and `observed` has
    earlier results: rows, a DataFrame, a `Result` or a `Study`.

    Under limits, the answer is at least `1 - risk` sure to be feasible, and `alternatives` in the
    result says what more risk would gain. With `indifference`, a loss in the objective that does
    not matter, the run ends once no design could gain that much.

    `crn` turns on common random numbers, by default when `simulate` takes `seed` or `rng`. With
    `scenarios=12`, the seed is only which of 12 recorded cases to run. For `simulate` and
    `options`, see `run`. Ctrl-C gives a warning and the result so far, whose `stop_reason` is
    "interrupted".
    """
    crn = _common_numbers(simulate, crn, scenarios)
    strategy = AutoSearch(
        space,
        objectives=objectives,
        limits=limits,
        measures=measures,
        scenarios=scenarios,
        budget=budget,
        start=start,
        risk=risk,
        indifference=indifference,
        seed=seed,
        maximize=False,
        crn=crn,
    )
    return _run(minimize, strategy, simulate, observed, options)


def maximize(
    simulate: Simulate,
    space: Space | Sequence[tuple[float, float]],
    *,
    budget: int,
    objectives: Objectives = 1,
    limits: Limits | None = None,
    measures: Measures | None = None,
    scenarios: int | None = None,
    start: Any = None,
    risk: float = 0.1,
    indifference: float | None = None,
    observed: Any = None,
    seed: int | None = None,
    crn: bool | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Like `minimize`, for the design with the highest mean."""
    crn = _common_numbers(simulate, crn, scenarios)
    strategy = AutoSearch(
        space,
        objectives=objectives,
        limits=limits,
        measures=measures,
        scenarios=scenarios,
        budget=budget,
        start=start,
        risk=risk,
        indifference=indifference,
        seed=seed,
        maximize=True,
        crn=crn,
    )
    return _run(maximize, strategy, simulate, observed, options)


def select(
    simulate: Simulate,
    designs: Sequence[Any],
    *,
    budget: int,
    objectives: Objectives = 1,
    limits: Limits | None = None,
    measures: Measures | None = None,
    scenarios: int | None = None,
    observed: Any = None,
    m: int = 1,
    confidence: float | None = None,
    indifference: Zones | None = None,
    rare: float | None = 0.1,
    maximize: bool = False,
    seed: int | None = None,
    crn: bool | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Pick the `m` designs with the lowest means, or the highest.

    It stops early once it is right with probability `confidence`, differences up to `indifference`
    aside, and once an event of probability `rare` would have shown in the selected designs.
    With several outputs `indifference` may have an entry for each. Otherwise like `minimize`.
    """
    crn = _common_numbers(simulate, crn, scenarios)
    strategy = AutoSelect(
        designs,
        objectives=objectives,
        limits=limits,
        measures=measures,
        scenarios=scenarios,
        m=m,
        confidence=confidence,
        indifference=indifference,
        rare=rare,
        budget=budget,
        seed=seed,
        maximize=maximize,
        crn=crn,
    )
    return _run(select, strategy, simulate, observed, options)


def _common_numbers(simulate: Simulate, crn: bool | None, scenarios: int | None) -> bool:
    if scenarios is not None and (crn is False or not random_keywords(simulate)):
        raise SettingError(
            "with scenarios, simulate must take the keyword seed, which says the scenario to run, "
            "and those seeds are common, so crn cannot be False"
        )
    return bool(random_keywords(simulate)) if crn is None else crn


def _run(
    shortcut: Callable[..., Result],
    strategy: Strategy,
    simulate: Simulate,
    observed: Any,
    options: RunOptions,
) -> Result:
    if unknown := sorted(options.keys() - RunOptions.__annotations__.keys()):
        known = ["budget", *(shortcut.__kwdefaults__ or ()), *RunOptions.__annotations__]
        raise SettingError(
            f"{shortcut.__name__} takes no keyword {' or '.join(unknown)}; it takes "
            f"{', '.join(known)}. For a method's own settings, build it from asktell.strategies "
            "and pass it to asktell.run"
        )
    notes = [] if observed is None else observe_all(strategy, observed)
    # The result will say so too, but by then the budget is spent.
    for note in notes:
        if getattr(note, "code", None) == "earlier-unused":
            logging.getLogger("asktell").warning(note)
    try:
        result = run(strategy, simulate, **options)
    except (OutageError, KeyboardInterrupt) as error:
        # The caller never sees the strategy, so raising would throw the work away.
        spent = f"after {strategy.spent} of {strategy.budget} replications"
        if isinstance(error, OutageError):
            warning = f"returning the result so far, {spent}, since {error}"
            result = error.noted_in(strategy.result())
        else:
            warning = f"interrupted {spent}; returning the result so far"
            result = attrs.evolve(strategy.result(), stop_reason="interrupted")
        warnings.warn(warning, RuntimeWarning, stacklevel=3)
    return attrs.evolve(result, notes=(*result.notes, *notes))

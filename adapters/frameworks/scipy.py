"""A search as the `method` of `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from asktell.adapters.frameworks.tickets import Maker, check_maker
from asktell.adapters.running.failures import FailureLog
from asktell.adapters.running.simulator import Simulator, Task, Unusable
from asktell.arrays import Floats
from asktell.checks import shown, whole
from asktell.errors import ObservationError, SettingError
from asktell.observations import Failed
from asktell.result import Result
from asktell.spaces import Linear, Space
from asktell.strategies import AutoSearch

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

__all__ = ["method"]


def method(
    fun: Callable[..., Any],
    x0: Floats,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    budget: int | None = None,
    strategy: Maker | None = None,
    seed: int | None = None,
    maximize: bool = False,
    crn: bool | None = None,
    jac: Any = None,
    **unused: Any,
) -> "OptimizeResult":
    """Pass this as `minimize(..., method=method, options={"budget": ...})`.

    The other options are `strategy`, a search class that defaults to `AutoSearch`, and `seed`,
    `maximize` and `crn` as in `asktell.minimize`. The result's `x` is the recommended design, `fun`
    is its estimated mean, and `result` is the whole `Result`.

    Raises:
        SettingError: An option, bound or constraint cannot be used.
        SimulationError: Every call of `fun` fails.
    """
    from scipy.optimize import OptimizeWarning

    budget = whole('options["budget"]', budget)
    seed = None if seed is None else whole("seed", seed, 0)
    check_maker(strategy)
    if unknown := [name for name, value in unused.items() if value is not None]:
        warnings.warn(f"asktell does not use {', '.join(unknown)}", OptimizeWarning, stacklevel=3)
    space = _space(len(x0), bounds, constraints)
    start = x0 if x0 in space else space.repair([x0], np.random.default_rng(seed))[0]
    simulator = _simulator(fun, args, jac)
    crn = bool(simulator.keywords) if crn is None else crn
    search = (strategy or AutoSearch)(
        space, budget=budget, start=start, seed=seed, maximize=maximize, crn=crn
    )
    log, batches = FailureLog(), 0
    while requests := search.ask():
        for request in requests:
            outcomes = []
            for index, replication_seed in enumerate(request.seeds):
                task = Task(request.id, index, request.design, replication_seed)
                outcomes.append(outcome := simulator(task))
                if isinstance(outcome, Unusable):
                    raise ObservationError(outcome.message)
                if isinstance(outcome, Failed):
                    log.report(task, outcome.reason)
            search.settle(request, outcomes)
        batches += 1
        if callback is not None and _stops(callback, _converted(search.result(), start, batches)):
            message = "`callback` raised `StopIteration`."
            return _converted(
                search.result(), start, batches, success=False, status=99, message=message
            )
    result = search.result()
    message = f"The search ended: {result.stop_reason}."
    return _converted(result, start, batches, success=True, status=0, message=message)


def _simulator(fun: Any, args: tuple[Any, ...], jac: Any) -> Simulator:
    # For jac=True SciPy caches the last value, which would make replications of a point identical.
    paired = getattr(jac, "__self__", None) is fun and type(fun).__name__ == "MemoizeJac"
    fun = fun.fun if paired else fun
    try:
        parameters = list(inspect.signature(fun).parameters.values())
    except (TypeError, ValueError):  # Some compiled functions have no signature.
        parameters = []
    free = {p.name for i, p in enumerate(parameters) if i > len(args) or p.kind is p.KEYWORD_ONLY}

    def simulate(design: Floats, **randomness: Any) -> Any:
        value = fun(np.array(design), *args, **randomness)
        return value[0] if paired else value

    return Simulator(simulate, frozenset(free & {"seed", "rng"}), 1)


def _space(size: int, bounds: Any, constraints: Any) -> Space:
    from scipy.optimize import LinearConstraint

    linear, curved = [], []
    if not isinstance(constraints, list | tuple):
        constraints = [] if constraints is None else [constraints]
    for each in constraints:
        if not isinstance(each, LinearConstraint):
            curved.append(_inequality(each))
            continue
        matrix: Any = each.A
        rows = matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)
        if rows.shape[1] != size:
            raise SettingError(f"a LinearConstraint needs {size} columns, got {rows.shape[1]}")
        for row, low, high in zip(rows, each.lb, each.ub, strict=True):
            if (low > -np.inf or high < np.inf) and (row.any() or not low <= 0 <= high):
                linear.append(Linear(row, low, high))
    feasible = (lambda x: all(holds(np.array(x)) for holds in curved)) if curved else None
    return Space(_pairs(size, bounds), linear, feasible)


def _pairs(size: int, bounds: Any) -> list[Any]:
    from scipy.optimize import Bounds

    try:
        if isinstance(bounds, Bounds):
            pairs = list(zip(bounds.lb, bounds.ub, strict=True))
        else:
            pairs = [(None, None)] if bounds is None else bounds
        ends = [(-np.inf if a is None else a, np.inf if b is None else b) for a, b in pairs]
        return [tuple(pair) for pair in np.broadcast_to(np.array(ends, float), (size, 2)).tolist()]
    except (TypeError, ValueError):
        raise SettingError(
            f"bounds must be a Bounds or (low, high) pairs for {size} variables, "
            f"got {shown(bounds)}"
        ) from None


def _inequality(constraint: Any) -> Callable[[Floats], bool]:
    from scipy.optimize import NonlinearConstraint

    low: Any
    high: Any
    if isinstance(constraint, NonlinearConstraint) and np.all(
        np.less(constraint.lb, constraint.ub)
    ):
        fun, args, low, high = constraint.fun, (), constraint.lb, constraint.ub
    elif isinstance(constraint, Mapping) and constraint.get("type") == "ineq":
        fun, args, low, high = constraint["fun"], constraint.get("args", ()), 0.0, np.inf
    else:
        raise SettingError(
            "a constraint must be a LinearConstraint or a nonlinear inequality, "
            f"got {shown(constraint)}; write an equality as a LinearConstraint"
        )

    def holds(x: Floats) -> bool:
        value = np.asarray(fun(x, *args))
        return bool(np.all((value >= low) & (value <= high)))

    return holds


def _stops(callback: Callable[..., object], state: "OptimizeResult") -> bool:
    try:
        whole_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):
        whole_result = False
    try:
        if whole_result:
            callback(intermediate_result=state)
        else:
            callback(state.x)
    except StopIteration:
        return True
    return False


def _converted(result: Result, start: Floats, batches: int, **ending: Any) -> "OptimizeResult":
    from scipy.optimize import OptimizeResult

    build: Callable[..., OptimizeResult] = OptimizeResult  # Its stubs declare no keywords.
    return build(
        x=np.array(start if result.best is None else result.best, dtype=float),
        fun=np.nan if result.estimate is None else result.estimate.mean,
        nfev=result.spent,
        nit=batches,
        result=result,
        **ending,
    )

import numpy as np
import pytest
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    OptimizeWarning,
    minimize,
)

import asktell
from asktell.adapters.frameworks.scipy import method
from asktell.errors import SettingError, SimulationError
from asktell.strategies import EvolutionStrategy
from tests.chance import usually
from tests.support import thinned

BOX = [(-3, 3), (-3, 3)]


def bowl(x, centre=1.0, *, rng):
    return ((x - centre) ** 2).sum() + rng.normal(0, 0.05)


def solve(fun=bowl, x0=(0, 0), options=(), **keywords):
    options = {"budget": 100, "seed": 1, **dict(options)}
    return minimize(fun, x0, method=method, options=options, **{"bounds": BOX, **keywords})


def recording(points):
    def fun(x, rng):
        points.append(x)
        return bowl(x, rng=rng)

    return fun


def test_args_reach_the_function_and_a_seed_fixes_the_run():
    found = solve(args=(-1.0,))
    assert isinstance(found, OptimizeResult) and found.success
    assert found.x == pytest.approx([-1, -1], abs=0.3)
    assert found.fun == found.result.estimate.mean
    assert (solve(args=(-1.0,)).x == found.x).all()


def test_a_chosen_search_maximizes_within_the_budget():
    options = {"maximize": True, "strategy": EvolutionStrategy}
    found = solve(lambda x, rng: 5 - bowl(x, rng=rng), options=options)
    assert found.fun == pytest.approx(5, abs=0.5)
    assert found.nfev == 100


@pytest.mark.parametrize(
    ("bounds", "high"),
    [
        (None, np.inf),
        (Bounds(-2, 0.5), 0.5),
        (Bounds([-2, -np.inf], [0.5, 0.5]), 0.5),
        ([(None, 0.5), (-2, 0.5)], 0.5),
        (np.array([[-2, 0.5], [-2, 0.5]]), 0.5),
    ],
)
def test_bounds_hold_in_each_form_even_if_the_start_breaks_them(bounds, high):
    points = []
    found = solve(recording(points), x0=(2, 0), bounds=bounds)
    assert np.max(points) <= high
    assert len(points) == found.nfev <= 100
    assert found.x == pytest.approx([min(high, 1)] * 2, abs=0.4)


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint([1, 1], ub=1),
        [LinearConstraint([[1, 1], [1, 0]], [1, -np.inf], [1, np.inf])],
        NonlinearConstraint(np.sum, -np.inf, 1),
        {"type": "ineq", "fun": lambda x, top: top - x.sum(), "args": (1,)},
    ],
)
def test_every_point_meets_the_constraints(constraints):
    points = []
    found = solve(recording(points), x0=(2, 2), constraints=constraints)
    assert np.sum(points, axis=1).max() <= 1 + 1e-8
    assert found.x == pytest.approx([0.5, 0.5], abs=0.4)


def test_a_callback_gets_the_point_or_the_result_and_may_stop():
    points = []
    found = solve(callback=lambda xk: points.append(xk))
    assert len(points) == found.nit and (points[-1] == found.x).all()

    def stop(intermediate_result):
        if intermediate_result.nfev >= 20:
            raise StopIteration

    found = solve(callback=stop)
    assert (found.success, found.status) == (False, 99)
    assert 20 <= found.nfev < 100


@usually(runs=1)
def test_failures_are_spent_and_never_recommended(seed):
    found = solve(
        lambda x, rng: np.nan if rng.random() < 0.2 else bowl(x, rng=rng), options={"seed": seed}
    )
    assert found.result.failures > 0 and found.nfev <= 100 and found.fun < 1
    with pytest.raises(SimulationError, match="ZeroDivisionError"):
        solve(lambda x: 1 / 0)


def test_replications_get_past_the_cache_that_jac_true_adds():
    calls = []
    found = solve(lambda x: (calls.append(x) or x @ x, 2 * x), jac=True)
    assert len(calls) == found.nfev


def test_an_argument_named_seed_is_left_to_args():
    seeds = set()
    solve(lambda x, seed: seeds.add(seed) or x @ x, args=(7,), options={"budget": 10})
    assert seeds == {7}


@pytest.mark.parametrize(
    ("keywords", "word"),
    [
        ({"options": {"budget": None}}, "budget"),
        ({"options": {"strategy": "best"}}, "strategy"),
        ({"bounds": [(0, 1)] * 3}, "bounds"),
        ({"constraints": {"type": "less", "fun": np.sum}}, '"eq" or "ineq"'),
        ({"constraints": {"type": "ineq", "fun": lambda x: -1 - x @ x}}, "no point"),
        ({"constraints": LinearConstraint([1], 0, 1)}, "columns"),
    ],
)
def test_bad_settings_are_named(keywords, word, monkeypatch):
    monkeypatch.setattr("asktell.spaces.repair.TRIES", 500)  # No number of draws finds a point.
    with pytest.raises(SettingError, match=word):
        solve(**keywords)


def test_an_unused_option_warns():
    with pytest.warns(OptimizeWarning, match="maxiter"):
        solve(options={"maxiter": 5, "budget": 5})


@pytest.mark.long
@pytest.mark.parametrize(
    "room", [lambda x: 1 - x.sum(), lambda x: 0.1 - x @ x, lambda x: 1 - x.sum() - abs(x[0] - 0.3)]
)
@pytest.mark.parametrize("x0", [0.5, 0.101])
def test_an_infeasible_start_is_solved_for_where_sampling_would_miss(room, x0):
    points, constraint = [], {"type": "ineq", "fun": room}
    found = solve(
        recording(points), [x0] * 10, {"budget": 40}, bounds=[(0, 1)] * 10, constraints=constraint
    )
    assert found.success and min(map(room, points)) >= -1e-9
    assert len({point.tobytes() for point in points}) > 10


def both_ways(function):
    return [{"type": "ineq", "fun": lambda x, sign=sign: sign * function(x)} for sign in (1, -1)]


def line(x):
    return x[0] - 2 * x[1] - 1


def circle(x):
    return x @ x - 4


@pytest.mark.long
@pytest.mark.parametrize(
    ("constraints", "function", "best"),
    [
        (both_ways(line), line, [1.4, 0.2]),
        ({"type": "eq", "fun": line}, line, [1.4, 0.2]),
        ([LinearConstraint([1, -2], 1), LinearConstraint([-2, 4], -2)], line, [1.4, 0.2]),
        (both_ways(circle), circle, [2**0.5] * 2),
        (NonlinearConstraint(circle, 0, 0), circle, [2**0.5] * 2),
    ],
)
@pytest.mark.parametrize("x0", thinned([(-2, 0), (-1, -1)], 2))
def test_an_equality_is_searched_along_however_it_is_written(constraints, function, best, x0):
    points = []
    found = solve(recording(points), x0, {"budget": 60}, constraints=constraints)
    assert max(abs(function(point)) for point in [*points, found.x]) < 1e-7
    assert found.x == pytest.approx(best, abs=0.25)
    assert any((found.x == point).all() for point in points)
    low, high = found.result.interval()
    assert low <= found.fun <= high


def test_a_predicate_that_leaves_almost_nothing_is_not_searched_for_again_and_again():
    calls = []

    def feasible(x):
        calls.append(None)
        return abs(x.sum() - 1) < 1e-6

    space = asktell.Space(BOX, feasible=feasible)
    asktell.minimize(bowl, space, budget=150, start=[0.5, 0.5], seed=1)
    assert len(calls) < 20_000

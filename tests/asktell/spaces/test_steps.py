"""Steps, integers on a log scale, and ordered choices."""

import math

import numpy as np
import pytest

from asktell import Choice, Integer, Linear, Real, Space
from asktell.errors import SpaceError

TENTHS = Real(0, 1, step=0.1)


def drawn(space, count=400):
    return [space.design(point) for point in space.sample_points(np.random.default_rng(1), count)]


@pytest.mark.parametrize(
    ("variable", "values"),
    [
        (Real(0, 0.7, step=0.1), [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
        (Real(-0.25, 0.35, step=0.2), [-0.25, -0.05, 0.15, 0.35]),
        (Real(0, 1, step=1 / 3), [0.0, 1 / 3, 2 / 3, 1.0]),
        (Real(0, 0.9, step=0.1 * 3), [0.0, 0.3, 0.6, 0.9]),
        (Real(0, math.pi, step=math.pi / 2), [0.0, math.pi / 2, math.pi]),
        (Real(1e9, 1e9 + 0.02, step=0.01), [1e9, 1000000000.01, 1000000000.02]),
        (Real(1e-9, 3e-9, step=1e-9, log=True), [1e-9, 2e-9, 3e-9]),
        (Real(0.3, 0.3, step=0.1), [0.3]),
        (Integer(-7, 8, step=5), [-7, -2, 3, 8]),
        (Integer(10, 40, step=10, log=True), [10, 20, 30, 40]),
        (Integer(1, 3, log=True), [1, 2, 3]),
    ],
    ids=repr,
)
def test_designs_hold_exactly_the_values_as_written(variable, values):
    space, array = Space({"x": variable}), Space([variable])
    found = sorted({design["x"] for design in drawn(space)})
    assert list(map(repr, found)) == list(map(repr, values))
    assert sorted({design[0] for design in drawn(array)}) == values
    assert space.size == len(values)
    assert all(space.design(space.point({"x": x})) == {"x": x} for x in values)


def test_a_rounding_error_is_forgiven_even_at_a_bound():
    space = Space([Real(0, 0.3, step=0.1)])
    assert space.design(space.point([0.1 + 0.2]))[0] == 0.3


@pytest.mark.parametrize(
    ("variable", "value", "cause"),
    [
        (TENTHS, 0.25, r"'x' must be 0.0 plus a multiple of its step 0.1, such as 0.2 or 0.3"),
        (TENTHS, 0.3000001, "multiple of its step"),
        (TENTHS, 1.1, "out of bounds"),
        (TENTHS, math.inf, "out of bounds"),
        (Integer(1, 11, step=5), 5, "such as 1 or 6"),
        (Integer(1, 11, step=5), 5.5, "whole number"),
    ],
)
def test_a_value_off_the_grid_is_refused_with_the_cause(variable, value, cause):
    with pytest.raises(SpaceError, match=cause):
        Space({"x": variable}).point({"x": value})


@pytest.mark.parametrize(
    ("declare", "cause"),
    [
        (lambda: Real(0, 1, step=0), "above 0"),
        (lambda: Integer(0, 4, step=-2), "above 0"),
        (lambda: Real(0, 1, step=math.inf), "finite"),
        (lambda: Real(0, 1, step=math.nan), "must be a number"),
        (lambda: Real(0, 1, step=True), "must be a number"),
        (lambda: Real(0, 1, step=0.3), "must divide high - low.* 0.9 or 1.2"),
        (lambda: Integer(0, 10, step=4), "must divide high - low.* 8 or 12"),
        (lambda: Real(0, 1, step=1e-15), "too fine"),
        (lambda: Integer(0, 1, step=0.5), "whole number"),
        (lambda: Real(-math.inf, 1, step=1), "finite low"),
        (lambda: Integer(1, 11, step=5, log=True), "low to be a multiple of the step"),
        (lambda: Integer(0, 9, log=True), "low above 0"),
        (lambda: Choice([1, 2], ordered="yes"), "ordered must be True or False"),
    ],
)
def test_a_declaration_that_does_not_fit_is_refused_with_the_cause(declare, cause):
    with pytest.raises(SpaceError, match=cause):
        declare()


@pytest.mark.parametrize("total", [0.3, 0.1 + 0.2])
def test_an_equality_of_tenths_has_all_its_solutions(total):
    space = Space([TENTHS, TENTHS], [Linear([1, 1], low=total, high=total)])
    assert set(map(tuple, drawn(space))) == {(0, 0.3), (0.1, 0.2), (0.2, 0.1), (0.3, 0)}
    with pytest.raises(SpaceError, match=r"its sum is 0\.4"):
        space.point([0.2, 0.2])


@pytest.mark.parametrize("last", [Integer(1, 9, step=2), Real(0, 9), Integer(1, 9, log=True)])
@pytest.mark.parametrize("low", [-math.inf, 2.1])
def test_constraints_hold_in_the_variables_own_units(last, low):
    row = [2, -0.5, 1]
    space = Space([Real(-0.25, 1.75, step=0.2), TENTHS, last], [Linear(row, low, 2.1)])
    rng = np.random.default_rng(0)
    repaired = space.repair(rng.normal(0, 5, (30, 3)), rng)
    for design in [*drawn(space, 30), *map(space.design, repaired)]:
        assert low - 1e-9 <= design @ row <= 2.1 + 1e-9
        assert design in space


def test_a_total_between_steps_is_infeasible():
    with pytest.raises(SpaceError, match="infeasible"):
        Space([TENTHS, TENTHS], [Linear([1, 1], low=0.25, high=0.25)])


@pytest.mark.parametrize("variable", [Real(0.05, math.inf, step=0.1), Integer(3, math.inf, step=7)])
def test_the_farthest_point_of_an_unbounded_grid_is_a_design(variable):
    space = Space({"x": variable})
    assert space.design(space.repair([[1e300]], np.random.default_rng(0))[0]) in space


@pytest.mark.parametrize("constraints", [[], [Linear([1, 1], high=1000)]])
def test_integers_on_a_log_scale_are_drawn_by_orders_of_magnitude(constraints):
    space = Space([Integer(1, 1000, log=True), Integer(0, 1)], constraints)
    values = np.array(drawn(space, 4000))[:, 0]
    for most in 1, 10, 100:
        share = math.log((most + 0.5) / 0.5) / math.log(1000.5 / 0.5)
        assert abs((values <= most).mean() - share) < 4 * math.sqrt(share * (1 - share) / 4000)


def test_an_ordered_choice_is_an_integer_to_a_search():
    ordered, plain = Choice(["s", "m"], ordered=True), Choice(["s", "m"])
    space = Space({"a": ordered, "b": plain})
    assert (space.integer.tolist(), space.choice.tolist()) == ([True, False], [False, True])
    assert space.design(space.point({"a": "m", "b": "s"})) == {"a": "m", "b": "s"}
    assert ordered != plain


def test_a_repr_shows_the_settings_in_use():
    assert repr(Integer(1, 9)) == "Integer(low=1, high=9)"
    assert repr(Integer(2, 8, log=True, step=2)) == "Integer(low=2, high=8, log=True, step=2)"
    assert repr(TENTHS) == "Real(low=0.0, high=1.0, log=False, step=0.1)"
    assert repr(Choice([1], ordered=True)) == "Choice(options=(1,), ordered=True)"

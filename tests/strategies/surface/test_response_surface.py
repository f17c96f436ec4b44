import math

import numpy as np
import pytest
from scipy import stats

from asktell import AskTellError, Choice, Estimate, Integer, Linear, Real, Space
from asktell.problems import Hill
from asktell.strategies import ResponseSurface
from tests.chance import usually
from tests.support import drive, finish, noise, sphere

BOX = [(-5, 5)] * 2


def search(space, simulate, budget=600, seed=0, **settings):
    strategy = ResponseSurface(space, budget=budget, seed=seed, **settings)
    assert all(request.design in strategy.space for request in drive(strategy, simulate))
    assert strategy.spent == budget
    return strategy.result()


def plane(x, seed):
    return 0.3 * x[0] + 0.1 * x[1] + 10 * noise(seed)


@usually(runs=1)
def test_the_thesis_step_is_that_of_equations_3_7_and_3_8(seed):
    settings = {"procedure": "thesis", "width": 2, "n0": 12, "confirm": 0, "maximize": True}
    strategy = ResponseSurface([(-50, 50)] * 2, budget=40, seed=seed, **settings)
    rows = [(1, *r.design, plane(r.design, s)) for r in drive(strategy, plane) for s in r.seeds]
    x, y = np.array(rows)[:, :3], np.array(rows)[:, 3]
    beta, squares, *_ = np.linalg.lstsq(x, y, rcond=None)
    covariance, slopes = np.linalg.inv(x.T @ x), beta[1:]
    a, b, inverse = covariance[0, 0], covariance[0, 1:], np.linalg.inv(covariance[1:, 1:])
    room = stats.t.ppf(0.95, 37) ** 2 * squares[0] / 37 - slopes @ inverse @ slopes
    assert room > 0  # Or noise has made the slope significant, and the step is another.
    expected = inverse @ (math.sqrt((a - b @ inverse @ b) / room) * slopes - b)
    assert strategy.result().details["path"][1] == pytest.approx(expected)


@pytest.mark.parametrize("ascent", ["adapted", "classical"])
def test_only_the_adapted_step_is_independent_of_scale(ascent):
    def path(units):
        settings = {"procedure": "thesis", "ascent": ascent, "width": 2 * units, "confirm": 0}
        box = [(-500 * unit, 500 * unit) for unit in units]
        result = search(box, lambda x, seed: plane(x / units, seed), 160, **settings)
        return np.array(result.details["path"]) / units

    same = np.allclose(path(np.ones(2)), path(np.array([1e3, 1e-2])), atol=1e-5)
    assert same == (ascent == "adapted")


def test_an_infinite_step_ends_on_the_boundary():
    hill = Hill(5, noise=0.01)
    settings = {"procedure": "thesis", "start": hill.start, "width": 2, "maximize": True}
    centre = search(hill.space, hill, 42, **settings).details["path"][1]
    assert centre == pytest.approx([22, 22], abs=0.3)
    assert math.dist(centre, hill.peak) == pytest.approx(12 * math.sqrt(2))


@pytest.mark.long
@pytest.mark.parametrize(
    ("model", "origin", "top"),
    [
        (1, 0, 2),
        (2, 0, 5),
        (3, 1, 7.39),
        (4, 0.14, 20.09),
        (5, 0, 5),
        (6, 0, 10),
        (7, 0.3, 7.39),
        (8, 0.03, 20.09),
    ],
)
def test_each_model_has_its_published_range_and_is_climbed(model, origin, top):
    hill = Hill(model, noise=0.1)
    assert [hill.mean(hill.start), hill.mean(hill.peak)] == pytest.approx([origin, top], abs=0.005)
    assert hill.mean(search(hill.space, hill, start=hill.start, maximize=True).best) > 0.98 * top


@usually
def test_the_result_shows_the_model_in_the_users_sign_and_a_fresh_estimate(seed):
    hill = Hill(5, noise=0.1)
    result = search(hill.space, hill, start=hill.start, maximize=True, seed=seed)
    model, shape = result.details["model"], result.details["canonical"]
    truth = -(model["half_widths"]["x0"] ** 2) / 40
    assert abs(model["coefficients"]["x0^2"] - truth) < 4 * model["stderr"]["x0^2"] < 0.1
    assert shape["kind"] == "maximum" and "maximum" in result.notes[0]
    assert shape["stationary"] == pytest.approx(hill.peak, abs=0.1)
    assert result.details["path"][-1].tolist() == result.best.tolist()
    assert (
        result.estimate.n + result.gain.n >= 30 // 2
        and f"{result.estimate.n} fresh" in result.notes[1]
    )


@pytest.mark.parametrize("summarized", [False, True])
def test_a_seeds_effect_is_removed_under_common_random_numbers(summarized):
    strategy = ResponseSurface(BOX, budget=600, seed=0, crn=True)
    while requests := strategy.ask():
        for request in requests:
            values = [sphere(1000)(request.design, seed) for seed in request.seeds]
            strategy.tell(request, Estimate.of(values) if summarized else values)
    assert strategy.result().best == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize(
    ("space", "start", "best"),
    [
        (BOX, [-5, 5], [1, 1]),
        ([(2, 5), (-5, 5)], None, [2, 1]),
        ([(-math.inf, math.inf)] * 2, [300, 0], [1, 1]),
        (Space(BOX, [Linear({0: 1, 1: 2}, high=-2)]), None, [0, -1]),
        (Space([(0, 1)] * 3, [Linear({0: 1, 1: 1, 2: 1}, 1, 1)]), [1, 0, 0], [1 / 3] * 3),
        (Space(BOX, feasible=lambda x: x @ x <= 1), [-0.5, 0.5], [0.5**0.5] * 2),
        ([(-5, 5)] * 7, None, [1] * 7),
        ([(2, 2)], None, [2]),
    ],
)
def test_the_optimum_is_found_with_no_noise(space, start, best):
    assert search(space, sphere(), start=start).best == pytest.approx(best, abs=0.02)


def test_variables_of_every_numeric_kind_move_together():
    variables = {"rate": Real(1e-4, 10, log=True), "a": Integer(0, 30), "b": Integer(0, 30)}
    space = Space(
        {**variables, "on": Integer(0, 1), "c": Real(2, 2)}, [Linear({"a": 1, "b": 1}, 30, 30)]
    )

    def simulate(d, seed):
        return math.log(d["rate"] / 2) ** 2 + (d["a"] - 7) ** 2 - d["on"] + 0.1 * noise(seed)

    best = search(space, simulate).best
    assert best == {"rate": pytest.approx(2, rel=0.05), "a": 7, "b": 23, "on": 1, "c": 2}


def test_a_flat_surface_leaves_the_centre_where_it_is():
    result = search(BOX, lambda x, seed: 3.0)
    assert result.best == pytest.approx([0, 0]) and result.details["canonical"]["kind"] == "plane"


@pytest.mark.parametrize(
    "fails",
    [lambda x: x[0] < -0.5 and x[1] < -0.5, lambda x: x[0] > 1.5, lambda x: not x.any()],
    ids=["corner", "side", "start"],
)
def test_failures_do_not_end_the_run(fails):
    result = search(BOX, lambda x, seed: None if fails(x) else sphere(0.1)(x, seed))
    assert result.failures and result.best == pytest.approx([1, 1], abs=0.1)


def test_runs_too_few_for_another_composite_do_not_go_back_to_a_plane():
    result = search([(-5, 5)] * 9, sphere(0.1), budget=800)
    assert result.details["model"]["order"] == 2 and result.estimate.n > 40 // 2 + 66


def test_an_extended_run_takes_further_steps():
    strategy = ResponseSurface(BOX, budget=100, seed=0)
    steps = len(finish(strategy, sphere(1)).details["path"])
    strategy.extend(100)
    assert len(finish(strategy, sphere(1)).details["path"]) > steps


@pytest.mark.parametrize(
    ("space", "settings", "cause"),
    [
        (Space({"x": (0, 1), "rule": Choice(["a", "b"])}), {}, "'rule' is a Choice"),
        (BOX, {"start": [9, 0]}, "start must be a feasible"),
        (BOX, {"budget": 7}, "budget must be at least 8.*variance"),
        ([(0, 1)], {"n0": 2}, "n0 must be at least 4.*variance"),
        (BOX, {"n0": 6}, "multiple of the 4 corners"),
        (BOX, {"n0": 8, "runs": 4}, "runs must be"),
        (BOX, {"within": BOX}, "procedure='thesis'"),
        ([(0, 1)] * 20, {"procedure": "thesis"}, "at most 16 factors"),
    ],
)
def test_what_cannot_work_is_refused_with_the_cause(space, settings, cause):
    with pytest.raises(AskTellError, match=cause):
        ResponseSurface(space, **{"budget": 100, **settings})

"""What the default search gains from cheap levels, and what it never takes from them."""

import itertools
import warnings

import numpy as np
import pytest

import asktell
from asktell import Fidelity, Integer
from asktell.errors import SimulationError
from asktell.strategies import AutoSearch, Equal
from tests.chance import usually
from tests.support import drive

NAMES = "abcdef"
BEST = np.array([0.2, 0.8, 0.3, 0.75, 0.25, 0.7])


def point(design):
    return np.array([design[name] for name in NAMES if name in design])


def bowl(design, shift=0.0):
    x = point(design)
    return float(((x - BEST[: len(x)] - shift) ** 2).sum())


def space(size, cost=0.001):
    return dict.fromkeys(NAMES[:size], (0, 1)) | {"model": Fidelity({"cheap": cost, "real": 1})}


def searched(cheap, seed, size=6, cost=0.001, noise=0.3, budget=30, **keywords):
    def simulate(design, rng):
        return cheap(design, rng) if design["model"] == "cheap" else rng.normal(bowl(design), noise)

    keywords |= {"budget": budget, "seed": seed, "crn": False}
    return asktell.minimize(simulate, space(size, cost), **keywords)


@pytest.mark.parametrize("scale", [1, 1000, 0.001])
@usually
def test_a_formula_leads_to_the_optimum_whatever_its_scale_and_height(scale, seed):
    result = searched(lambda design, rng: 50 + scale * bowl(design, 0.02), seed)
    low, high = result.interval()
    assert result.best["model"] == "real" and bowl(result.best) < 0.06  # The middle loses 0.39.
    assert low < bowl(result.best) < high < 2
    assert result.details["levels"]["cheap"]["agreement"][0] > 0.5


@usually
def test_a_noisy_level_helps_too(seed):
    result = searched(lambda design, rng: rng.normal(bowl(design) - 1, 0.3), seed, 4, cost=0.03)
    assert bowl(result.best) < 0.06  # The middle loses 0.28.


@pytest.mark.parametrize("wrong", [lambda x: -bowl(x), lambda x: bowl(x, 0.5), lambda x: 7.0])
@usually
def test_a_misleading_level_is_overruled(wrong, seed):
    result = searched(lambda design, rng: wrong(design), seed, 3, noise=0.02, budget=50)
    assert bowl(result.best) < 0.02


@usually
def test_a_dear_level_that_says_nothing_gets_little(seed):
    result = searched(lambda design, rng: rng.normal(), seed, 2, cost=0.3, noise=0.02, budget=60)
    assert result.details["levels"]["cheap"]["spent"] < 15


@usually
def test_a_hopeful_formula_does_not_make_a_design_feasible(seed):
    def simulate(design, rng):
        wait = 1 / (0.2 + design["a"])
        return {
            "cost": design["a"],
            "wait": wait / 2 if design["model"] == "cheap" else rng.normal(wait, 0.1),
        }

    goal = {"objectives": "cost", "limits": {"wait": 1.5}}
    result = asktell.minimize(simulate, space(1), budget=40, seed=seed, **goal)
    assert result.best and 1 / 1.5 - 0.2 < result.best["a"] < 0.55
    shown = [each.design for each in result.alternatives] + [each.best for each in result.history]
    assert {design["model"] for design in shown} == {"real"}


def test_a_nearly_free_level_runs_a_bounded_number_of_times():
    result = searched(lambda design, rng: rng.normal(bowl(design), 3), 1, 2, 1e-4, budget=40)
    assert 20 < result.details["levels"]["cheap"]["replications"] < 150 + 8 * 40 + 20


def test_a_level_that_always_fails_is_left_alone():
    result = searched(lambda design, rng: None, 1, 2, noise=0.01, budget=40)
    assert result.details["confirmed"] and 0 < result.failures < 45


@usually
def test_a_level_that_never_gives_one_output_still_lends_the_other(seed):
    def simulate(design, rng):
        if design["model"] == "cheap":
            return {"cost": bowl(design), "wait": None}
        return {"cost": rng.normal(bowl(design), 0.3), "wait": rng.normal(0, 0.01)}

    goal = {"objectives": "cost", "limits": {"wait": 1}, "crn": False}
    result = asktell.minimize(simulate, space(6), budget=30, seed=seed, **goal)
    agreement = result.details["levels"]["cheap"]["agreement"]
    assert bowl(result.best) < 0.06 and agreement["cost"] > 0.5 and agreement["wait"] is None


@usually
def test_the_least_budget_still_uses_a_nearly_free_level(seed):
    result = searched(lambda design, rng: bowl(design), seed, 3, noise=0.05, budget=8)
    assert result.spent == 8 and result.details["levels"]["cheap"]["replications"] > 15


@pytest.mark.parametrize(("broken", "reason"), [("real", "outage"), ("cheap", "budget")])
def test_only_the_real_thing_can_have_an_outage(broken, reason):
    calls = {"real": itertools.count(), "cheap": itertools.count()}

    def simulate(design, rng):
        down = next(calls[design["model"]]) >= 12 and design["model"] == broken
        return None if down else rng.normal(bowl(design), 0.05)

    with warnings.catch_warnings(action="ignore"):
        result = asktell.minimize(simulate, space(2), budget=60, seed=1)
    assert result.stop_reason == reason and (result.spent < 40) == (broken == "real")


def test_cheap_results_do_not_hide_that_the_real_thing_always_fails():
    with pytest.raises(SimulationError):
        asktell.minimize(lambda x: bowl(x) if x["model"] == "cheap" else None, space(2), budget=60)


def test_levels_never_share_a_seed_and_an_exact_one_seldom_repeats_a_design():
    search = AutoSearch(space(2), budget=30, crn=True, seed=1)
    asked = drive(search, lambda x, seed: bowl(x) + (x["model"] == "real") * (seed % 100) / 1000)
    cheap, real = ([x for x in asked if x.design["model"] == y] for y in ("cheap", "real"))
    assert {y for x in cheap for y in x.seeds}.isdisjoint(y for x in real for y in x.seeds)
    assert len({point(x.design).tobytes() for x in cheap}) > 0.9 * sum(
        x.replications for x in cheap
    )


def test_a_start_an_initializer_and_earlier_results_need_no_level():
    start = {"a": 0.5, "b": 0.5}
    search = AutoSearch(space(2), budget=20, start=start, initializer=Equal([start], budget=2))
    search.observe({"a": 0.1, "b": 0.1}, [0.5])
    assert search.ask()[0].design == start | {"model": "real"}
    result = searched(lambda x, rng: bowl(x), 1, 2, observed=[start | {"value": 0.2}])
    assert start | {"model": "real"} in result.designs


def test_a_result_hands_on_its_cheap_rows_as_cheap():
    first = searched(lambda design, rng: bowl(design) + 100, 1, 2, budget=10)
    second = searched(lambda design, rng: bowl(design) + 100, 2, 2, budget=10, observed=first)
    assert all(design in second.designs for design in first.designs) and second.estimate.mean < 5


def test_an_explanation_is_of_the_real_thing_and_of_the_variables_that_are_chosen():
    result = searched(lambda design, rng: 100 + bowl(design), 1, 2, noise=0.01)
    explained = asktell.explain(result)
    assert list(explained.importance) == list(explained.ranges) == ["a", "b"]
    assert explained.predict(result.best | {"model": "cheap"}) == explained.predict(result.best)
    assert abs(explained.predict({"a": 0.3, "b": 0.7}).mean) < 0.2


MEASURES = {
    "tail": asktell.Tail("y", 0.8),
    "quantile": asktell.Quantile("y", 0.8),
    "ratio": asktell.Ratio("y", "z"),
    "mismatch": asktell.Mismatch({"y": 0.9, "z": 2}),
}


@pytest.mark.parametrize("name", MEASURES)
@usually
def test_a_measure_borrows_from_a_level_too(name, seed):
    def simulate(design, rng):
        return {"y": rng.normal(1 + 3 * bowl(design), 0.2), "z": rng.normal(2, 0.05)}

    goal = {"measures": {name: MEASURES[name]}, "objectives": name}
    result = asktell.minimize(simulate, space(3, 0.02), budget=30, seed=seed, **goal)
    assert bowl(result.best) < 0.05 and result.details["levels"]["cheap"]["replications"] > 30


def test_a_tiny_exact_space_ends_on_its_best_design():
    variables = {"n": Integer(1, 4), "model": Fidelity({1: 1, 10: 10})}
    result = asktell.minimize(lambda x: abs(x["n"] - 3) + 10 / x["model"], variables, budget=60)
    assert (result.best, result.estimate.mean) == ({"n": 3, "model": 10}, 1)


def test_the_printout_tells_unnamed_outputs_apart():
    def simulate(design, rng):
        return rng.normal([bowl(design), design["a"]], 0.01)

    result = asktell.minimize(simulate, space(2), budget=15, limits=[0.5], seed=1)
    [line] = [each for each in str(result).splitlines() if each.startswith("Level cheap")]
    assert "on output 0" in line and "on output 1" in line

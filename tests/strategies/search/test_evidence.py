"""The default search on earlier results, on a drift, and on rows that lack an output."""

import itertools
import math

import numpy as np
import pytest

import asktell
from asktell import Estimate
from asktell.strategies import AutoSearch
from tests.chance import usually

SQUARE = {"a": (0, 1), "b": (0, 1)}
GOAL = {"objectives": "cost", "limits": {"wait": 2}}


def notes(result, code):
    return [note for note in result.notes if note.code == code]


def true_wait(design, demand):
    return demand / (0.2 + design["a"]) + demand / (0.2 + design["b"]) / 2


def office(demand):
    def simulate(design, rng):
        wait = rng.normal(true_wait(design, demand), 0.15)
        return {"cost": design["a"] + design["b"], "wait": wait, "demand": demand}

    return simulate


def after(demand, seed, **keywords):
    keywords = GOAL | keywords
    old = asktell.minimize(office(1), SQUARE, budget=80, seed=seed, **keywords)
    return old, asktell.minimize(
        office(demand), SQUARE, budget=50, observed=old, seed=seed, **keywords
    )


@usually
def test_no_claim_rests_on_results_from_before_a_change(seed):
    _, result = after(1.25, seed)
    assert result.best
    low, high = result.interval()
    assert (
        low[1] < true_wait(result.best, 1.25) < min(high[1], 2) and sum(result.best.values()) < 1.7
    )
    assert [
        "wait is now about 0." in x and "higher" in x for x in notes(result, "earlier-disagree")
    ] == [True]
    assert sum(each.n for each in result.estimates) == 50 == len(result._log[0])
    assert result.outputs["demand"].mean == pytest.approx(1.25)


@usually
def test_a_measure_is_not_fooled_either(seed):
    _, result = after(
        1.25, seed, measures={"bad": asktell.Quantile("wait", 0.7)}, limits={"bad": 2.1}
    )
    assert result.best and notes(result, "earlier-disagree") and true_wait(result.best, 1.25) < 2.05


@usually(share=0.8)
def test_results_of_an_unchanged_model_count_in_full(seed):
    _, result = after(1, seed)
    assert not notes(result, "earlier-disagree") and sum(x.n for x in result.estimates) == 130


def test_a_run_opens_with_the_answer_of_the_earlier_results():
    search = AutoSearch(SQUARE, budget=20, seed=1)
    for a, mean in (0.1, 5), (0.9, 0), (0.3, 4):
        search.observe({"a": a, "b": 0.2}, [mean - 0.1, mean, mean + 0.1])
    assert search.ask(1)[0].design == {"a": 0.9, "b": 0.2}


def bowl(design, best=(0.3, 0.7)):
    return (design["a"] - best[0]) ** 2 + (design["b"] - best[1]) ** 2


@usually
def test_stale_results_still_show_the_shape(seed):
    rng, best = np.random.default_rng(seed), (0.15, 0.85)
    designs = [dict(zip("ab", x, strict=True)) for x in rng.random((60, 2))]
    rows = [design | {"value": bowl(design, best) - 5} for design in designs]
    result = asktell.minimize(
        lambda x, rng: rng.normal(bowl(x, best), 0.15),
        SQUARE,
        budget=20,
        observed=rows,
        crn=False,
        seed=seed,
    )
    assert notes(result, "earlier-disagree") and bowl(result.best, best) < 0.04


def test_one_repeat_shows_that_an_exact_model_has_changed():
    old = asktell.maximize(lambda x: -bowl(x), SQUARE, budget=25, seed=1)
    new = asktell.maximize(
        lambda x: 3 - bowl(x, (0.4, 0.7)), SQUARE, budget=30, observed=old, seed=1
    )
    assert "higher" in notes(new, "earlier-disagree")[0] and notes(new, "no-noise")
    assert new.estimate.mean == 3 - bowl(new.best, (0.4, 0.7)) > 2.998


@usually
def test_summaries_and_results_beyond_the_space_are_tested_too(seed):
    search, rng = AutoSearch(SQUARE, budget=40, seed=seed), np.random.default_rng(seed)
    for a, b in rng.random((12, 2)):
        search.observe(design := {"a": a, "b": b}, Estimate(10, bowl(design) + 2, 0.0025))
    assert search._inform({"a": 1.2, "b": 0.5}, [(2.85,)])
    result = asktell.run(search, lambda x, rng: rng.normal(bowl(x), 0.05))
    assert "lower" in notes(result, "earlier-disagree")[0] and result.estimate.mean < 0.2


@usually
def test_a_large_change_is_seen_on_a_tiny_budget(seed):
    rng = np.random.default_rng(seed)
    rows = [{"a": a, "value": rng.normal(a * a - 20, 0.05)} for a in rng.random(21)]
    result = asktell.minimize(
        lambda x, rng: rng.normal(x["a"] ** 2, 0.05),
        {"a": (0, 1)},
        budget=7,
        observed=rows,
        seed=seed,
    )
    assert notes(result, "earlier-disagree") and result.estimate.mean > -1


@usually
def test_another_spread_is_a_change_for_a_quantile(seed):
    rng = np.random.default_rng(seed)
    rows = [{"a": a, "wait": rng.normal(a * a, 0.05)} for a in rng.random(200)]
    result = asktell.minimize(
        lambda x, rng: {"wait": rng.normal(x["a"] ** 2, 1)},
        {"a": (0, 1)},
        measures={"bad": asktell.Quantile("wait", 0.9)},
        objectives="bad",
        budget=60,
        observed=rows,
        seed=seed,
    )
    assert notes(result, "earlier-disagree") and result.interval()[1] > 1.28 + result.best["a"] ** 2


def test_an_answer_that_never_ran_today_says_so():
    rows = [{"n": n, "seed": seed, "value": n + seed} for n in range(3) for seed in range(4)]
    result = asktell.minimize(
        lambda x, seed: 5 - x["n"],
        {"n": asktell.Integer(0, 2)},
        budget=30,
        scenarios=4,
        observed=rows,
    )
    assert ["only earlier results" in note for note in notes(result, "earlier-only")] == [True]


def drifting(level, seed, run=asktell.minimize, sign=1):
    clock = itertools.count(1)

    def simulate(design, rng):
        return sign * rng.normal(bowl(design), 0.04) + level(next(clock) / 100)

    return run(simulate, SQUARE, budget=100, seed=seed, crn=False)


@pytest.mark.parametrize(
    ("level", "way"), [(lambda t: 0.5 * (1 - t), "lower"), (lambda t: -2.0 * (t < 0.7), "higher")]
)
@usually
def test_a_drift_is_named_and_the_figures_are_for_the_end(level, way, seed):
    result = drifting(level, seed)
    low, high = result.interval()
    assert [way in note for note in notes(result, "drift")] == [True]
    assert low < bowl(result.best) < 0.02 and bowl(result.best) < high < 0.3


@usually
def test_a_step_since_the_last_decision_is_named(seed):
    assert notes(drifting(lambda t: 1.0 * (t > 0.9), seed), "drift")


@usually
def test_a_drift_is_named_in_the_users_sign(seed):
    result = drifting(lambda t: 0.5 * t, seed, asktell.maximize, -1)
    assert ["higher" in note for note in notes(result, "drift")] == [True]


@usually(share=0.9)
def test_a_steady_run_is_seldom_said_to_drift(seed):
    assert not notes(drifting(lambda t: 0, seed), "drift")


@usually(share=0.85)
def test_repeats_of_a_lucky_design_on_a_rough_surface_are_no_drift(seed):
    bumps = np.random.default_rng(seed).normal(size=(21, 21, 2))

    def simulate(design, rng):
        cost, wait = bumps[design["a"], design["b"]] + rng.normal(0, 0.2, 2)
        return {"cost": cost + design["a"] / 3, "wait": wait + 4 - design["a"] / 3}

    space = dict.fromkeys("ab", asktell.Integer(0, 20))
    result = asktell.minimize(simulate, space, budget=80, crn=False, seed=seed, **GOAL)
    assert not notes(result, "drift")


@usually
def test_a_limit_is_met_at_the_level_that_the_drift_has_reached(seed):
    clock = itertools.count(1)
    result = asktell.minimize(
        lambda x, rng: (row := office(1)(x, rng)) | {"wait": row["wait"] + next(clock) / 200 - 0.5},
        SQUARE,
        budget=100,
        seed=seed,
        **GOAL,
    )
    assert notes(result, "drift") and result.best and true_wait(result.best, 1) < 2


def day(design, rng):
    queued = rng.poisson(4 * math.exp(-design["staff"] / 3))
    return {"cost": design["staff"] + 5 * queued, "wait": rng.random() if queued else math.nan}


@usually
def test_the_costs_of_quiet_days_count(seed):
    result = asktell.minimize(day, {"staff": asktell.Integer(1, 15)}, budget=150, seed=seed, **GOAL)
    staff, (low, high) = result.best["staff"], result.interval()
    assert 4 <= staff <= 8 and low[0] < staff + 20 * math.exp(-staff / 3) < high[0]
    assert ["wait" in note for note in notes(result, "outputs-missing")] == [True]
    assert len(result._log[0]) > 140 and result.failures > 30


@usually
def test_a_region_that_never_gives_an_output_is_still_avoided(seed):
    def simulate(design, rng):
        return {"cost": rng.normal(design["a"], 0.02), "wait": 1 if design["a"] > 0.4 else None}

    result = asktell.minimize(simulate, {"a": (0, 1)}, budget=80, seed=seed, **GOAL)
    assert 0.4 < result.best["a"] < 0.55 and result.failures < 40


@usually
def test_earlier_rows_count_for_the_outputs_that_they_have(seed):
    rng = np.random.default_rng(seed)
    designs = [dict(zip("ab", x, strict=True)) for x in rng.random((200, 2))]
    rows = [x | {"cost": rng.normal(bowl(x), 0.1), "wait": None} for x in designs]
    result = asktell.minimize(
        lambda x, rng: {"cost": rng.normal(bowl(x), 0.1), "wait": rng.normal(0, 0.01)},
        SQUARE,
        budget=12,
        observed=rows,
        seed=seed,
        **GOAL,
    )
    assert bowl(result.best) < 0.015 and not (result.failures or notes(result, "earlier-unused"))


def test_an_infinity_fails_the_whole_row():
    search = AutoSearch(SQUARE, budget=20, **GOAL)
    search.tell(search.ask(1)[0], {"cost": 1, "wait": math.inf})
    assert not search._accounts.partial and search.result().failures == 1


@usually(share=0.9)
def test_an_output_that_is_usually_missing_does_not_end_the_run(seed):
    def simulate(x, rng):
        return {"cost": x[0], "wait": rng.normal(1 - x[0], 0.1) if rng.random() < 0.25 else None}

    goal = {"objectives": "cost", "limits": {"wait": 0.5}}
    assert asktell.minimize(simulate, [(0, 1)], budget=50, seed=seed, **goal).spent == 50

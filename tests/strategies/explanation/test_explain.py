import math
import pickle

import attrs
import numpy as np
import pytest

from asktell import Estimate, Integer, Linear, Real, Space, explain, minimize, run, select
from asktell.errors import SettingError, SpaceError
from asktell.strategies import RandomSearch
from asktell.strategies.explanation import remarks
from tests.benchmarks.explanations import trial
from tests.chance import usually
from tests.strategies.explanation.searches import (
    ODD,
    SQUARE,
    bowl,
    noisy_bowl,
    search,
    searched,
)
from tests.support import drive, normal


@pytest.mark.parametrize(("kind", "sign"), [("bowl", 1), ("hill", -1)])
@usually
def test_shares_ranges_and_predictions_agree_with_the_truth(kind, sign, seed):
    result = searched(kind, seed)
    explained = explain(result, tolerance=0.3)
    assert explained.reliable and explained.fit > 0.95 and not explained.notes
    assert explained.importance == pytest.approx({"a": 16 / 17, "b": 1 / 17, "idle": 0}, abs=0.02)
    for name in "ab":
        low, high = explained.ranges[name]
        assert low < result.best[name] < high
        for end in low, high:
            assert 0.15 < bowl({**result.best, name: end}) - bowl(result.best) < 0.35
    assert np.ptp(explained.ranges["idle"]) > 0.9
    mean, low, high = explained.predict(design := {"a": 0.3, "b": 0.6, "idle": 0.5})
    assert low < sign * bowl(design) < high < mean + 0.15
    assert explained.predict(design, 0.5).high < high


@pytest.mark.long
def test_order_and_coverage_hold_over_searches_of_a_hundred_runs():
    names = "bowl", "kinks", "slanted valley", "bowl, noise in proportion"
    rng = np.random.default_rng(0)
    found = [trial(name, "EvolutionStrategy", rng) for name in names for _ in range(3)]
    right, covered, judged, _ = np.sum(found, axis=0)
    assert right >= 11
    assert covered / judged > 0.85


def test_noise_alone_makes_nothing_matter():
    rng = np.random.default_rng(0)
    assert sum(trial("3 variables", "RandomSearch", rng)[3] for _ in range(10)) <= 1
    explained = explain(searched("noise"))
    assert not explained.reliable and explained.fit < 0.15
    assert set(explained.importance.values()) == {0} and set(explained.ranges.values()) == {None}
    assert "does not fit" in str(explained)


def test_a_constant_is_called_one():
    explained = explain(searched("flat"))
    assert "the same value" in str(explained) and not any(explained.importance.values())


def test_nothing_is_claimed_where_nothing_has_run():
    space = Space({"a": (0, 4), "b": (0, 1), "idle": (0, 1)}, [Linear({"a": 1}, high=0.7)])
    explained = explain(search(space, noisy_bowl), tolerance=100)
    assert explained.ranges["a"][1] <= 0.7
    assert explained.predict({"a": 2, "b": 0.5, "idle": 0.5})[1:] == (-math.inf, math.inf)


@usually
def test_each_kind_of_variable_keeps_its_kind(seed):
    explained = explain(searched("mixed", seed), tolerance=0.5)
    assert explained.ranges[ODD[2]] == ODD[:2]
    assert all(type(end) is int and 3 <= end <= 5 for end in explained.ranges["crew"])
    low, high = explained.ranges["speed"]
    assert low / 0.05 == pytest.approx(round(low / 0.05)) and high <= 1.7
    assert explained.ranges["rate"][1] > 30 * explained.ranges["rate"][0]
    assert list(explain(searched("line")).importance.items()) == [(0, 1)]


@usually
def test_a_range_stops_at_a_limit_and_a_limited_output_is_explained_too(seed):
    result = searched("limits", seed)
    assert 0.48 < explain(result, tolerance=10).ranges["a"][0] <= result.best["a"]
    wait = explain(result, output="wait")
    assert wait.importance["a"] > 0.98
    design = {"a": 0.25, "b": 0.75, "idle": 0.5}
    assert wait.predict(design).mean == pytest.approx(0.75, abs=0.02)
    assert explain(result, output="spare").predict(design).mean == pytest.approx(0.75, abs=0.02)


@usually
def test_a_front_has_shares_for_each_objective_and_no_ranges(seed):
    cost, wait = (explain(searched("front", seed), output=each) for each in (0, "wait"))
    assert cost.importance["b"] > 0.02 > wait.importance["b"]
    assert set(cost.ranges.values()) == {None}


def test_results_told_as_estimates_are_used():
    strategy, rng = RandomSearch(SQUARE, budget=120, seed=1, crn=False), np.random.default_rng(0)
    while requests := strategy.ask():
        for each in requests:
            count = len(each.seeds)
            mean = bowl(each.design) + 0.1 * rng.normal() / count**0.5
            strategy.tell(each, Estimate(count, mean, 0.01 if count > 1 else math.nan))
    assert explain(strategy.result()).importance["a"] == pytest.approx(16 / 17, abs=0.03)


def test_a_result_explains_the_runs_that_it_was_taken_from():
    strategy = RandomSearch(SQUARE, budget=200, seed=1)
    drive(strategy, lambda x, seed: bowl(x), until=40, n=5)
    early = strategy.result()
    copy = pickle.loads(pickle.dumps(early))
    drive(strategy, lambda x, seed: 100 * x["idle"])
    assert explain(early).importance == explain(copy).importance
    assert explain(early).importance["idle"] < 0.01


def test_a_result_is_pickled_though_its_predicate_cannot_be():
    space = Space({"a": (0, 1), "b": (0, 1)}, feasible=lambda design: design["a"] > 0.1)
    result = pickle.loads(pickle.dumps(search(space, noisy_bowl, 40)))
    assert explain(result).importance["a"] > 0.7


@pytest.mark.parametrize(
    ("kind", "remark", "phrases"),
    [
        ("limits", remarks.on_limits, ["wait, at most 0.5, binds", "at least -1, is not seen"]),
        ("limits", remarks.on_the_extreme, ["expected to break the limit on wait"]),
        ("bowl", remarks.on_the_extreme, ["The lowest cost in any one"]),
        ("hill", remarks.on_the_extreme, ["The highest cost in any one"]),
        ("noise", remarks.on_the_extreme, ["luck"]),
        ("bowl", remarks.on_progress, ["The last 25% of the spend"]),
        ("front", remarks.on_progress, ["to what the front dominates"]),
        ("noise", remarks.on_progress, []),
    ],
)
@usually
def test_remarks_say_what_the_runs_show(kind, remark, phrases, seed):
    result = searched(kind, seed)
    said = remark(result, explain(result)._landscape, ["cost", "wait", "spare"])
    assert len(said) == len(phrases)
    assert all(phrase in line for phrase, line in zip(phrases, said, strict=True))


@usually(share=0.75, runs=2)
def test_failures_are_placed_only_where_they_gather(seed):
    (said,) = remarks.on_failures(explain(searched("mixed", seed))._landscape)
    assert "where speed is at least 1.75" in said and "and 0 of" in said
    anywhere = search(
        SQUARE, lambda x, rng: noisy_bowl(x, rng) if rng.random() > 0.15 else None, seed=seed
    )
    assert "no one variable says where" in remarks.on_failures(explain(anywhere)._landscape)[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"output": "wiat"}, "wait"),
        ({"output": 3}, "below 3"),
        ({"output": -1}, "output"),
        ({"tolerance": -1}, "tolerance"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(SettingError, match=message):
        explain(searched("limits"), **settings)


def test_what_cannot_be_explained_is_refused():
    with pytest.raises(SettingError, match="only a search"):
        explain(select(normal(), [1, 2], budget=10, seed=1))
    with pytest.raises(SettingError, match="nothing to explain"):
        explain(RandomSearch(SQUARE, budget=10).result())
    with pytest.raises(SettingError, match="must be a Result"):
        explain(RandomSearch(SQUARE, budget=10))
    for design in {"a": 0.5}, {"a": math.nan, "b": 0, "idle": 0}:
        with pytest.raises(SpaceError):
            explain(searched("bowl")).predict(design)


@pytest.mark.parametrize("budget", [1, 2, 5])
def test_a_handful_of_runs_is_no_evidence(budget):
    strategy = RandomSearch(SQUARE, budget=budget, seed=1)
    assert not explain(run(strategy, noisy_bowl)).reliable


def test_a_late_gain_is_one_over_the_best_earlier_leader():
    result = searched("bowl")
    poor = {"a": 0.1, "b": 0.9, "idle": 0.5}

    def said(*leaders):
        steps = zip((10, 40, 80), leaders, strict=True)
        history = [attrs.evolve(result.history[0], spent=n, best=design) for n, design in steps]
        changed = attrs.evolve(result, history=history)
        return remarks.on_progress(changed, explain(result)._landscape, ["cost"])[0]

    assert "still brought a gain" in said(poor, poor, result.best)
    assert "nothing better" in said(result.best, poor, result.best)


@pytest.mark.parametrize("kind", [Integer, Real])
@usually
def test_under_a_fixed_total_the_others_make_up_the_difference(kind, seed):
    space = Space(dict.fromkeys("abc", kind(0, 30)), [Linear(dict.fromkeys("abc", 1), 30, 30)])
    result = search(space, lambda x, rng: (x["c"] - 10) ** 2 + 0.1 * rng.normal(), seed=seed)
    explained = explain(result, tolerance=10)
    assert explained.importance["c"] > 1.5 * max(explained.importance[name] for name in "ab")
    assert explained.ranges["c"] == pytest.approx((7, 13), abs=0.3)
    assert np.ptp(explained.ranges["a"]) > 6 and "share out the difference" in str(explained)


def test_no_range_is_explained_where_no_variable_has_room():
    space = {"n": Integer(0, 30)}
    result = minimize(lambda x: (x["n"] - 4) ** 2, space, budget=25, seed=1)
    tight, loose = (str(explain(result, tolerance=each)) for each in (0.01, 20))
    assert "no room" in tight and "Moved alone" not in tight
    assert "no room" not in loose and "Moved alone" in loose

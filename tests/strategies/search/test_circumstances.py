"""A plan for each situation, and claims that allow for uncertain inputs."""

import numpy as np
import pytest
from scipy.stats import norm

import asktell
from asktell import Fidelity, Integer, Quantile, Situation, Space, Uncertain
from asktell.adapters.earlier.observed import observe_all
from asktell.strategies import AutoSearch
from asktell.strategies.explanation import remarks
from tests.chance import usually
from tests.support import drive, finish, noise

DEMANDS = [30, 10, 20, 40, 50]
NORMAL = norm.ppf((np.arange(100) + 0.5) / 100)
SHORT = {"objectives": "cost", "limits": {"short": 0}}


def bowl(design, rng):
    return rng.normal((design["x"] - design["demand"]) ** 2 / 50 + design["demand"], 1)


def stock(design, rng):
    need = design.get("demand", 0) + design.get("extra", 0) + design.get("idle", 0) / 1000
    return {"cost": design["x"], "short": rng.normal(need - design["x"], 1), "spare": 1.0}


def codes(result):
    return [note.code for note in result.notes]


@usually
def test_each_situation_gets_its_own_plan_in_the_order_given(seed):
    space = {"x": (0, 60), "demand": Situation(DEMANDS)}
    result = asktell.minimize(bowl, space, budget=60, seed=seed)
    assert [each["demand"] for each in result.selected] == DEMANDS
    assert [each["x"] for each in result.selected] == pytest.approx(DEMANDS, abs=3)
    rows = {row["demand"]: row for row in result.rows() if row["selected"]}
    for plan in result.plans:
        low, high = plan.intervals[0]
        assert low < plan.outputs[0].mean < high < low + 4
        assert plan.outputs[0].mean == pytest.approx(plan.situation, abs=1.5)
        assert (rows[plan.situation]["ci_low"], rows[plan.situation]["ci_high"]) == (low, high)
    assert [line.split()[0] for line in str(result).splitlines()[1:7]] == [
        "demand",
        *map(str, DEMANDS),
    ]
    explained = asktell.explain(result, situation=40)
    assert explained.ranges["x"][0] <= result.selected[3]["x"] <= explained.ranges["x"][1]
    assert list(explained.importance) == ["x"]


def test_the_advice_on_more_budget_speaks_for_every_plan():
    space = {"x": (0, 60), "demand": Situation(DEMANDS)}
    result = asktell.minimize(bowl, space, budget=60, seed=1)
    landscape = asktell.explain(result).internal.landscape

    def said(*headrooms):
        for plan, headroom in zip(landscape.of_each_plan(), headrooms, strict=True):
            plan.headroom = headroom
        return remarks.on_progress(result, landscape, ["cost"])[0]

    assert "up to 50 in cost where demand is 40, so more may help" in said(0, 0, 0, 50, 20)
    assert "at most 0 in cost in any situation" in said(2e-14, 0, 0, 0, 0)


@usually
def test_text_has_no_order_and_the_least_settled_situation_gets_most(seed):
    best = {"b": 0.8, "a": 0.2, "c": 0.3}

    def simulate(design, rng):
        return rng.normal(
            (design["x"] - best[design["site"]]) ** 2 * (8 if design["site"] == "c" else 60), 0.5
        )

    search = AutoSearch({"x": (0, 1), "site": Situation(list(best))}, budget=150, seed=seed)
    result = asktell.run(search, simulate)
    assert {each["site"]: each["x"] for each in result.selected} == pytest.approx(best, abs=0.12)


@usually
def test_a_situation_without_a_plan_is_left_out_and_named(seed):
    space = {"x": (0, 35), "demand": Situation([10, 60, 20])}
    result = asktell.minimize(stock, space, budget=75, seed=seed, **SHORT)
    assert [plan.situation for plan in result.plans] == [10, 20]
    for plan in result.plans:
        assert plan.feasible >= 0.9 and 0 < plan.design["x"] - plan.situation < 3
        assert plan.outputs["spare"].mean == 1
    assert "no plan where demand is 60" in result.notes[codes(result).index("none-feasible")]


def test_a_situation_that_always_fails_does_not_take_the_budget():
    def simulate(design, rng):
        return None if design["demand"] == 20 else bowl(design, rng)

    space = {"x": (0, 60), "demand": Situation([10, 20, 30])}
    result = asktell.minimize(simulate, space, budget=60, seed=1)
    assert [plan.situation for plan in result.plans] == [10, 30]
    assert result.failures < 25 and "no-results" in codes(result)


def test_the_predicate_sees_the_situation():
    variables = {"x": (0, 60), "demand": Situation([10, 50])}
    space = Space(variables, feasible=lambda design: design["x"] >= design["demand"] + 5)
    search = AutoSearch(space, budget=30, seed=1)
    asked = drive(search, lambda design, seed: design["x"] + noise(seed) / 10, n=4)
    assert all(request.design in space for request in asked)
    assert [each["x"] for each in search.result().selected] == pytest.approx([15, 55], abs=2)


@usually
def test_a_start_is_kept_only_in_the_situations_where_it_is_as_good(seed):
    space = {"x": (0, 60), "demand": Situation([10, 30, 50])}
    result = asktell.minimize(bowl, space, budget=60, start={"x": 30}, seed=seed)
    assert [plan.gain.mean for plan in result.plans] == pytest.approx([8, 0, 8], abs=2)
    assert "demand is 30," in result.notes[codes(result).index("start-kept")]


@usually
def test_a_run_ends_once_every_plan_is_within_the_indifference(seed):
    space = {"x": (0, 60), "demand": Situation([20, 40]), "idle": Uncertain(NORMAL)}
    result = asktell.minimize(bowl, space, budget=2000, indifference=1, seed=seed)
    assert result.stop_reason == "converged" and result.spent < 400
    assert [each["x"] for each in result.selected] == pytest.approx([20, 40], abs=7)


@pytest.mark.parametrize("risk", [0.02, 0.3])
@usually
def test_risk_covers_the_inputs_doubt_and_no_more(risk, seed):
    space = {"x": (0, 200), "demand": Uncertain(100 + 10 * NORMAL)}
    result = asktell.minimize(stock, space, budget=50, risk=risk, seed=seed, **SHORT)
    chance = norm.cdf(result.best["x"], 100, 10)
    assert risk / 3 < 1 - chance < 1.3 * risk
    assert result.details["feasible"] == pytest.approx(chance, abs=risk / 3)
    assert result.best["demand"] == 100 + 10 * NORMAL[49]
    low, high = (end[1] + result.best["x"] for end in result.interval())
    assert (low, high) == pytest.approx((80.4, 119.6), abs=2.5)
    assert "inputs-dominate" in codes(result)


@usually
def test_the_objective_is_the_mean_over_skewed_draws(seed):
    draws = np.exp(NORMAL)

    def simulate(design, rng):
        return rng.normal((design["x"] - design["demand"]) ** 2, 0.2)

    result = asktell.minimize(
        simulate, {"x": (0, 4), "demand": Uncertain(draws)}, budget=80, seed=seed
    )
    assert result.best["x"] == pytest.approx(draws.mean(), abs=0.25)
    assert result.estimate.mean == pytest.approx(draws.var(), rel=0.3)


@usually
def test_the_doubt_is_traced_to_its_input(seed):
    rng = np.random.default_rng(seed)
    draws = {
        x: Uncertain(10 + sd * rng.permutation(NORMAL))
        for x, sd in (("demand", 1), ("extra", 2), ("idle", 3))
    }
    result = asktell.minimize(stock, {"x": (0, 40), **draws}, budget=80, seed=seed, **SHORT)
    explained = asktell.explain(result, output="short")
    shares = {"demand": 0.2, "extra": 0.8, "idle": 0, "replications": 0}
    assert explained.doubt == pytest.approx(shares, abs=0.12)
    assert "More data on extra would" in result.notes[codes(result).index("inputs-dominate")]
    more, less = (explained.predict(result.best | {"extra": x}).mean for x in (12, 8))
    assert more - less == pytest.approx(4, abs=0.8)
    assert result.interval()[0][0] == result.interval()[1][0] == result.best["x"]


@usually
def test_an_input_that_is_known_leaves_the_doubt_to_the_replications(seed):
    space = {"x": (0, 40), "demand": Uncertain(20 + NORMAL / 1000)}
    result = asktell.minimize(stock, space, budget=60, seed=seed, **SHORT)
    assert 20 < result.best["x"] < 21 and "inputs-dominate" not in codes(result)
    assert asktell.explain(result, output="short").doubt["replications"] > 0.8


def test_whole_draws_reach_the_simulator_as_ints_and_a_result_hands_them_on():
    space = {"x": Integer(0, 60), "demand": Uncertain(range(10, 41))}
    search = AutoSearch(space, budget=24, seed=1)
    asked = drive(search, lambda design, seed: design["x"] + design["demand"] + noise(seed))
    ran = sorted(x.design["demand"] for x in asked for _ in x.seeds)
    assert {*map(type, ran)} == {int} and len({*ran}) > 15
    result = search.result()
    assert {each["demand"] for each in result.designs} == {25}
    assert sum(each.n for each in result.estimates) == 24
    later = AutoSearch(space, budget=12)
    observe_all(later, result)
    assert sorted(later.result()._draws["demand"]) == ran


@usually
def test_all_three_go_together_with_a_measure_and_batches(seed):
    def simulate(design, seed):
        short = design["demand"] + design["extra"] - design["x"]
        return {
            "cost": design["x"],
            "short": short + (noise(seed) if design["model"] == "full" else 3),
        }

    space = {
        "x": (0, 60),
        "demand": Situation([20, 30]),
        "extra": Uncertain(5 + 2 * NORMAL),
        "model": Fidelity({"formula": 0.05, "full": 1}),
    }
    goal = {"objectives": "cost", "limits": {"p80": 0}, "measures": {"p80": Quantile("short", 0.8)}}
    search = AutoSearch(space, budget=70, crn=True, seed=seed, **goal)
    drive(search, simulate, n=16)
    needed = 5 + 2 * 1.28 + 0.84
    assert [x["x"] - x["demand"] for x in search.result().selected] == pytest.approx(
        [needed + 0.7] * 2, abs=1.3
    )


def test_each_plan_can_meet_every_scenario():
    space = {"x": Integer(0, 9), "demand": Situation([2, 7])}
    search = AutoSearch(space, budget=60, scenarios=4, seed=1)
    result = finish(search, lambda design, seed: (design["x"] - design["demand"]) ** 2 + seed)
    assert [(x.design["x"], x.intervals[0]) for x in result.plans] == [
        (2, (1.5, 1.5)),
        (7, (1.5, 1.5)),
    ]


def test_rows_have_the_plain_means_of_designs_that_are_no_plan():
    seen = {}

    def simulate(design, rng):
        outputs = stock(design, rng)
        seen.setdefault((design["x"], design["demand"]), []).append(outputs["short"])
        return outputs

    space = {"x": Integer(0, 60), "demand": Situation([10, 30])}
    rows = asktell.minimize(simulate, space, budget=40, seed=0, **SHORT).rows()
    others = [row for row in rows if not row["selected"]]
    plain = [np.mean(seen[row["x"], row["demand"]]) for row in others]
    assert others and [row["mean_short"] for row in others] == pytest.approx(plain)


@usually
def test_a_plan_that_fails_on_high_draws_is_said_to(seed):
    def simulate(design, rng):
        return None if design["extra"] > 1 else rng.normal((design["x"] - 3) ** 2, 0.5)

    space = {"x": (0, 10), "extra": Uncertain(NORMAL)}
    assert "failures-matter" in codes(asktell.minimize(simulate, space, budget=60, seed=seed))


@usually
def test_a_noisy_situation_does_not_blur_a_quiet_one(seed):
    def simulate(design, rng):
        return rng.normal((design["x"] - 3) ** 2, {"quiet": 0.05, "noisy": 20}[design["site"]])

    space = {"x": (0, 10), "site": Situation(["quiet", "noisy"])}
    quiet = asktell.minimize(simulate, space, budget=80, seed=seed).plans[0]
    assert abs(quiet.design["x"] - 3) < 0.3 and np.ptp(quiet.intervals[0]) < 2

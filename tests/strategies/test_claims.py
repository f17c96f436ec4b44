"""What results claim: that it holds, agrees with itself, and does not depend on units."""

import copy
import pickle
import re
from pathlib import Path

import attrs
import numpy as np
import pytest
from scipy.special import ndtr

import asktell
from asktell import Choice, Estimate, Integer, Space
from asktell.strategies import Equal
from asktell.strategies.explanation import remarks
from tests.chance import usually
from tests.support import noise

ROOT = Path(__file__).parents[2]
PLANS = [(a, b) for a in (1, 2, 3) for b in (1, 2, 3)]


def codes(result):
    return [note.code for note in result.notes]


def bowl(x, rng):
    return rng.normal(((x - 0.4) ** 2).sum(), 0.1)


def test_every_code_is_in_the_manual():
    folders = (ROOT / name for name in ("asktell", "strategies", "adapters"))
    source = "".join(path.read_text() for each in folders for path in each.rglob("*.py"))
    used = set(re.findall(r'\bNote\((?:\s*f?".*")+,\s*"([a-z-]+)"', source))
    listed = set(re.findall(r"`([a-z-]+)`", (ROOT / "docs" / "notes.md").read_text()))
    assert len(used) > 25 and used <= listed


def test_a_code_survives_copying_and_a_plain_string_gets_one():
    result = asktell.select(lambda x, rng: rng.normal(x), [0, 5], budget=10, seed=0)
    assert codes(pickle.loads(pickle.dumps(result))) == codes(copy.deepcopy(result))
    assert codes(result) == ["rarest-seen"]
    assert codes(attrs.evolve(result, notes=("Mine.",))) == ["other"]


@usually
def test_an_answer_on_a_bound_names_it_and_options_have_none(seed):
    def simulate(d, rng):
        return rng.normal(d["n"] - d["a"] + 4 * (d["b"] - 0.5) ** 2 + d["on"] + d["c"], 0.02)

    space = {"a": (0, 1), "b": (0, 1), "n": Integer(2, 6), "on": Integer(0, 1), "c": Choice([0, 1])}
    result = asktell.minimize(simulate, Space(space), budget=80, seed=seed)
    said = result.notes[codes(result).index("on-bound")]
    assert "lies on the upper bound of a and the lower bound of n." in said


@usually
def test_a_result_says_why_the_lowest_value_is_not_the_answer(seed):
    result = asktell.minimize(bowl, [(0, 1)] * 2, budget=60, seed=seed)
    assert codes(result) == ["best-seen", "rarest-seen"]
    assert f"{result._runs.values.min():.4g}" in result.notes[0]


@pytest.mark.long
@pytest.mark.parametrize(("sign", "limit"), [(1, 2), (-1, (-2, None)), (1, (0.5, 2))])
@usually
def test_a_limited_interval_ends_where_the_chance_of_feasibility_says(sign, limit, seed):
    def simulate(x, rng):
        return {"cost": x[0], "wait": sign * rng.exponential(3 / x[0])}

    goal = {"objectives": "cost", "limits": {"wait": limit}}
    result = asktell.minimize(simulate, [(1, 3)], budget=120, seed=seed, **goal)
    assert result.selected
    risk = 1 - result.details["feasible"]
    levels = 1 - np.geomspace(1e-9, 0.1, 200) if limit == (0.5, 2) else []
    below = (1 - min([x for x in levels if result.interval(x)[0][1] <= 0.5], default=1)) / 2
    # The upper limit's risk is at most the whole, and at least that less any lower limit's.
    ends, wider = (result.interval(1 - 2 * each) for each in (risk, risk - below))
    assert sign * ends[sign > 0][1] - 0.01 <= 2 <= sign * wider[sign > 0][1] + 0.01
    assert "basis" in codes(result)
    shown = result._estimate_at(result._positions([result.best])[0]).mean[1]
    assert ends[0][1] < shown < ends[1][1]


@pytest.mark.long
@usually(share=0.8, runs=10)
def test_the_interval_and_the_gain_allow_for_a_tail_that_the_final_missed(seed):
    def simulate(x, rng):
        demand = 50 * np.exp(0.7 * rng.normal())
        return max(x[0] - demand, 0) + 7 * max(demand - x[0], 0)

    def mean(stock):
        usual, z = 50 * np.exp(0.245), np.log(stock / 50) / 0.7
        return stock - usual + 8 * (usual * ndtr(0.7 - z) - stock * ndtr(-z))

    result = asktell.minimize(simulate, [(20, 250)], start=[50], budget=100, seed=seed)
    truths = mean(result.best[0]), mean(50) - mean(result.best[0])
    for (low, high), truth in zip((result.interval(), result.gain.ci()), truths, strict=True):
        assert low - 1e-9 <= truth <= high + 1e-9


@usually
def test_a_front_is_measured_on_different_seeds_and_has_finite_intervals(seed):
    def simulate(x, seed):
        seeds.append(seed)
        return np.array([x[0], 1 - x[0]]) + np.random.default_rng(seed).normal(0, 0.1, 2)

    seeds = []
    result = asktell.minimize(simulate, [(0, 1)], objectives=2, budget=60, seed=seed)
    assert len(set(seeds[-12:])) == 12
    assert np.ptp(result.interval(), axis=0) == pytest.approx([0.4, 0.4], abs=0.2)


@pytest.mark.parametrize("unit", [100, 0.37])
@usually(share=0.75, runs=2)  # Rounding may break a tie between two designs the other way.
def test_a_selection_claims_the_same_of_events_in_any_units(unit, seed):
    def claims(unit):
        def simulate(rate, rng):
            return {"cost": -rate + rng.normal(0, 0.01), "late": unit * (rng.random() < rate)}

        goal = {"objectives": "cost", "limits": {"late": 0.25 * unit}}
        result = asktell.select(simulate, [0.02, 0.1, 0.5], budget=90, seed=seed, **goal)
        return result.best, result.pcs, result.details["feasible"], result.interval()[1][1] / unit

    assert claims(unit) == pytest.approx(claims(1))


@pytest.mark.parametrize(
    "goal",
    [
        {"objectives": ["cost", "wait"]},
        {"objectives": "cost", "limits": {"wait": 17}},
        {"objectives": "wait", "limits": {"cost": 40}},
    ],
)
def test_exact_ties_and_an_exact_output_on_its_limit_are_no_doubt(goal):
    def simulate(plan, rng):
        return {"cost": 10.0 * sum(plan), "wait": rng.normal(20 / plan[0] + 9 / plan[1], 0.1)}

    result = asktell.select(simulate, PLANS, budget=2000, confidence=0.95, seed=0, **goal)
    assert result.stop_reason == "confidence" and result.pcs >= 0.95 and (2, 2) in result.contenders


@pytest.mark.parametrize(
    ("output", "limit"),
    [
        (lambda d: float(d > 1), 0),
        (lambda d: 100.0 * (d <= 1), (100, None)),
        (lambda d: 0.1 * (2 + d), 0.3),
    ],
    ids=["a flag", "all served", "a rounding error"],
)
def test_an_exact_output_on_its_limit_is_feasible_and_its_interval_agrees(output, limit):
    def simulate(design, rng):
        return {"cost": rng.normal(-design), "other": output(design)}

    goal = {"objectives": "cost", "limits": {"other": limit}, "confidence": 0.95}
    result = asktell.select(simulate, range(4), budget=2000, seed=0, **goal)
    assert (result.best, result.stop_reason) == (1, "confidence")
    assert result.details["feasible"] > 0.95
    assert [end[1] for end in result.interval()] == pytest.approx([output(1)] * 2)


def claims_of(*samples, **settings):
    strategy = Equal(range(len(samples)), budget=1000, **settings)
    for design, sample in enumerate(samples):
        strategy.observe(design, sample)
    result = strategy.result()
    return np.array([result.pcs, *np.ravel(result.interval())])


def test_a_flag_that_others_raise_by_chance_is_not_sure_never_to_be_raised():
    strategy = Equal([0, 5], budget=1000, limits=[0])
    for raised in 0, 5:
        strategy.observe(raised, [[i % 2, i < raised] for i in range(100)])
    assert strategy.result().columns["feasible"] == pytest.approx([101 / 102, 0], abs=0.01)


@pytest.mark.parametrize("unit", [1, 100, -0.37])
def test_events_claim_the_same_when_told_as_estimates(unit):
    samples = [unit * (np.arange(50) < hits) for hits in (0, 5, 50)]
    singly = claims_of(*(each.tolist() for each in samples), maximize=unit < 0)
    assert claims_of(*map(Estimate.of, samples), maximize=unit < 0) == pytest.approx(singly)


def test_one_value_alone_is_as_doubtful_in_any_units():
    ones, percent = (claims_of([unit] * 30, [unit] * 30) for unit in (1.0, 100.0))
    assert percent == pytest.approx(ones * [1, 100, 100]) and ones[1] < 0.9


@pytest.mark.parametrize("penalty", [1000.0, 1e300])
def test_a_hopeless_design_does_not_set_the_size_of_the_others_events(penalty):
    samples = [1.0 * (np.arange(100) < hits) for hits in (5, 25)]
    pcs, low, high = claims_of(*samples, [penalty] * 5)
    assert pcs > 0.9 and low < 0.05 < high < 0.15


def test_a_tie_in_one_objective_leaves_the_doubt_about_the_other():
    def simulate(plan, rng):
        return {"cost": 10.0 * sum(plan), "wait": rng.normal(20 / sum(plan), 1)}

    goal = {"objectives": ["cost", "wait"], "crn": False}
    result = asktell.select(simulate, PLANS, budget=400, confidence=0.95, seed=0, **goal)
    assert result.stop_reason == "budget" and result.pcs < 0.8


def test_a_lognormal_sample_that_missed_its_tail_still_reaches_its_mean():
    strategy = Equal(["heavy"], budget=20)
    logs = np.linspace(-3, 1.2, 20)  # The top of a normal with a spread of 1.5 is missing.
    strategy.observe("heavy", np.exp(logs).tolist())
    result = strategy.result()
    assert result.estimate.ci()[1] < 1.4 < result.interval()[1]


@pytest.mark.long
@usually(runs=1)
def test_headroom_bounds_the_gap_and_falls_with_the_budget(seed):
    bounds, gaps = np.zeros((2, 2, 5))
    for i, run in np.ndindex(bounds.shape):
        result = asktell.minimize(
            bowl, [(0, 1)] * 3, budget=(40, 400)[i], seed=seed * seed + run, crn=False
        )
        bounds[i, run], gaps[i, run] = (
            asktell.explain(result).headroom,
            ((result.best - 0.4) ** 2).sum(),
        )
    assert (bounds >= gaps).mean() >= 0.8
    assert np.median(bounds[1]) < min(np.median(bounds[0]) / 3, 0.03)


@pytest.mark.parametrize(("tolerance", "advice"), [(1e9, "add little"), (0, "may help")])
def test_the_remark_on_progress_rests_on_headroom(tolerance, advice, monkeypatch):
    result = asktell.minimize(bowl, [(-1, 2)] * 2, budget=60, seed=0)
    explained = asktell.explain(result)
    monkeypatch.setattr(type(explained), "tolerance", tolerance)
    (said,) = remarks.on_progress(result, explained._landscape, ["cost"])
    assert f"{explained.headroom:.2g} in cost" in said and advice in said


@usually
def test_a_pickled_result_keeps_out_of_what_its_predicate_forbade(seed):
    space = Space([(0, 1)] * 2, feasible=lambda x: not 0.5 < x[1] < 0.7)
    result = asktell.minimize(bowl, space, budget=60, seed=seed)
    again = asktell.explain(pickle.loads(pickle.dumps(result)), tolerance=1)
    assert again.ranges[1][1] <= 0.5 and "predicate-lost" in codes(again)
    assert asktell.explain(copy.deepcopy(result), tolerance=1).ranges[1][0] < 0.2


@pytest.mark.parametrize("budget", [1, 2, 3])
def test_a_handful_of_results_bound_nothing(budget):
    result = asktell.minimize(bowl, [(0, 1)], budget=budget, seed=0)
    assert asktell.explain(result).headroom == np.inf
    assert result.estimate.n > 1 or result.interval() == (-np.inf, np.inf)


@usually
def test_headroom_allows_for_losses_whose_rate_may_differ(seed):
    def simulate(x, rng):
        return bowl(x, rng) + 20 * (rng.random() < 0.05 + 0.1 * x[0])

    result = asktell.minimize(simulate, [(0, 1)] * 2, budget=150, seed=seed)
    assert asktell.explain(result).headroom > 0.2


def test_a_search_says_how_rare_an_event_its_seeds_could_have_missed():
    seeds = set()

    def simulate(x, seed):
        seeds.add(seed)
        return float(x @ x) + noise(seed)

    result = asktell.minimize(simulate, [(-1, 1)] * 2, budget=60, seed=1)
    assert len(seeds) < 40 and "rarest-seen" in codes(result)
    assert (1 - result.details["rarest_seen"]) ** len(seeds) == pytest.approx(0.05)


@pytest.mark.parametrize(("start", "said"), [(0.1, True), (0.9, False)])
def test_a_result_says_when_the_start_breaks_a_limit(start, said):
    def simulate(x, rng):
        return x[0], rng.normal(1 - x[0], 0.02)

    result = asktell.minimize(simulate, [(0, 1)], budget=40, limits=[0.5], start=[start], seed=1)
    assert ("start-infeasible" in codes(result)) == said


@pytest.mark.long
@usually(share=0.6, runs=4)
def test_events_that_are_sure_at_both_ends_of_a_range_are_not_taken_for_exact(seed):
    def simulate(x, rng):
        return x[0], float(rng.normal() > x[0])

    result = asktell.minimize(simulate, [(-2, 6)], budget=100, limits=[0.1], seed=seed)
    assert result.selected and 1.28 < result.best[0] < 4 and result.details["feasible"] < 1


@usually(share=0.75, runs=4)
def test_losses_on_top_of_an_exact_cost_are_noise_and_widen_the_gain(seed):
    def chance(x):
        return 0.35 * np.exp(-x[0] / 12)

    def simulate(x, rng):
        return x.sum() + 200 * (rng.random() < chance(x))

    space, start = [Integer(1, 30), Integer(0, 5)], np.array([25, 4])
    result = asktell.minimize(simulate, space, budget=100, start=start, seed=seed)
    gain = (start - result.best).sum() + 200 * (chance(start) - chance(result.best))
    assert "no-noise" not in codes(result)
    assert result.gain.ci()[0] <= gain <= result.gain.ci()[1]


@usually(share=0.75, runs=3)
def test_windfalls_do_not_bend_the_model_beyond_all_values(seed):
    def simulate(x, rng):
        return -10 * x[0] - x[1] + rng.normal(0, 0.3) + 100 * (rng.random() < 0.1 + 0.2 * x[0])

    result = asktell.maximize(simulate, [(0, 1)] * 2, budget=120, seed=seed)
    assert -12 < asktell.explain(result).predict([1, 0]).mean < 60


def test_a_search_says_what_the_starts_few_runs_could_have_missed():
    result = asktell.minimize(bowl, [(0, 1)] * 2, start=[1, 1], budget=60, seed=0)
    said = result.notes[codes(result).index("rarest-seen")]
    assert f"The start ran {result.estimates[0].n} time" in said


@pytest.mark.long
@usually(share=0.65, runs=5)
def test_predictions_allow_for_losses_that_gather_far_from_the_answer(seed):
    def simulate(x, rng):
        return bowl(x, rng) + 4 * (rng.random() < 0.8 * ((x - 0.4) ** 2).sum())

    result = asktell.minimize(simulate, [(0, 1)] * 2, start=[0.9, 0.9], budget=100, seed=seed)
    _, low, high = asktell.explain(result).predict([0.9, 0.9])
    assert low < 0.5 + 4 * 0.4 < high


def test_a_selection_says_what_a_rivals_few_runs_could_have_missed():
    result = asktell.select(
        lambda x, rng: rng.normal(x), [0, 9], budget=200, confidence=0.95, seed=0
    )
    assert "ran 8 times, so it could have a very good result up to 31%" in result.notes[-1]


def test_no_events_are_as_little_assurance_in_percent_as_in_shares():
    def chance(limit):
        goal = {"objectives": "cost", "limits": {"late": limit}, "budget": 30, "seed": 1}
        result = asktell.minimize(lambda x: {"cost": x[0], "late": 0}, [(0, 1)], **goal)
        return result.alternatives[-1].feasible

    assert chance(2) == pytest.approx(chance(0.02)) and chance(2) < 0.9

"""Selections and searches whose only randomness is a table of recorded cases."""

import numpy as np
import pytest

import asktell
from asktell.errors import ObservationError, SettingError
from asktell.strategies import AutoSearch, AutoSelect
from tests.support import drive


def table(seed, gap):
    rng = np.random.default_rng(seed)
    costs = rng.normal(0, rng.uniform(0.2, 2, (5, 1)), (5, 12))
    return costs + (gap * np.arange(5) - costs.mean(axis=1))[:, None] + rng.normal(0, 5, 12)


@pytest.mark.parametrize("seed", range(8))
def test_a_selection_whose_budget_covers_the_table_is_exact(seed):
    costs, strategy = table(seed, 1e-4), AutoSelect(range(5), budget=75, scenarios=12, seed=seed)
    asked = drive(strategy, lambda design, seed: costs[design, seed], n=[None, 7][seed % 2])
    runs = sorted((each.design, seed) for each in asked for seed in each.seeds)
    assert runs == [(design, case) for design in range(5) for case in range(12)]
    result = strategy.result()
    assert (result.best, result.pcs, result.stop_reason) == (0, 1, "exhausted")
    assert result.interval() == pytest.approx([costs[0].mean()] * 2) and not result.estimate.stderr


def test_a_clear_best_stops_the_selection_sooner():
    costs = table(0, 5)
    result = asktell.select(
        lambda design, seed: costs[design, seed],
        range(5),
        budget=60,
        scenarios=12,
        confidence=0.95,
        seed=1,
    )
    assert (result.best, result.stop_reason) == (0, "confidence") and result.spent <= 45


def test_a_measure_over_all_scenarios_is_exact():
    costs = table(1, 1)
    measures = {"q": asktell.Quantile("y", 0.75), "sd": asktell.StandardDeviation("y")}
    result = asktell.select(
        lambda design, seed: {"y": costs[design, seed]},
        range(5),
        budget=60,
        scenarios=12,
        measures=measures,
        objectives="q",
    )
    assert [each.mean for each in result.estimates] == pytest.approx(np.sort(costs)[:, 8])
    assert result.outputs["sd"].mean == pytest.approx(costs[result.best].std())


@pytest.mark.parametrize("space", [[(-3, 3)], {"x": asktell.Integer(-1, 2)}], ids=["real", "few"])
def test_a_search_repeats_nothing_and_knows_its_answer_and_gain(space):
    cases = np.linspace(-1, 2, 6)

    def simulate(design, seed):
        return (design["x" if isinstance(design, dict) else 0] - cases[seed] - 0.3) ** 2

    start = {"x": -1} if isinstance(space, dict) else [-1]
    search = AutoSearch(space, budget=80, scenarios=6, start=start, seed=1)
    runs = [(str(x.design), seed) for x in drive(search, simulate) for seed in x.seeds]
    assert len(set(runs)) == len(runs)
    result = search.result()
    best, first = (np.mean([simulate(x, i) for i in range(6)]) for x in (result.best, start))
    assert best < cases.var() + 0.1 and result.interval() == pytest.approx([best] * 2)
    assert result.gain.ci() == pytest.approx([first - best] * 2)


def test_earlier_results_count_by_their_scenario():
    rows = [{"design": 1, "seed": seed, "value": 3.0 + seed} for seed in (0, 2)]
    ran = []
    result = asktell.select(
        lambda design, seed: ran.append((design, seed)) or 3.0 * design + seed,
        [1, 2],
        budget=20,
        scenarios=3,
        observed=rows,
    )
    assert sorted(ran) == [(1, 1), (2, 0), (2, 1), (2, 2)] and result.estimate.mean == 4


def test_a_cancelled_scenario_is_asked_for_again_and_unknown_ones_are_refused():
    strategy = AutoSelect(["a", "b"], budget=9, scenarios=1)
    strategy.cancel(first := strategy.ask()[0])
    assert [(each.design, each.seeds) for each in strategy.ask()] == [(first.design, (0,))]
    with pytest.raises(ObservationError, match="one for each scenario"):
        strategy.observe("a", [1.0, 2.0])
    with pytest.raises(SettingError, match="must take the keyword seed"):
        asktell.select(float, [1, 2], budget=9, scenarios=3)


def test_a_design_that_fails_in_most_scenarios_still_runs_the_rest():
    def simulate(design, seed):
        return 5.0 if design == "steady" else 1.0 if seed == 17 else None

    assert (
        asktell.select(simulate, ["steady", "rare"], budget=40, scenarios=20, seed=1).best == "rare"
    )


def whole_table(simulate, size, scenarios, seed, **goal):
    space, budget = {"n": asktell.Integer(0, size - 1)}, 2 * size * scenarios
    return asktell.minimize(simulate, space, scenarios=scenarios, budget=budget, seed=seed, **goal)


@pytest.mark.parametrize("seed", range(3))
def test_exact_means_decide_however_close_they_are(seed):
    table = 50 + np.random.default_rng(seed).normal(0, 8, (4, 5))
    table += 1e-4 * np.array([[2], [3], [0], [1]]) - table.mean(axis=1, keepdims=True)
    assert whole_table(lambda d, seed: table[d["n"], seed], 4, 5, seed).best == {"n": 2}


@pytest.mark.long
@pytest.mark.parametrize(
    ("measures", "limit", "best"),
    [
        (None, 0, 6),
        (None, 0.25, 5),
        (None, 0.2499, 6),
        ({"figure": asktell.Quantile("short", 0.75)}, 1, 4),
        ({"figure": asktell.Quantile("short", 0.75)}, 0.999, 5),
    ],
)
def test_an_exact_figure_meets_its_limit_up_to_that_very_value(measures, limit, best):
    def simulate(design, seed):
        return {"cost": design["n"] + seed, "short": max([2, 6, 3, 5][seed] - design["n"], 0)}

    goal = {"objectives": "cost", "limits": {"figure" if measures else "short": limit}}
    result = whole_table(simulate, 8, 4, 0, measures=measures, **goal)
    assert result.best == {"n": best} and result.details["feasible"] == 1


@pytest.mark.parametrize("limited", [False, True])
def test_no_design_wins_by_failing_the_hard_scenarios(limited):
    def simulate(design, seed):
        row = [design["n"], 20 * seed / (1 + design["n"] / 10)]
        return None if design["n"] < 2 and seed >= 3 else row if limited else row[1]

    result = whole_table(simulate, 5, 5, 0, limits=[32] if limited else None)
    assert result.best == {"n": 3 if limited else 4}


@pytest.mark.parametrize(
    ("failing", "code"), [([1], "exact"), ([0], "failures-matter"), (range(3), "failures-matter")]
)
def test_an_answer_that_has_failed_a_scenario_is_not_called_exact(failing, code):
    def simulate(design, seed):
        return None if seed == 2 and design["n"] in failing else 100 * (design["n"] > 0) + seed

    result = whole_table(simulate, 3, 8, 0)
    codes = {note.code for note in result.notes} & {"exact", "failures-matter"}
    assert result.best == {"n": 0} and codes == {code}


def test_plots_rule_out_exactly_the_designs_whose_table_breaks_the_limit():
    def simulate(design, seed):
        return {"cost": design["n"], "short": max([2, 6, 3, 5][seed] - design["n"], 0)}

    result = whole_table(simulate, 8, 4, 0, objectives="cost", limits={"short": 0.2499})
    whole = [
        x["n"] for x, each in zip(result.designs, result.estimates, strict=True) if each.n == 4
    ]
    ruled_out = asktell.explain(result)._landscape.ruled_out(np.array(whole, dtype=float)[:, None])
    assert {5, 6} <= set(whole) and ruled_out.tolist() == [n < 6 for n in whole]

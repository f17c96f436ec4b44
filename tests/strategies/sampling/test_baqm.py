import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import asktell
from asktell import AskTellError, Integer, Linear, Space
from asktell.strategies import BAQM, EvolutionStrategy, grid_groups, rank_groups
from asktell.strategies.sampling.baqm import RULES
from asktell.strategies.sampling.quantiles import quantile_weights
from tests.chance import usually
from tests.support import drive, finish, noise, normal, sphere

exact = normal(0)


def around(*means, sd=4):
    return [lambda rng, mean=mean: float(rng.normal(mean, sd)) for mean in means]


def test_weights_follow_equations_8_and_10():
    means, sds, n = np.array([10.0, 15, 20]), np.array([1.0, 5, 4]), np.array([9, 4, 3])
    tau = (means + stats.norm.ppf(0.05) * sds).min()
    term = 1 + ((means - tau) / sds) ** 2 - 1 / n
    expected = stats.f.cdf(term[1] / term, n - 1, 3) / stats.f.cdf(term / term[1], 3, n - 1)
    assert quantile_weights(means, sds, n, 0.05) == pytest.approx(expected)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("delta", [1, 7])
@usually(runs=3)
def test_every_rule_spends_exactly_its_budget_on_distinct_designs(rule, delta, seed):
    strategy = BAQM(around(40, 10, 25), budget=100, alpha=0.07, rule=rule, delta=delta, seed=seed)
    designs = [request.design for request in drive(strategy, exact)]
    result = strategy.result()
    counts = result.details["counts"]
    assert len(set(designs)) == result.spent == sum(counts) == 100
    assert result.selected == sorted(designs)[:7]
    assert Counter(row["group"] for row in result.rows()) == dict(enumerate(counts))
    assert np.ptp(counts) <= 1 if rule == "equal" else counts[1] > counts[0]


def test_a_wide_group_beats_a_narrow_one_with_a_better_mean():
    groups = around(10, sd=0.1) + around(12, sd=8)
    counts = finish(BAQM(groups, budget=100, n0=8, seed=0), exact).details["counts"]
    assert counts[1] > 70


def test_overlapping_groups_of_every_kind_run_out_without_a_repeat():
    groups = [[0, 1, 1, 2], [], range(2, 30), lambda rng: int(rng.integers(25, 40)), lambda rng: 0]
    strategy = BAQM(groups, budget=100, seed=0)
    assert sorted(request.design for request in drive(strategy, exact)) == list(range(40))
    result = strategy.result()
    assert result.stop_reason == "exhausted" and result.details["exhausted"] == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("split", [False, True])
def test_a_finite_space_is_drawn_to_its_last_design(split):
    groups = [Space({"a": Integer(0, 7), "b": Integer(0, 7)})]
    result = finish(BAQM(groups, budget=100, split=split, seed=0), lambda d, seed: d["a"])
    assert result.spent == len(result.designs) == 64


def test_a_space_that_its_predicate_empties_is_passed_over():
    groups = [Space([(0, 1)], feasible=lambda x: False), [(1, 2)]]
    assert finish(BAQM(groups, budget=20, seed=0), sphere()).details["counts"] == [0, 20]


@pytest.mark.parametrize(("level", "favoured"), [(-100, 0), (100, 1)])
def test_a_constant_group_is_judged_by_its_level(level, favoured):
    strategy = BAQM([range(100), range(100, 200)], budget=60, seed=0)
    result = finish(strategy, lambda design, seed: level if design < 100 else noise(design))
    assert result.details["counts"][favoured] > 50


def test_a_group_that_only_fails_is_given_up():
    strategy = BAQM([range(100), range(100, 200)], budget=60, seed=0)
    result = finish(strategy, lambda design, seed: None if design < 100 else design)
    assert result.details["counts"] == [9, 51]


@pytest.mark.parametrize(
    ("groups", "kind"),
    [
        ([[(0, 1), (0, 2)], [(1, 2), (0, 2)]], "space"),
        ([{"a": (0, 1)}], "space"),
        ([[(0, 1), (0, 2)], [(3, 2), (0, 2)]], "list"),
        ([[(0, 1), (0, 2)], [(1, 2)]], "list"),
        ([((0, 1), (0, 2))], "list"),
        ([np.array([(0, 1), (0, 2)])], "list"),
    ],
)
def test_pairs_are_bounds_only_where_all_can_be(groups, kind):
    assert set(BAQM(groups, budget=10).result().details["kinds"]) == {kind}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"alpha": 0.5}, "alpha.*below 0.5"),
        ({"alpha": 0}, "alpha.*above 0"),
        ({"budget": 5}, "first stage takes 6.*budget is 5"),
        ({"n0": 1}, "n0"),
        ({"rule": "best"}, "greedy"),
        ({"split": True}, "every group is a sampler"),
        ({"groups": [[], []]}, "no design"),
        ({"groups": [1, 2]}, r"groups\[0\] must be a space"),
        ({"groups": ["ab"]}, r"groups\[0\] must be a list"),
        ({"groups": [[(0, math.inf)]]}, "finite bounds"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(settings, cause):
    with pytest.raises(AskTellError, match=cause):
        BAQM(**{"groups": around(1, 2), "budget": 20, **settings})


def test_it_looks_ahead_only_when_asked_to():
    strategy = BAQM(around(1, 2), budget=20, seed=0)
    assert [len(strategy.ask(n)) for n in (None, None, 9, 9)] == [6, 0, 9, 5]


def test_a_cancelled_design_is_offered_again():
    strategy = BAQM([[1, 2], [3]], budget=10, seed=0)
    first = strategy.ask()[0]
    strategy.cancel(first)
    assert [request.design for request in strategy.ask()] == [first.design]


def test_an_observed_design_is_not_run_again():
    strategy = BAQM([range(5)], budget=10, seed=0)
    strategy.observe(3, 3.0)
    assert sorted(request.design for request in drive(strategy, exact)) == [0, 1, 2, 4]


def test_a_sampler_that_raises_changes_nothing():
    calls = []

    def flaky(rng):
        calls.append(None)
        if len(calls) == 2:
            raise OSError("busy")
        return float(rng.normal(2, 4))

    strategy = BAQM([*around(1), flaky], budget=20, seed=0)
    with pytest.raises(OSError, match="busy"):
        strategy.ask()
    assert drive(strategy, exact) == drive(BAQM(around(1, 2), budget=20, seed=0), exact)


def test_designs_that_json_cannot_hold_are_drawn_again_on_loading(tmp_path):
    groups = [lambda rng: complex(rng.normal(), 1), [1j, 2j, 3j, 4j]]
    strategy = BAQM(groups, budget=30, seed=0)
    drive(strategy, lambda design, seed: abs(design), until=12)
    asktell.save(strategy, tmp_path / "run.json")
    resumed = asktell.load(tmp_path / "run.json", groups=groups)
    first, second = (finish(each, lambda z, seed: abs(z)) for each in (strategy, resumed))
    assert first == second and first.spent == 30


def test_the_search_seeds_its_initializer_and_does_not_run_its_designs_again():
    def run():
        initializer = BAQM(grid_groups([(-4, 4)] * 2), budget=30)
        search = EvolutionStrategy([(-4, 4)] * 2, budget=60, initializer=initializer, seed=0)
        designs = [tuple(request.design) for request in drive(search, sphere())]
        assert designs[:30] == list(map(tuple, initializer.result().designs))
        assert len(set(designs[:30])) == 30
        return designs

    assert run() == run()


@pytest.mark.parametrize(
    "group", [([0, 0], [2, 0]), [(0, 1.0001), (0, 0.2)], [(0, 0.7501), (0, 0.75)], [(0, 1)]]
)
def test_a_group_outside_the_search_is_refused_at_once(group):
    space = Space([(0, 1)] * 2, [Linear({0: 1, 1: 1}, high=1.5)])
    with pytest.raises(AskTellError, match="outside the search's space"):
        EvolutionStrategy(space, budget=50, initializer=BAQM([group], budget=10))


def test_a_sampler_outside_the_search_is_refused_before_anything_is_run():
    search = EvolutionStrategy([(0, 1)], budget=50, initializer=BAQM(around(9), budget=10))
    with pytest.raises(AskTellError, match="outside the search's space"):
        search.ask()
    assert search.pending == 0


@pytest.mark.parametrize(
    ("groups", "simulate"),
    [
        (grid_groups([(-4, 4)] * 2), sphere()),
        (rank_groups(range(5000), float, 2), exact),
    ],
)
@usually(runs=3)
def test_splitting_closes_in_on_the_best_designs(groups, simulate, seed):
    def quantile(split):
        result = finish(BAQM(groups, budget=100, split=split, seed=seed), simulate)
        return simulate(result.selected[-1], 0)

    assert quantile(split=True) < quantile(split=False) / 2


@pytest.mark.long
def test_repeats_tell_good_designs_from_lucky_ones():
    def quality(noisy, seed):
        strategy = BAQM(around(10, 20), budget=200, alpha=0.02, delta=10, noisy=noisy, seed=seed)
        return np.mean(finish(strategy, normal(6)).selected)

    gains = [quality(False, seed) - quality(True, seed) for seed in range(40)]
    assert np.mean(gains) > 2 * stats.sem(gains)


def test_a_noisy_run_goes_on_when_the_groups_have_run_out():
    result = finish(BAQM([[0, 1], [5, 9]], budget=40, noisy=True, seed=0), normal())
    assert result.spent == 40 and result.selected == [0, 1]

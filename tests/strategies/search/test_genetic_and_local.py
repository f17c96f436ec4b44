import itertools

import numpy as np
import pytest

import asktell
from asktell import AskTellError, Choice, Integer, Linear, Real, Space
from asktell.designs import identity
from asktell.strategies import Equal, GeneticAlgorithm, LocalSearch, OCBAsb
from asktell.strategies.geometry.frame import Frame
from asktell.strategies.geometry.moves import steps_from
from tests.chance import usually
from tests.support import drive, finish, noise, sphere

both = pytest.mark.parametrize("search", [GeneticAlgorithm, LocalSearch])
TOTAL = Space(
    {name: Integer(0, 9) for name in "abc"},
    constraints=[Linear(dict.fromkeys("abc", 1), low=9, high=9)],
)
LINE = Space({"x": Integer(0, 12)})


def cost(design, seed=None):
    return (design["a"] - 5) ** 2 + (design["b"] - 1) ** 2


def split(a, b):
    return {"a": a, "b": b, "c": 9 - a - b}


def moves(space, point):
    point = np.array(point, dtype=float)
    return {tuple(each) for each in (steps_from(Frame(space), point, 0.1) - point).round(9)}


@both
@pytest.mark.parametrize("n", [None, 3])
def test_each_design_is_evaluated_once_until_none_is_left(search, n):
    initializer = Equal([split(0, 0), split(1, 1)], budget=2)
    strategy = search(TOTAL, budget=200, initializer=initializer, seed=0)
    strategy.observe(split(2, 2), cost(split(2, 2)))
    strategy.observe(split(3, 3), [None])
    asked = drive(strategy, lambda d, seed: None if d["c"] == 1 else cost(d), n=n)
    result = strategy.result()
    assert len({identity(request.design) for request in asked}) == result.spent == 55 - 2
    assert (result.best, result.stop_reason) == (split(5, 1), "exhausted")
    assert "No noise" in result.notes[0]


@both
def test_a_cancelled_design_that_is_then_observed_is_not_asked_for(search):
    strategy = search(TOTAL, budget=200, seed=0)
    request = strategy.ask(1)[0]
    strategy.cancel(request)
    strategy.observe(request.design, cost(request.design))
    assert request.design not in [each.design for each in drive(strategy, cost)]


@both
def test_a_mixed_space_is_solved_from_a_budget_alone(search):
    variables = {"a": Integer(0, 9), "b": Integer(0, 9), "rate": Real(1e-3, 10, log=True)}
    space = Space({**variables, "rule": Choice(["x", "z"])}, [Linear({"a": 1, "b": 1}, high=6)])

    def simulate(design, seed):
        return cost(design) + np.log10(design["rate"] / 0.02) ** 2 + (design["rule"] == "x")

    assert finish(search(space, budget=400, seed=0), simulate).estimate.mean < 1e-3


@both
@usually(runs=1)
def test_under_noise_the_recommendation_rests_on_several_replications(search, seed):
    strategy = search(TOTAL, budget=600, noisy=True, seed=seed)
    result = finish(strategy, lambda design, seed: cost(design) + 2 * noise(seed))
    assert result.spent == 600 and result.estimate.n >= 10 and cost(result.best) <= 1
    assert result.details["confirmed"] and result.notes == ()


@both
def test_a_lucky_value_is_not_recommended(search):
    strategy = search(TOTAL, budget=400, allocator=OCBAsb.template(), seed=0)
    request = max(strategy.ask(), key=lambda each: cost(each.design))
    for each in strategy.requests:
        strategy.tell(each, [-3 if each == request else cost(each.design)] * each.replications)
    assert finish(strategy, lambda d, seed: cost(d) + noise(seed)).best == split(5, 1)


@both
@pytest.mark.parametrize(
    "keywords",
    [{"noisy": False, "allocator": OCBAsb.template()}, {"confirm": 5}, {"noisy": "yes"}],
)
def test_contradictory_noise_settings_are_refused(search, keywords):
    with pytest.raises(AskTellError, match="noisy"):
        search(TOTAL, budget=100, **keywords)


@pytest.mark.parametrize("first", ["uniform", "initializer", "observed"])
def test_the_history_is_numbered_by_generation(first):
    starts = [np.full(3, x) for x in np.linspace(-4, -1, 10)]
    initializer = Equal(starts, budget=10) if first == "initializer" else None
    ga = GeneticAlgorithm(
        [(-5, 5)] * 3, budget=50, population=10, elites=2, initializer=initializer, seed=0
    )
    for start in starts if first == "observed" else []:
        ga.observe(start, sphere()(start, 0))
    history = finish(ga, sphere()).history
    zero = 0 if first == "observed" else 10
    assert [entry.spent for entry in history[:6]] == [zero + 8 * g for g in range(6)]
    assert ga.generation == len(history) - 1
    values = [entry.estimate.mean for entry in history]
    assert values == sorted(values, reverse=True)


def test_noisy_elites_are_run_again():
    allocator = Equal.template(budget=10)
    ga = GeneticAlgorithm([(-5, 5)] * 2, budget=99, population=10, elites=3, allocator=allocator)
    zeroth = sorted(drive(ga, sphere(), until=10), key=lambda each: sphere()(each.design, 0))
    again = {identity(each.design) for each in ga.ask()}
    assert [identity(each.design) in again for each in zeroth] == [True] * 3 + [False] * 7


def test_starts_are_taken_best_first():
    values = [9, 5, 9, 9, 9, 9, 1, 9, 9, 9, 9, 3, 9]
    initializer = Equal([{"x": 1}, {"x": 6}, {"x": 11}], budget=3)
    search = LocalSearch(LINE, budget=9, initializer=initializer)
    asked = [each.design["x"] for each in drive(search, lambda d, seed: values[d["x"]])]
    assert [set(asked[i : i + 2]) for i in (3, 5, 7)] == [{5, 7}, {10, 12}, {0, 2}]


def test_a_neighbourhood_cut_by_the_budget_is_finished_after_extending():
    whole, cut = (LocalSearch(TOTAL, budget=n, start=split(2, 4), seed=0) for n in (20, 3))
    asked = drive(cut, cost)
    cut.extend(17)
    assert asked + drive(cut, cost) == drive(whole, cost)


def test_own_neighbours_are_used_and_passed_again_on_loading(tmp_path):
    def by_threes(design):
        return [{"x": design["x"] + 3}, {"x": design["x"] - 3}]

    search = LocalSearch(LINE, budget=5, start={"x": 12}, neighbours=by_threes)
    asked = drive(search, lambda d, seed: d["x"], until=2)
    asktell.save(search, tmp_path / "run.json")
    search = asktell.load(tmp_path / "run.json", neighbours=by_threes)
    asked += drive(search, lambda d, seed: d["x"])
    assert [each.design["x"] for each in asked] == [12, 9, 6, 3, 0]


@pytest.mark.parametrize("wrong", [None, {"x": 1}, [{"y": 1}], [3]])
def test_malformed_neighbours_are_refused_and_change_nothing(wrong):
    answers = iter([wrong, []])
    search = LocalSearch(LINE, budget=5, neighbours=lambda design: next(answers), seed=0)
    with pytest.raises(AskTellError, match="neighbours must return"):
        search.ask()
    assert search.ask() == LocalSearch(LINE, budget=5, neighbours=lambda d: [], seed=0).ask()


def test_neighbours_that_are_never_feasible_get_a_note():
    search = LocalSearch(LINE, budget=3, neighbours=lambda design: [{"x": 99}], seed=0)
    assert "no feasible design" in finish(search, lambda d, seed: 0).notes[-1]


def test_a_fixed_total_is_kept_by_trading_one_unit():
    assert moves(TOTAL, [3, 3, 3]) == set(itertools.permutations([1, 0, -1]))


def test_weighted_variables_trade_in_whole_steps():
    space = Space({"a": Integer(0, 9), "b": Integer(0, 9)}, [Linear({"a": 4, "b": 6}, 36, 36)])
    assert moves(space, [3, 4]) == {(3, -2), (-3, 2)}


def test_variables_trade_under_a_limit_only_where_it_blocks_a_step():
    space = Space({"a": Real(0, 1), "b": Real(0, 1)}, [Linear({"a": 1, "b": 1}, high=1)])
    assert moves(space, [0.2, 0.2]) == {(0.1, 0), (0, 0.1), (-0.1, 0), (0, -0.1)}
    assert moves(space, [0.5, 0.5]) == {(-0.1, 0), (0, -0.1), (0.1, -0.1), (-0.1, 0.1)}


def test_equalities_that_share_variables_are_all_kept():
    sums = [Linear(dict.fromkeys(pair, 1), 4, 4) for pair in ("ab", "cd", "ac", "bd")]
    space = Space({name: Integer(0, 4) for name in "abcd"}, sums)
    assert moves(space, [2, 2, 2, 2]) == {(1, -1, -1, 1), (-1, 1, 1, -1)}


def test_rounding_does_not_make_a_real_design_new():
    asked = drive(LocalSearch([(-5, 5)] * 2, budget=60, seed=0), sphere())
    assert len({tuple(each.design.round(9)) for each in asked}) == 60

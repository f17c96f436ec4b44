import numpy as np
import pytest

from asktell.errors import SettingError
from asktell.problems import TradeOff
from asktell.strategies import MOCBA, OCBA, Equal, ParetoEvolution, ParetoNestedPartitions
from asktell.strategies.search.parts.archive import spread_order
from asktell.strategies.statistics.dominance import nondominated
from tests.chance import usually
from tests.support import finish

both = pytest.mark.parametrize("kind", [ParetoEvolution, ParetoNestedPartitions])


def test_the_problems_front_is_the_mean_of_its_best_designs():
    problem = TradeOff(dimension=3)
    for point in problem.front(5):
        assert problem.mean([point[0], 0.3, 0.3]) == pytest.approx(point)
        assert problem.mean([point[0], 0.3, 0.5])[1] > point[1]


@both
def test_the_selected_set_is_near_the_front_and_spread_along_it(kind):
    problem = TradeOff(noise=0.02, dimension=2)
    result = finish(kind(problem.space, budget=1200, objectives=2, archive=12, seed=0), problem)
    selected = np.array(result.selected)
    assert 6 <= len(selected) <= 12 and np.ptp(selected[:, 0]) > 0.6
    assert np.median(np.abs(selected[:, 1] - 0.3)) < 0.05
    rows = [i for i, p in enumerate(result.columns["nondominated"]) if p is not None]
    front = nondominated(np.array([result.estimates[i].mean for i in rows]))
    assert {tuple(result.designs[i]) for i in np.array(rows)[front]} == set(map(tuple, selected))


@both
def test_a_lucky_design_is_run_again_and_leaves(kind):
    problem = TradeOff(noise=0.05, dimension=2)
    search = kind(problem.space, budget=600, objectives=2, confirm=0, seed=0)
    search.observe([0.9, 0.9], [[-0.5, -0.5]])
    assert search.result().best.tolist() == [0.9, 0.9]
    assert [0.9, 0.9] not in [design.tolist() for design in finish(search, problem).selected]


@both
@pytest.mark.parametrize("rule", [MOCBA, Equal])
@usually(runs=1)
def test_a_plain_template_suits_three_objectives_in_mixed_directions(kind, rule, seed):
    keywords = {"objectives": 3, "maximize": [False, True, True], "seed": seed}
    search = kind([(0, 1)] * 2, budget=400, allocator=rule.template(budget=32), **keywords)
    selected = np.array(finish(search, lambda x, seed: [x[0], x[0] + x[1], x[1]]).selected)
    assert search.spent == 400 and np.median(selected[:, 1]) > 0.75


@both
@pytest.mark.parametrize(
    ("keywords", "reason"),
    [
        ({"objectives": 1}, "at least 2"),
        ({"objectives": 2, "allocator": OCBA.template(budget=50)}, "on 1 objective"),
        ({"objectives": 3, "allocator": MOCBA.template(objectives=2)}, "on 2 objective"),
        ({"objectives": 2, "archive": 1}, "archive"),
    ],
)
def test_what_does_not_suit_is_refused(kind, keywords, reason):
    with pytest.raises(SettingError, match=reason):
        kind([(0, 1)], budget=500, **keywords)


def test_a_distant_design_comes_before_a_fitter_near_copy():
    places = np.array([[0, 1], [0.01, 0.99], [1, 0]])
    assert spread_order(places, np.log([1, 0.9, 0.5])) == [0, 2, 1]


def test_equal_allocation_selects_the_front():
    designs = [(0, 2), (3, 3), (2, 0)]
    result = finish(Equal(designs, budget=9, objectives=2), lambda design, seed: design)
    assert sorted(result.selected) == [(0, 2), (2, 0)]
    with pytest.raises(SettingError, match="leave out m"):
        Equal(designs, budget=9, objectives=2, m=2)

import math

import pytest

from asktell import AskTellError, Choice, Integer, Linear, Real, Space
from asktell.strategies import BAQM, grid_groups, kmeans_groups, rank_groups


def test_a_grid_puts_each_feasible_design_in_one_cell():
    variables = {"a": Integer(0, 6), "b": Integer(0, 6), "rule": Choice(["x", "y"])}
    space = Space(variables, [Linear({"a": 1, "b": 1}, high=5)])
    cells = grid_groups(space, 3)
    assert len(cells) == 12
    for design in ({"a": a, "b": b, "rule": r} for a in range(7) for b in range(7) for r in "xy"):
        assert sum(design in cell for cell in cells) == (design in space)


def test_a_grid_cuts_the_named_variables_on_their_own_scale():
    cells = grid_groups({"rate": Real(1, 100, log=True), "x": Real(0, 1)}, {"rate": 2})
    assert [cell.high.tolist() for cell in cells] == [pytest.approx([10, 1]), [100, 1]]


def test_ranks_follow_the_model():
    assert rank_groups(range(7), lambda x: -x, 3) == [[6, 5], [4, 3], [2, 1, 0]]
    assert rank_groups(list("abc"), [math.inf, 1, 2], 3) == [["b"], ["c"], ["a"]]


def test_ranked_pairs_stay_designs():
    groups = rank_groups([(0, 1), (0, 2), (1, 2), (1, 3)], sum, 2)
    assert BAQM(groups, budget=10).result().details["kinds"] == ["list", "list"]


def test_kmeans_finds_clumps_of_variables():
    clumps = [
        [{"x": x + i, "rule": r} for i in range(4)] for x, r in [(0, "a"), (1, "b"), (50, "a")]
    ]
    assert kmeans_groups([design for clump in clumps for design in clump], 3) == clumps


def test_kmeans_weighs_models_alike_whatever_their_units():
    models = [lambda x: 1e9 * (x % 2), lambda x: 1e-9 * (x // 4), lambda x: 7]
    assert sorted(kmeans_groups(range(8), 4, models=models)) == [[0, 2], [1, 3], [4, 6], [5, 7]]


def test_kmeans_makes_no_more_groups_than_there_are_distinct_rows():
    assert kmeans_groups(range(4), 3, models=[1, 1, 2, 2]) == [[0, 1], [2, 3]]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: grid_groups([(0, math.inf)]), "finite bounds"),
        (lambda: grid_groups([(0, 1)] * 20), "cut fewer"),
        (lambda: grid_groups([(0, 1)], [2, 2]), "1 entries"),
        (lambda: grid_groups({"a": (0, 1)}, {"b": 2}), "names"),
        (lambda: rank_groups([1, 2], float, 3), "at most"),
        (lambda: rank_groups([1, 2], [1, None], 2), "no number for 2"),
        (lambda: rank_groups([1, 2], [1], 2), "each of the 2"),
        (lambda: kmeans_groups(["a", "b"], 2), "without models="),
        (lambda: kmeans_groups([1, math.inf], 2), "finite"),
    ],
)
def test_bad_arguments_are_refused_with_the_cause(call, cause):
    with pytest.raises(AskTellError, match=cause):
        call()

import numpy as np
import pytest
from scipy.stats import norm

from asktell import AskTellError
from asktell.strategies import MOCBA
from asktell.strategies.selection.goals import probability_pareto
from asktell.strategies.selection.rules.mocba import pareto_weights
from asktell.strategies.statistics.dominance import (
    log_nondominated,
    nondominated,
)
from tests.support import counts, finish


def noisy(sd):
    return lambda design, seed: np.random.default_rng(seed).normal(design, sd)


@pytest.mark.parametrize("objectives", [1, 2, 3, 4])
def test_the_front_follows_the_definition_with_ties(objectives):
    sets = np.random.default_rng(0).integers(0, 4, (60, 12, objectives)).astype(float)
    expected = [
        [not any((q <= p).all() and (q < p).any() for q in points) for p in points]
        for points in sets
    ]
    assert nondominated(sets).tolist() == expected
    assert nondominated(sets[0]).tolist() == expected[0]


def test_the_probability_of_nondomination_is_exact_for_two_designs():
    found = np.exp(log_nondominated(np.array([[0.0, 0], [1, 2]]), np.full((2, 2), 0.5**0.5)))
    assert found == pytest.approx([1 - norm.cdf(-1) * norm.cdf(-2), 1 - norm.cdf(1) * norm.cdf(2)])


def test_without_errors_the_probability_is_the_front():
    points = np.random.default_rng(0).integers(0, 30, (700, 2)).astype(float)
    assert np.exp(log_nondominated(points, 0 * points)) == pytest.approx(1.0 * nondominated(points))


def test_weights_go_to_the_closest_call_and_starve_nobody():
    means = np.array([[0.0, 0], [0.5, 3], [9, 9], [20, 20]])
    weights = pareto_weights(means, np.ones((4, 2)), np.zeros(2))
    assert weights[:2] == pytest.approx(4, rel=1e-3) and 0 < weights[3] < weights[2] < 0.1


def test_a_near_miss_is_correct_within_the_indifference_zone():
    draws = np.array([[[0.0, 0], [0.1, 0.1], [-0.1, 5]]])
    chosen = np.array([True, True, False])
    assert [probability_pareto(draws, chosen, np.full(2, zone)) for zone in (0, 0.2)] == [0, 1]


def test_each_objective_has_its_own_direction():
    designs = [(0, 0), (5, 5), (6, 3), (2, -2)]
    strategy = MOCBA(designs, budget=80, n0=15, maximize=[False, True], seed=0)
    result = finish(strategy, noisy(0.3))
    assert sorted(result.selected) == designs[:2] and result.pcs > 0.95
    assert result.columns["nondominated"] == pytest.approx([1, 1, 0, 0], abs=0.05)
    assert sorted(strategy._ranking(4)[2:]) == [2, 3]


def test_a_tie_in_one_objective_is_settled_by_the_indifference_zone():
    designs = [(0, 0), (0, 3), (4, 4)]
    strategy = MOCBA(designs, budget=2000, confidence=0.9, indifference=0.5, delta=10, seed=0)
    result = finish(strategy, noisy(1))
    assert result.stop_reason == "confidence" and result.pcs >= 0.9 and max(counts(strategy)) < 500


def test_one_objective_is_refused():
    with pytest.raises(AskTellError, match="objectives"):
        MOCBA([1, 2], budget=20, objectives=1)

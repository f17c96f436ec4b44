import numpy as np
import pytest

from asktell import AskTellError
from asktell.strategies import ConstrainedOCBA
from asktell.strategies.selection.rules.constrained_ocba import constrained_weights
from asktell.strategies.selection.sample import Sample
from tests.support import finish


def simulate(design, seed):
    return np.random.default_rng(seed).normal(design, 0.3)


def test_each_rival_is_ruled_out_the_easier_way():
    means, n = np.array([[0.0, 2], [1, -4], [2, -9]]), np.full(3, 10)
    weights = constrained_weights(Sample(means, np.ones((3, 2)), n, n), np.zeros(1))
    assert weights == pytest.approx([1 / 4, 1, 1])


def test_only_the_objective_is_maximized_and_every_limit_counts():
    designs = [(9, 8, 0), (8, 0, 4), (5, 3, 0), (1, 0, 0)]
    strategy = ConstrainedOCBA(designs, budget=100, limits=[5, 2], maximize=True, seed=0)
    result = finish(strategy, simulate)
    assert (
        result.selected == [(5, 3, 0)] and result.pcs > 0.95 and result.details["feasible"] > 0.95
    )
    assert result.columns["feasible"] == pytest.approx([0, 0, 1, 1], abs=0.05)
    assert strategy._ranking(4)[:2] == [2, 3]


@pytest.mark.parametrize(("confidence", "reason"), [(None, "budget"), (0.9, "confidence")])
def test_when_nothing_is_feasible_the_closest_is_named(confidence, reason):
    strategy = ConstrainedOCBA(
        [(0, 9), (5, 3)], budget=60, limits=[1], confidence=confidence, seed=0
    )
    result = finish(strategy, simulate)
    assert (result.best, result.selected, result.stop_reason) == (None, [], reason)
    assert "No design looks feasible. The closest is (5, 3)" in str(result)


@pytest.mark.parametrize("limits", [[], 5, "5", [np.nan], [None], {"wait": 3}])
def test_bad_limits_are_refused(limits):
    with pytest.raises(AskTellError, match="limits"):
        ConstrainedOCBA([1, 2], budget=20, limits=limits)

"""The best design within a trust region, on posteriors whose optimum is known."""

import numpy as np
import pytest

from asktell import Choice, Integer, Linear, Real, Space
from asktell.strategies.search.bayesian.optimum import optimum
from tests.chance import usually
from tests.strategies.search.known import Known

SQUARE = [(0, 1), (0, 1)]


def bowl(x, y):
    return (x - 0.8) ** 2 + 2 * (y - 0.3) ** 2


def solved(posterior, limits=(), reach=1.0, start=None, seed=0):
    encoding, rng = posterior.encoding, np.random.default_rng(seed)
    start = encoding.frame.start if start is None else np.array(start, dtype=float)
    return optimum(posterior, posterior.criterion(limits), start, reach, rng)


def test_it_finds_the_bottom_of_a_bowl():
    point, prices = solved(Known(SQUARE, bowl))
    assert point == pytest.approx([0.8, 0.3], abs=1e-4) and prices.tolist() == [1]


def test_it_stops_at_the_edge_of_the_trust_region():
    assert solved(Known(SQUARE, bowl), reach=0.1)[0] == pytest.approx([0.6, 0.4], abs=1e-6)


def test_an_optimum_beyond_the_space_is_exactly_on_its_bound():
    assert solved(Known(SQUARE, lambda x, y: y - x))[0].tolist() == [1, 0]


def test_a_binding_limit_is_priced_at_its_multiplier_and_a_slack_one_at_nothing():
    posterior = Known(SQUARE, bowl, lambda x, y: 2 * x, lambda x, y: y)
    point, prices = solved(posterior, [1.2, 0.9])
    assert point == pytest.approx([0.6, 0.3], abs=1e-3)
    assert prices == pytest.approx([1, 0.2, 0], abs=2e-3)


def test_it_keeps_further_inside_a_limit_that_is_in_more_doubt():
    room = [
        0.6 - solved(Known(SQUARE, bowl, lambda x, y: x, level=error), [0.6])[0][0]
        for error in (0.02, 0.1)
    ]
    assert room[1] == pytest.approx(5 * room[0], rel=0.02) and 0.1 < room[1] < 0.25


def test_a_limit_that_cannot_be_met_is_missed_by_little():
    point, prices = solved(Known(SQUARE, bowl, lambda x, y: 1 + x), [0.5])
    assert point == pytest.approx([0, 0.3], abs=0.01) and prices[1] > 1


def test_it_follows_a_linear_constraint():
    space = Space({"x": (0, 1), "y": (0, 1)}, constraints=[Linear({"x": 1, "y": 1}, high=0.8)])
    assert solved(Known(space, bowl))[0] == pytest.approx([0.6, 0.2], abs=1e-3)


@usually
def test_it_slides_along_a_predicates_edge(seed):
    space = Space(SQUARE, feasible=lambda x: x[0] + x[1] <= 0.8)
    posterior = Known(space, bowl)
    posterior.points = np.array([[0.1, 0.1], [0.3, 0.2]])
    point = solved(posterior, start=[0.2, 0.55], seed=seed)[0]
    assert point.sum() <= 0.8 and bowl(*point) < bowl(0.6, 0.2) + 0.01


def test_a_log_scale_is_searched_by_ratios():
    posterior = Known([Real(1e-6, 1, log=True)], lambda x: np.log10(x / 2e-5) ** 2)
    assert solved(posterior)[0] == pytest.approx([2e-5], rel=1e-3)


@usually
def test_whole_numbers_are_not_merely_rounded(seed):
    """The real optimum is at (4.4, 4.4). Rounded down it breaks the limit, and up it is dear."""
    posterior = Known([Integer(1, 9)] * 2, lambda a, b: a + 1.01 * b, lambda a, b: 10 / a + 10 / b)
    assert solved(posterior, [20 / 4.4], seed=seed)[0].tolist() == [5, 4]


def test_it_changes_a_choice_together_with_the_numbers():
    space = {"x": (0, 1), "c": Choice(["a", "b", "c"])}
    posterior = Known(space, lambda x, c: (x - 0.2) ** 2 + (c != 2))
    assert solved(posterior, start=[0.9, 0])[0] == pytest.approx([0.2, 2], abs=1e-4)

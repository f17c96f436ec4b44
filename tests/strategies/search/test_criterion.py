"""The figure of merit and the chance of feasibility, on posteriors that are given."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from tests.strategies.search.known import PLAIN, Known

LINE, GRID = [(0, 1)], np.linspace(0, 1, 101)[:, None]


def best(posterior, criterion):
    return GRID[criterion.merit(criterion.bounds(posterior.forecast(GRID))).argmin(), 0]


def test_doubt_about_a_slope_holds_the_best_design_back_and_doubt_about_the_level_does_not():
    found = [
        best(posterior := Known(LINE, lambda x: (x - 0.9) ** 2, **doubt), posterior.criterion())
        for doubt in ({}, {"level": 5}, {"slopes": 0.5})
    ]
    assert found[:2] == [0.9, 0.9] and 0.5 < found[2] < 0.8


@pytest.mark.parametrize("risk", [0.02, 0.1, 0.3])
def test_a_design_at_the_margin_is_as_sure_as_the_risk_asks(risk):
    posterior = Known(LINE, lambda x: x, lambda x: 1 - x, level=0.1)
    criterion = posterior.criterion([0.6], risk)
    at_the_margin = posterior.forecast(np.array([[0.4 + 0.1 * criterion.margin]]))
    assert criterion.chances(at_the_margin) == pytest.approx(1 - risk, abs=1e-3)
    aim = posterior.forecast(np.array([[best(posterior, criterion)]]))
    assert 1 - risk < criterion.chances(aim) < 1 - risk / 2


def test_limits_that_bind_together_share_the_risk():
    posterior = Known(LINE, lambda x: x, lambda x: 1 - x, lambda x: 1 - x, level=0.1)
    criterion = posterior.criterion([0.6, 0.6], binding=2)
    at_the_margin = posterior.forecast(np.array([[0.4 + 0.1 * criterion.margin]]))
    assert criterion.chances(at_the_margin) == pytest.approx(0.9, abs=0.015)


def test_another_margin_leaves_the_first_criterion_as_it_was():
    posterior = Known(LINE, lambda x: x, lambda x: 1 - x, level=0.1)
    criterion = posterior.criterion([0.6])
    before = best(posterior, criterion)
    assert best(posterior, criterion.with_margin(4)) == pytest.approx(0.8, abs=0.011)
    assert best(posterior, criterion) == before


def test_a_limit_is_read_on_the_outputs_own_scale():
    scales = [PLAIN, SimpleNamespace(link=np.log, value=np.exp)]
    posterior = Known(LINE, lambda x: x, lambda x: 2 - 4 * x, scales=scales)
    assert best(posterior, posterior.criterion([np.e])) == pytest.approx(0.25, abs=0.011)


def test_an_exact_figure_on_its_limit_meets_it():
    posterior = Known(LINE, lambda x: x, lambda x: x)
    forecast = posterior.forecast(np.array([[0.5], [0.5 + 1e-9]]))
    assert posterior.criterion([0.5]).chances(forecast).tolist() == [1, 0]


def test_with_no_feasible_design_the_one_that_misses_by_least_is_best():
    posterior = Known(LINE, lambda x: x, lambda x: 2 + abs(x - 0.7))
    assert best(posterior, posterior.criterion([1])) == pytest.approx(0.7)


def test_failures_that_no_design_escapes_do_not_hold_the_search_back():
    def hazard(everywhere):
        return lambda x: everywhere + (1 - everywhere) * np.clip(1 - 2 * x, 0, 1)

    posteriors = [Known(LINE, lambda x: x, hazard(each), hazards=1) for each in (0, 0.6)]
    rarely, often = (best(each, each.criterion()) for each in posteriors)
    assert 0.25 < rarely < 0.5 and often == pytest.approx(rarely, abs=0.011)


def test_successive_targets_cover_a_front_that_no_weighted_sum_would():
    posterior = Known(LINE, lambda x: x, lambda x: 1 - x**2)
    criterion, found = posterior.criterion(), [0, 1]
    for number in range(20):
        criterion.turn(posterior.means(GRID), number)
        found.append(best(posterior, criterion))
    assert np.diff(np.sort(found)).max() < 0.2


def test_the_slopes_of_a_fronts_one_objective_are_its_derivatives():
    criterion = Known(LINE, *[lambda x: x] * 3).criterion()
    criterion.turn(np.array([[0.0, 5, 1], [2, 1, 0], [1, 0, 3]]), 4)
    objectives = np.array([0.9, 1.7, 1.2])
    numeric = approx_fprime(objectives, lambda x: criterion.value(x)[0], 1e-7)
    assert criterion.value(objectives)[1] == pytest.approx(numeric, abs=1e-5)


def test_a_front_holds_only_designs_that_meet_the_limits():
    posterior = Known(LINE, lambda x: x, lambda x: (1 - x) ** 2, lambda x: x)
    criterion = posterior.criterion([0.6])
    rows = criterion.front(criterion.bounds(posterior.forecast(GRID)), 8)
    assert len(rows) == 8 and GRID[rows].min() < 0.1 and 0.5 < GRID[rows].max() <= 0.6

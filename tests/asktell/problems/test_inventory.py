import numpy as np
import pytest

from asktell import AskTellError
from asktell.problems import Inventory


def test_costs_match_a_ledger_worked_by_hand():
    model = Inventory(holding_cost=1, backorder_cost=5, order_cost=100, unit_cost=2)
    costs = model.costs(4, 10, demands=[3, 5, 4, 3, 1], lead_times=[9, 2, 9, 0, 9])
    # Stock 7, 2, -2, -5, 9. Orders of 8 (period 1) and 7 (period 3) both arrive in period 4.
    assert costs == [7, 2 + 116, 10, 25 + 114, 9]


def test_without_lead_time_a_base_stock_policy_costs_what_the_newsvendor_formula_says():
    model = Inventory(lead_time=0, periods=2_000)
    costs = [model({"s": 200, "S": 200}, seed) for seed in range(20)]
    owed = 100 * np.exp(-200 / 100)
    exact = (200 - 100 + owed) + 6 * owed + 250 + 2 * 100
    assert abs(np.mean(costs) - exact) < 4 * np.std(costs, ddof=1) / np.sqrt(20)


def test_a_seed_fixes_the_replication():
    model, policy = Inventory(), {"s": 400, "S": 700}
    assert model(policy, 1) == model(policy, 1) != model(policy, 2)


def test_common_random_numbers_sharpen_a_comparison():
    model = Inventory()
    a, b = (np.array([model({"s": s, "S": 750}, k) for k in range(100)]) for s in (480, 520))
    assert np.var(a - b) < np.var(a - np.roll(b, 1)) / 2


@pytest.mark.parametrize(
    "setting", [{"demand": -1}, {"lead_time": "3"}, {"periods": 0}, {"warmup": 0.5}]
)
def test_a_bad_parameter_is_named(setting):
    with pytest.raises(AskTellError, match=next(iter(setting))):
        Inventory(**setting)


@pytest.mark.parametrize("design", [{"s": 5, "S": 4}, {"s": 5}, (1, 2)])
def test_a_bad_policy_is_refused(design):
    with pytest.raises(AskTellError, match="S"):
        Inventory()(design, 1)

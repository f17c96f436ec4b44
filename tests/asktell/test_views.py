"""A run's accounts by source, and the note for methods that pool earlier results."""

import numpy as np
import pytest

import asktell
from asktell import Estimate
from asktell.sources.views import Drift, View
from asktell.strategies import AutoSearch, AutoSelect, Equal
from tests.chance import usually


def ledger_of(strategy, origin="both", **keywords):
    return View(strategy._accounts, strategy._direction, origin, **keywords).accounts.ledger


def assert_has(ledger, values):
    expected = Estimate.of(values)
    found = ledger.n[0], ledger.means[0, 0], ledger.variances[0, 0]
    assert found == pytest.approx((expected.n, expected.mean, expected.variance))


def test_each_origin_has_its_own_statistics_whether_told_singly_or_as_estimates():
    strategy = Equal(["a"], budget=8, n0=8)
    strategy.observe("a", [10, 11, 15])
    strategy.tell(strategy.ask(3)[0], [1, 2, 4])
    strategy.observe("a", Estimate.of([12, 18]))
    strategy.tell(strategy.ask(2)[0], Estimate.of([3, 8]))
    assert_has(ledger_of(strategy, "today"), [1, 2, 4, 3, 8])
    assert_has(ledger_of(strategy, "earlier"), [10, 11, 15, 12, 18])
    assert_has(ledger_of(strategy), [1, 2, 4, 3, 8, 10, 11, 15, 12, 18])


def test_equal_values_stay_exactly_equal():
    strategy = Equal(["a"], budget=3, n0=3)
    strategy.tell(strategy.ask()[0], [0.1] * 3)
    strategy.observe("a", [1e9])
    assert ledger_of(strategy, "today").exact


def test_recorded_outputs_are_set_apart_too():
    strategy = Equal(["a"], budget=2, n0=2, objectives="cost")
    request = strategy.ask()[0]
    strategy.observe("a", [{"cost": 1, "use": 50}, {"cost": 1, "use": 70}])
    strategy.tell(request, [{"cost": 1, "use": 1}, {"cost": 1, "use": 3}])
    use = View(strategy._accounts, strategy._direction, "today").accounts.recorded(0)["use"]
    assert (use.n, use.mean, use.variance) == pytest.approx((2, 2, 2))
    assert strategy.result().outputs["use"].mean == 31


def test_a_gap_is_filled_only_where_the_design_has_a_whole_row():
    strategy = AutoSelect(["a", "b"], budget=20, n0=3, objectives="cost", limits={"wait": 9})
    rows = {"a": [(1, 4), (2, None), (6, 6)], "b": [(1, None)] * 3}
    for request in strategy.ask():
        strategy.tell(request, [{"cost": x, "wait": y} for x, y in rows[request.design]])
    ledger = ledger_of(strategy)
    assert (ledger.n.tolist(), ledger.failures.tolist()) == ([3, 0], [0, 3])
    assert ledger.means[0].tolist() == [3, 5]


def test_a_drift_is_taken_out_in_the_users_sign():
    strategy = Equal(["a"], budget=3, n0=3, maximize=True)
    strategy.tell(strategy.ask()[0], [9, 8, 7])
    ledger = ledger_of(strategy, drift=Drift(np.array([1.0, 3]), np.array([[2.0], [0]])))
    assert ledger.exact and ledger.means[0, 0] == -7


def test_what_ran_in_place_of_a_request_is_todays():
    search = AutoSearch([(0, 1)], budget=30, seed=1)
    search.cancel(request := search.ask()[0])
    search.observe(request.design.round(2), [1.0])
    assert ledger_of(search, "today").n.sum() == 1 and search._accounts.earlier is None


def selection(seed, draw, change):
    rng = np.random.default_rng(seed)
    earlier = [{"design": x, "value": draw(x, rng) + change} for x in range(5) for _ in range(15)]
    result = asktell.select(draw, range(5), budget=100, observed=earlier, seed=seed, crn=False)
    return [note for note in result.notes if note.code == "earlier-disagree"]


@usually
def test_a_selection_says_how_earlier_results_differ(seed):
    notes = selection(seed, lambda x, rng: rng.normal(0.3 * x), 2)
    assert len(notes) == 1 and "lower" in notes[0] and "pools the two" in notes[0]


@pytest.mark.parametrize(
    "draw",
    [
        lambda x, rng: rng.normal(0.3 * x),
        lambda x, rng: rng.lognormal(0.1 * x, 1.5),
        lambda x, rng: float(rng.random() < 0.05 + 0.02 * x),
    ],
)
@usually(share=0.9)
def test_a_selection_seldom_says_so_of_an_unchanged_model(draw, seed):
    assert not selection(seed, draw, 0)

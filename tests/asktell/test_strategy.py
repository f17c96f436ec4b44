from decimal import Decimal

import numpy as np
import pytest

import asktell
from asktell import AskTellError, Estimate, Strategy
from asktell.strategies import OCBA, AutoSearch, Equal, OCBAm, OCBAsb
from tests.support import counts, drive, finish, normal


class InTurn(Strategy):
    """A user's own method."""

    def __init__(self, designs, **keywords):
        super().__init__(designs, **keywords)
        self.turn = 0

    def _propose(self, room, ahead):
        self.turn += 1
        return {self.turn % self._ledger.size: min(room, 2)}


def test_a_users_subclass_gets_the_whole_protocol(tmp_path):
    strategy = InTurn([3, 1, 2], budget=21, seed=0)
    drive(strategy, normal(0.1), until=8)
    asktell.save(strategy, tmp_path / "run.json")
    resumed = finish(asktell.load(tmp_path / "run.json"), normal(0.1))
    assert resumed == finish(strategy, normal(0.1))
    assert (resumed.best, resumed.spent) == (1, 21)


@pytest.mark.parametrize(
    "values",
    [2, np.float32(2), np.array(2.0), Decimal(2), (1, 3), np.array([[1], [3]])],
)
def test_numbers_come_in_many_forms(values):
    strategy = Equal(["a"], budget=2, n0=2)
    strategy.tell(strategy.ask()[0], values)
    assert strategy.result().estimate.mean == 2


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ("3.5", "the str '3.5'"),
        (np.array(["1"]), "must be a number"),
        ({"cost": 1, "wait": 2}, "say which to optimize"),
        (1j, "the complex"),
        ([1, 2, 3], "asked for 2"),
        ([[1, 2]], "one number"),
        (Estimate(2, [1, 2], [1, 1]), "one number"),
    ],
)
def test_bad_values_are_refused_with_the_cause(values, cause):
    strategy = Equal(["a"], budget=2, n0=2)
    (request,) = strategy.ask()
    with pytest.raises(AskTellError, match=cause):
        strategy.tell(request, values)
    assert strategy.requests == [request]


def test_a_request_from_another_strategy_is_refused():
    mine, other = Equal([1, 2], budget=4, seed=0), Equal([1, 2], budget=4, seed=1)
    mine.ask()
    with pytest.raises(AskTellError, match="strategy that asked"):
        mine.tell(other.ask()[0], 1.0)


def test_an_estimate_is_charged_in_full():
    strategy = Equal([1, 2], budget=10)
    strategy.tell(strategy.ask()[0], Estimate(7, 1.0, 2.0))
    assert (strategy.spent, strategy.pending) == (7, 1)


def test_each_objective_has_its_own_direction():
    strategy = InTurn(["a", "b"], budget=6, objectives=2, maximize=[True, False])
    strategy.tell(strategy.ask()[0], [[1, 10], [3, np.nan]])
    strategy.tell(strategy.ask()[0], [5, 20])
    result = strategy.result()
    assert (result.best, result.failures, result.spent) == ("a", 1, 3)
    assert [row["mean_1"] for row in result.rows()] == [20, 10]


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: OCBA(range(5), n0=10, budget=49), "below the first stage"),
        (lambda: OCBAsb(range(5), budget=4), "below the first stage"),
        (lambda: OCBAm(range(3), m=3, budget=50), "m must be less"),
        (lambda: OCBA(range(3), m=2, budget=50), "use OCBAm"),
        (lambda: Equal([], budget=5), "empty"),
        (lambda: Equal("abc", budget=5), "must be a list"),
        (lambda: Equal([1], budget=2.5), "whole number"),
        (lambda: Equal([1], budget=5, seed=-1), "seed"),
        (lambda: Equal([1], budget=5, maximize="false"), "True or False"),
        (lambda: Equal([1], budget=5, variance="shared"), "'pooled' or 'own'"),
        (lambda: OCBAsb.template(m=3), "the search fills in"),
        (lambda: OCBAsb.template(bugdet=3), "bugdet"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(build, cause):
    with pytest.raises(AskTellError, match=cause):
        build()


def test_a_design_listed_twice_pools_its_results():
    strategy = Equal([{"a": 1}, {"a": 2}, {"a": 1}], budget=6)
    drive(strategy, lambda design, seed: design["a"])
    assert counts(strategy) == [3, 3, 3]


def test_a_pandas_series_is_a_sequence_of_values():
    strategy = Equal(["a"], budget=2, n0=2)
    strategy.tell(strategy.ask()[0], pytest.importorskip("pandas").Series([1, 3]))
    assert strategy.result().estimate.mean == 2


def test_rows_make_a_data_frame():
    pd = pytest.importorskip("pandas")
    designs = [{"n": 1, "rule": "fifo"}, {"n": 2, "rule": "spt"}]
    result = finish(Equal(designs, budget=4), lambda design, seed: design["n"])
    frame = pd.DataFrame(result.rows())
    assert frame["design_n"].tolist() == frame["mean"].tolist() == [1, 2]
    assert frame["selected"].tolist() == [True, False]


def test_a_result_prints_as_a_short_table():
    text = str(finish(OCBAsb(range(500), m=2, budget=600, seed=0), normal(0.01)))
    assert [line[:3] for line in text.splitlines()[2:4]] == ["* 0", "* 1"]
    assert "490 more" in text and len(text.splitlines()) < 16


@pytest.mark.parametrize(
    "make",
    [
        lambda: OCBA([3, 2, 1], budget=500, n0=2),
        lambda: AutoSearch([(1, 3)], budget=500),
        lambda: AutoSearch({"a": asktell.Integer(1, 3)}, budget=500),
    ],
)
def test_a_hopeless_run_tries_again_once_it_is_extended(make):
    strategy = make()
    with pytest.raises(AskTellError, match="extend"):
        drive(strategy, lambda design, seed: None, n=1)
    strategy.extend(1)
    drive(strategy, lambda d, seed: d["a"] if isinstance(d, dict) else np.sum(d), n=1)
    assert strategy.result().estimate.mean == pytest.approx(1)

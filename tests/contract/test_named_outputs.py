"""Names change how a replication is written, and nothing about the run."""

import numpy as np
import pytest

from asktell.errors import ObservationError
from tests.contract.cases import CASES, FOREIGN_CASES, simulator
from tests.support import drive, thinned

NAMES = ["cost", "wait", "late"]


def one_for_each_kind():
    """The first case of each strategy, and every foreign one."""
    cases = {case.kind: case for case in reversed(CASES)}
    return [pytest.param(case, id=case.name) for case in cases.values()] + FOREIGN_CASES


def keywords_for(plain):
    count = plain._objectives
    limits = {"limits": {"wait": 0.5}} if plain.outputs > count else {}
    return {"objectives": dict.fromkeys(NAMES[:count], "max"), **limits}


@pytest.mark.parametrize("case", thinned(list(one_for_each_kind()), 3))
def test_every_strategy_takes_named_and_recorded_outputs(case, tmp_path):
    plain = case.make(budget=60, maximize=True)
    named, simulate = case.make(budget=60, **keywords_for(plain)), simulator(plain)

    def by_name(design, seed):
        row = np.ravel(simulate(design, seed)).tolist()
        return {"label": "text", "twice": 2 * row[0], **dict(zip(NAMES, row, strict=False))}

    drive(plain, simulate)
    drive(named, by_name, until=20)
    named = case.reloaded(named, tmp_path / "named.json")
    drive(named, by_name)
    expected, result = plain.result(), named.result()
    assert result.estimates == expected.estimates
    assert repr(result.selected) == repr(expected.selected)
    assert list(result.outputs) == [*NAMES[: plain.outputs], "twice"]
    assert result.outputs["cost"].mean == np.ravel(result.estimate.mean)[0]
    assert result.outputs["twice"].n >= result.estimate.n
    if result.outputs["twice"].n == result.estimate.n:
        assert result.outputs["twice"].mean == pytest.approx(2 * result.outputs["cost"].mean)
    assert "cost" in str(result)
    assert "mean_cost" in result.rows()[0]


@pytest.mark.parametrize("case", one_for_each_kind())
def test_a_misspelt_output_is_named_and_changes_nothing(case):
    strategy = case.make(**keywords_for(case.make()))
    request = strategy.ask(1)[0]
    with pytest.raises(ObservationError, match=r"lacks the output 'cost'.*nearest name is 'Costs'"):
        strategy.tell(request, {"Costs": 1.0, "wait": 2.0})
    assert (strategy.spent, strategy.requests) == (0, [request])

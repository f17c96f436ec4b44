import json

import pytest

from asktell import Study, explain, run
from asktell.strategies import AutoSearch
from tests.adapters.commands import new
from tests.strategies.explanation.searches import SQUARE, limited


@pytest.fixture
def result(cli):
    search = AutoSearch(SQUARE, budget=50, seed=1, objectives="cost", limits={"wait": 0.5})
    with Study.create("s", search) as study:
        return run(study, limited)


def test_the_command_gives_what_the_function_does(cli, result):
    text = cli("explain", "s")
    assert str(explain(result)) in text and "The limit on wait, at most 0.5, binds" in text
    printed = cli("explain", "s", "--output", "wait", "--tolerance", 0.1, "--format", "json")
    record, wait = json.loads(printed), explain(result, output="wait", tolerance=0.1)
    assert record["importance"] == pytest.approx(wait.importance)
    assert record["ranges"]["a"] == pytest.approx(wait.ranges["a"])
    assert "--output" in cli("explain", "s", "--output", "wiat", code=1)
    assert "--tolerance" in cli("explain", "s", "--tolerance", "nan", code=1)


def test_a_list_of_designs_is_refused(cli):
    new(cli)
    assert "only a search" in cli("explain", "s", code=1)

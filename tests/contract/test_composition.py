"""Every search with every allocator, and with every kind of initializer."""

import inspect

import pytest

from asktell import AskTellError
from asktell.strategies import MOCBA, Allocator, AutoSelect, Equal
from tests.contract.cases import MIXED, REQUIRED, STARTS, exported, simulator
from tests.support import IN_CI, drive, finish

ALLOCATORS = [kind for kind in exported() if issubclass(kind, Allocator)]
SEARCHES = [kind for kind in exported() if "allocator" in inspect.signature(kind).parameters]
every_search = pytest.mark.parametrize("search", SEARCHES)
# Outside CI a third of the pairs run, each with one of the two budgets.
PAIRS = [
    pytest.param(search, allocator, budget, id=f"{label}-{allocator.__name__}-{search.__name__}")
    for i, search in enumerate(SEARCHES)
    for j, allocator in enumerate(ALLOCATORS)
    for k, (label, budget) in enumerate({"default": {}, "capped": {"budget": 60}}.items())
    if IN_CI or (i + j + 3 * k) % 6 == 0
]


@pytest.mark.parametrize(("search", "allocator", "budget"), PAIRS)
def test_a_pair_runs_or_is_refused_for_its_objectives(search, allocator, budget):
    template = allocator.template(**budget, **REQUIRED.get(allocator, {}))
    settings = {"budget": 300, "allocator": template, "seed": 0, **REQUIRED.get(search, {})}
    several = settings.get("objectives", 1) > 1
    if allocator not in (Equal, AutoSelect) and several != (allocator is MOCBA):
        with pytest.raises(AskTellError, match="objective"):
            search(MIXED, **settings)
        return
    strategy = search(MIXED, **settings)
    result = finish(strategy, simulator(strategy))
    assert strategy.done and 250 <= result.spent <= 300 and result.best in MIXED


@every_search
def test_an_initializers_designs_are_run_first_and_count(search):
    settings = REQUIRED.get(search, {})
    initializer = Equal(STARTS, budget=8, **settings)
    strategy = search(MIXED, budget=200, initializer=initializer, seed=0, **settings)
    asked = drive(strategy, simulator(strategy))
    assert [request.design for request in asked[:8]] == STARTS * 2
    assert initializer.done and strategy.spent == 200

"""Snapshots of every format version still open, whole, and run to the end."""

import pytest

import asktell
from asktell.snapshot import VERSION
from tests.contract.cases import BUDGET, CASES, OWN_CASES, simulator
from tests.contract.stored import FOLDER, facts, samples
from tests.support import finish

BY_NAME = {case.name: case for case in CASES + OWN_CASES}
SAMPLES = [
    pytest.param(folder / f"{name}.json", known, id=f"{folder.name}-{name}")
    for folder in sorted(FOLDER.glob("version-*"))
    for name, known in samples(folder).items()
]


def test_every_case_has_a_sample_in_the_present_format():
    assert {name.partition("@")[0] for name in samples(FOLDER / f"version-{VERSION}")} == {*BY_NAME}


@pytest.mark.parametrize(("path", "known"), SAMPLES)
def test_a_stored_snapshot_resumes(path, known, tmp_path):
    case = BY_NAME[path.stem.partition("@")[0]]
    strategy = asktell.load(path, **case.callables)
    assert known.items() <= facts(strategy).items()
    strategy = case.reloaded(strategy, tmp_path / "again.json")
    simulate = simulator(strategy)
    for request in strategy.requests:
        strategy.tell(request, [simulate(request.design, seed) for seed in request.seeds])
    result = finish(strategy, simulate)
    assert result.selected and strategy.done
    assert result.spent == BUDGET or result.stop_reason != "budget"
    strategy.extend(30)
    assert finish(strategy, simulate).selected and strategy.done

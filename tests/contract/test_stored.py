"""Snapshots of every format version still open, whole, and run to the end."""

import json

import asktell
from asktell.snapshot import VERSION
from asktell.storable import attributes
from tests.contract.cases import every_stored_case, simulator
from tests.contract.stored import FOLDER, facts
from tests.support import finish


@every_stored_case
def test_a_stored_snapshot_resumes(case):
    paths = sorted(FOLDER.glob(f"version-*/{case.name}.json"))
    assert FOLDER / f"version-{VERSION}" / f"{case.name}.json" in paths
    for path in paths:
        strategy = asktell.load(path, **case.callables)
        assert facts(strategy) == json.loads((path.parent / "facts.json").read_text())[case.name]
        assert attributes(strategy).keys() >= attributes(case.make()).keys()
        simulate = simulator(strategy)
        for request in strategy.requests:
            strategy.tell(request, [simulate(request.design, seed) for seed in request.seeds])
        assert finish(strategy, simulate).selected and strategy.done

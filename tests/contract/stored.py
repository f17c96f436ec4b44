"""Stored snapshots, which every later release must resume.

`python -m tests.contract.stored` adds one for each case that has none in the present format. A
sample that has been released is never written again.
"""

import json
from pathlib import Path

import asktell
from asktell.snapshot import VERSION
from tests.contract.cases import CASES, simulator
from tests.support import drive

FOLDER = Path(__file__).parent / "samples"


def facts(strategy):
    """What a snapshot must still say after loading."""
    result = strategy.result()
    return {
        "spent": strategy.spent,
        "counts": [estimate.n for estimate in result.estimates],
        "open": [[request.id, *request.seeds] for request in strategy.requests],
    }


def main():
    folder = FOLDER / f"version-{VERSION}"
    folder.mkdir(parents=True, exist_ok=True)
    index = folder / "facts.json"
    known = json.loads(index.read_text()) if index.exists() else {}
    for case in CASES:
        if case.name not in known:
            strategy = case.make(crn=True)
            drive(strategy, simulator(strategy), until=20)
            strategy.ask(3)
            asktell.save(strategy, folder / f"{case.name}.json")
            known[case.name] = facts(strategy)
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(each)}" for name, each in known.items())
    index.write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    main()

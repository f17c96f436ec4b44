import shutil
from pathlib import Path

import pytest

from asktell import Study
from asktell.adapters.studies.database import VERSION
from tests.adapters.studies.crashing import kill_repeatedly, share
from tests.support import finish

SAMPLES = Path(__file__).parent / "samples"


def test_kills_lose_and_duplicate_nothing(tmp_path):
    acknowledged, stored = kill_repeatedly(tmp_path / "s.db", kills=6)
    assert 0 < acknowledged <= stored <= acknowledged + 6


def test_processes_share_a_study(tmp_path):
    assert sum(share(tmp_path / "s.db", processes=4, budget=120)) == 120


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_a_stored_study_opens_whole_and_runs_on(version, tmp_path):
    shutil.copy(SAMPLES / f"version-{version}.db", tmp_path / "s.db")
    with Study(tmp_path / "s.db") as study:
        states = [(row.state, row.values, row.reason) for row in study.rows()]
        assert states[:4] == [
            ("told", (1.5,), None),
            ("failed", None, "no licence"),
            ("cancelled", None, None),
            ("pending", None, None),
        ]
        assert (study.spent, study.budget, study.labels) == (2, 700, {"outputs": ["cost"]})
        study.tell_rows((row.id, abs(row.design - 3)) for row in study.rows(pending=True))
        assert finish(study, lambda design, seed: abs(design - 3)).best == 3

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import asktell
from asktell import Study
from asktell.adapters.studies import database
from asktell.adapters.studies.database import VERSION
from asktell.errors import StudyError
from tests.adapters.external.killing import kill_tells
from tests.adapters.programs import not_on_windows
from tests.adapters.studies.crashing import kill_repeatedly, share
from tests.adapters.studies.repairing import kill_migrations, kill_repairs
from tests.support import finish, sphere

SAMPLES = Path(__file__).parent / "samples"


@pytest.mark.durable
def test_a_study_waits_for_the_disk(tmp_path):
    with Study(old_study(tmp_path)) as study:
        assert study._database.connection.execute("PRAGMA synchronous").fetchone() == (3,)  # EXTRA


@pytest.mark.durable
def test_kills_lose_and_duplicate_nothing(tmp_path):
    acknowledged, stored = kill_repeatedly(tmp_path / "s.db", kills=6)
    assert 0 < acknowledged <= stored <= acknowledged + 6


@not_on_windows("it forks, to time its kills to a few milliseconds")
@pytest.mark.durable
def test_kills_of_a_tell_of_folders_lose_and_duplicate_nothing(tmp_path):
    acknowledged, stored = kill_tells(tmp_path / "killed", kills=3)
    assert acknowledged <= stored == 3 * 20


@pytest.mark.long
@pytest.mark.durable
def test_kills_leave_each_repair_and_migration_whole_or_undone(tmp_path):
    assert kill_repairs(tmp_path / "s.db", kills=4) > 0
    assert sum(kill_migrations(tmp_path, kills=3).values()) == 3


def test_the_stored_repairs_and_earlier_results_are_kept(tmp_path):
    with Study(shutil.copy(SAMPLES / "version-2.db", tmp_path)) as study:
        repaired = [(row.state, row.values, row.reason) for row in study.rows()[4:6]]
        assert repaired == [("told", (2.5,), "corrected from 25.0"), ("retried", None, "disk full")]
        assert [(row.design, row.values) for row in study._observed()] == [({"design": 3}, (0.25,))]


@pytest.mark.long
@pytest.mark.durable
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
        assert (study.spent, study.budget, study.labels) == (
            1 + version,
            700,
            {"outputs": ["cost"]},
        )
        study.tell_rows((row.id, abs(row.design - 3)) for row in study.rows(pending=True))
        assert finish(study, lambda design, seed: abs(design - 3)).best == 3


def test_a_stored_study_keeps_its_levels_and_partial_rows(tmp_path):
    with Study(shutil.copy(SAMPLES / "version-4-levels.db", tmp_path)) as study:
        assert (study.spent, study.pending, len(study.rows())) == (3, 3, 13)
        assert [row[0] for row in study._partial_rows().values()] == [2.5]
        assert len(study.strategy()._accounts.earlier.partial) == 1
        result = asktell.run(study, lambda x, rng: {"cost": x["x"], "wait": rng.normal(1, 0.1)})
        assert (result.spent, result.best["model"]) == (30, "year")


def old_study(tmp_path):
    return Path(shutil.copy(SAMPLES / "version-1-final.db", tmp_path / "s.db"))


def test_a_study_stored_inside_a_final_is_read_unchanged_and_finishes(tmp_path):
    path = old_study(tmp_path)
    with Study(path) as study:
        assert (study.spent, study.pending, len(study.rows())) == (292, 2, 294)
        assert study.result().best == pytest.approx([-0.0308832, 0.29796945])
        assert path.read_bytes() == (SAMPLES / "version-1-final.db").read_bytes()
        study.tell_rows((row.id, 0.5) for row in study.rows(pending=True))
        assert finish(study, sphere(1, 0)).spent == 300


def test_a_strategy_is_migrated_whole_or_not_at_all(tmp_path):
    path = old_study(tmp_path)
    with closing(sqlite3.connect(path)) as connection:
        connection.execute(
            "CREATE TRIGGER full BEFORE UPDATE ON study BEGIN SELECT RAISE(ABORT, 'disk full'); END"
        )
    before = path.read_bytes()
    with Study(path) as study:
        with pytest.raises(StudyError, match="disk full"):
            study.extend(10)
        assert (study.budget, study.spent) == (300, 292)
    assert path.read_bytes() == before


def test_the_tables_are_upgraded_whole_or_not_at_all(tmp_path, monkeypatch):
    path = old_study(tmp_path)
    before = path.read_bytes()
    steps = {VERSION + 1: "CREATE TABLE more (x)", VERSION + 2: "INSERT INTO missing VALUES (1)"}
    for version in steps:
        monkeypatch.setitem(database.UPGRADES, version, lambda db, v=version: db.execute(steps[v]))
    monkeypatch.setattr(database, "VERSION", VERSION + 2)
    with Study(path) as study, pytest.raises(StudyError, match="missing"):
        study.extend(1)
    assert path.read_bytes() == before
    steps[VERSION + 2] = "INSERT INTO more VALUES (1)"
    for _ in range(2):
        with Study(path) as study:
            study.extend(1)
            assert study.spent == 292
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("SELECT * FROM more").fetchall() == [(1,)]

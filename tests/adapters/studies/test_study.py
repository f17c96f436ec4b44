import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import asktell
from asktell import AskTellError, Estimate, Study
from asktell.strategies import AutoSearch, Equal
from tests.adapters.programs import WINDOWS
from tests.contract.cases import CASES, simulator
from tests.contract.turns import every_strategy
from tests.support import drive, finish, normal, sphere


@pytest.fixture
def study(tmp_path):
    with Study.create(tmp_path / "s.db", Equal([1, 2], n0=3, budget=10, seed=0)) as study:
        yield study


@every_strategy(turn=1, among=CASES, also=["AutoSearch-front", "PBIL-stepped"])
def test_a_study_reopened_at_every_step_equals_its_strategy(case, tmp_path):
    strategy = case.make(budget=60, crn=True)
    simulate = simulator(strategy)
    Study.create(tmp_path / "s.db", strategy).close()
    while True:
        with Study(tmp_path / "s.db", **case.callables) as study:
            rows = study.ask_rows(12)
            study.tell_rows((row.id, simulate(row.design, row.seed)) for row in reversed(rows))
            if not rows:
                drive(strategy, simulate, n=12)
                assert study.done and study.result() == strategy.result()
                break


@pytest.mark.long
def test_two_handles_take_turns_on_a_large_study(tmp_path):
    strategy = AutoSearch([(-5, 5)] * 5, budget=4000, seed=0)
    with Study.create(tmp_path / "s.db", strategy) as one, Study(tmp_path / "s.db") as other:
        while rows := one.ask_rows(500):
            other.tell_rows((row.id, sphere(1)(row.design, row.seed)) for row in rows)
            one, other = other, one
        drive(strategy, sphere(1), n=500)
        assert one.result() == strategy.result()


def test_a_part_of_a_request_counts_at_once(study):
    first, second = study.ask()
    study.tell_rows([(2, 5.0)])
    assert (study.spent, study.pending, study.result().estimate.mean) == (1, 5, 5)
    rest = study.requests[0]
    assert rest.seeds == first.seeds[::2]
    study.tell(rest, [4, 6])
    study.fail(second, "crashed")
    assert [row.values for row in study.rows()] == [(4,), (5,), (6,), None, None, None]
    assert study.result().errors == {"crashed": 3}


def test_the_same_value_again_is_harmless_and_another_is_refused(study):
    study.ask()
    assert study.tell_rows([(1, 0.1 + 0.2), (2, None)]) == 2
    assert study.tell_rows([(1, 0.3), (2, float("nan")), (3, 1)]) == 1
    for row, cause in ((1, 0.4), "already has"), ((2, 1), "as failed"), ((99, 1), "not been asked"):
        with pytest.raises(AskTellError, match=cause):
            study.tell_rows([(4, 1.0), row])
    with pytest.raises(AskTellError, match="another study"):
        study.tell_rows([(4, 1.0)], seeds={4: 7})
    assert study.pending == 3


def test_cancelled_work_is_asked_for_again_under_new_ids(study):
    study.ask()
    study.tell_rows([(1, 1.0)])
    assert study.cancel_rows() == 5
    assert [row.id for row in study.ask_rows()] == [7, 8, 9, 10, 11]
    with pytest.raises(AskTellError, match="cancelled"):
        study.tell_rows([(2, 1.0)])


def test_estimates_earlier_results_and_more_budget(study):
    first, second = study.ask()
    study.tell(first, Estimate(7, 1.0, 1.0))
    study.tell(second.id, [2, 2, 2])
    study.observe(2, [2, 2])
    assert study.done
    with pytest.raises(AskTellError):
        study.tell(first, Estimate(7, 1.0, 1.0))
    study.extend(4)
    assert [estimate.n for estimate in finish(study, normal()).estimates] == [8, 8]


def test_run_keeps_what_finished_before_an_interrupt(study):
    ran = []

    def simulate(design, seed):
        if len(ran) == 4:
            ran.append(None)
            raise KeyboardInterrupt
        ran.append(seed)
        return design

    with pytest.raises(KeyboardInterrupt):
        asktell.run(study, simulate)
    assert (study.spent, study.pending) == (4, 0)
    assert asktell.run(study, simulate).spent == 10 == len(set(ran)) - 1


def test_a_file_is_never_overwritten(study):
    before = Path(study.path).read_bytes()
    with pytest.raises(AskTellError, match="already exists"):
        Study.create(study.path, Equal([1], budget=1))
    assert Path(study.path).read_bytes() == before
    assert [path.name for path in Path(study.path).parent.iterdir()] == ["s.db"]


def test_files_that_are_no_usable_study_are_refused(study, tmp_path):
    other = tmp_path / "other #%.db".replace("#", "#" if WINDOWS else "?#")
    with pytest.raises(AskTellError, match="no study at"):
        Study(other)
    for content, cause in (
        (b"", "not an asktell study"),
        (b"id,value\n" * 99, "not an asktell study"),
        (Path(study.path).read_bytes()[:6000], "truncated or damaged"),
    ):
        other.write_bytes(content)
        with pytest.raises(AskTellError, match=cause):
            Study(other)
        assert other.read_bytes() == content
    shutil.copy(study.path, other)
    with closing(sqlite3.connect(other)) as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(AskTellError, match="newer"):
        Study(other)

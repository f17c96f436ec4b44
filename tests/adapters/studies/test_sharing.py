"""Studies among threads, hosts and file systems, and what `status` says of their runners."""

import json
import os
import pathlib
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import asktell
from asktell import Study
from asktell.adapters.studies import database
from asktell.errors import SimulationError, StudyError
from asktell.strategies import OCBA, AutoSearch, EvolutionStrategy
from tests.adapters.programs import ECHO, not_on_windows, signalled, started, until
from tests.chance import usually
from tests.support import ENVIRONMENT, sphere

JOB = """
import os, socket, sys, time, asktell
socket.gethostname = lambda: sys.argv[1]
def simulate(design, rng):
    if design == 3:
        open("busy", "w").close()
        time.sleep(60)
    return rng.normal(design)
asktell.run(asktell.Study("s"), simulate)
"""


def status(cli):
    return json.loads(cli("status", "s", "--format", "json"))


def job(host):
    Study.create("s", OCBA([1, 2, 3], budget=40, seed=1)).close()
    process = subprocess.Popen([sys.executable, "-c", JOB, host], env=ENVIRONMENT)
    until(pathlib.Path("busy").exists)
    return process


@signalled
def test_status_follows_a_runner_and_sigterm_returns_its_replications(cli):
    with job(socket.gethostname()) as process:
        now = status(cli)
        assert now["runners"] == [
            {"process": process.pid, "host": socket.gethostname(), "alive": True}
        ]
        assert now["pending"] and now["seconds_left"] is not None
        assert all(word in cli("status", "s") for word in ("alive", "s ago", "time left"))
        process.terminate()
    assert process.returncode == 128 + signal.SIGTERM
    assert (status(cli)["runners"], status(cli)["pending"]) == ([], 0)


def test_a_runner_that_was_killed_shows_until_another_takes_over(cli):
    with job(socket.gethostname()) as process:
        process.kill()
    assert "ended abruptly" in cli("status", "s")
    with Study("s") as study:
        asktell.run(study, float)
    assert status(cli)["runners"] == [] and status(cli)["seconds_left"] is None


@pytest.mark.long
def test_a_run_that_waits_for_another_host_names_the_remedy_and_it_works(cli, tmp_path):
    with job("node1") as process:
        process.kill()
    assert "on node1: cannot be checked" in cli("status", "s")
    with started("run", "s", "--", *ECHO, "{design}.{seed}", folder=tmp_path) as second:
        said = next(line for line in second.stderr if "node1" in line)
        cli(*said.partition(": asktell ")[2].split())
        assert second.wait(60) == 0
    assert status(cli)["done"] and status(cli)["runners"] == []


def test_the_time_left_follows_the_pace(cli, monkeypatch):
    clock = [time.time()]
    monkeypatch.setattr(time, "time", lambda: clock[0])
    with Study.create("s", OCBA([1, 2], budget=100)) as study:
        rows = study.ask_rows(10)
        clock[0] += 3600
        study.tell_rows((row.id, row.seed) for row in rows)
    assert status(cli)["seconds_left"] == pytest.approx(9 * 3600)


@pytest.mark.long
@pytest.mark.parametrize("kind", [AutoSearch, EvolutionStrategy])
@usually
def test_after_extend_and_an_outage_the_confirmed_answer_stands(cli, kind, seed):
    pathlib.Path("s").unlink(missing_ok=True)
    with Study.create("s", kind([(-5, 5)], budget=120, start=[-4], seed=seed)) as study:
        before = asktell.run(study, sphere(0.1))
        study.extend(120)
        with pytest.raises(SimulationError, match="stopped working"):
            asktell.run(study, lambda x: 1 / 0)
        after = study.result()
        assert after.details["confirmed"] and after.best == before.best
        assert after.estimate == before.estimate and after.gain.mean == before.gain.mean
        assert "ZeroDivisionError" in status(cli)["outage"] and "outage" in cli("status", "s")
        assert asktell.run(study, sphere(0.1)).details["confirmed"]
    assert status(cli)["outage"] is None


def test_threads_that_share_a_study_take_turns(tmp_path):
    def work(_):
        while not study.done:
            for row in study.ask_rows(2):
                study.tell_rows([(row.id, row.design)])
                assert study.result().spent

    with Study.create(tmp_path / "s", OCBA(range(20), budget=100, seed=1)) as study:
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(work, range(4)))
        assert [row.values for row in study.rows()] == [(row.design,) for row in study.rows()]
        assert study.spent == 100


@not_on_windows("Windows lets nobody replace an open file")
def test_a_study_that_was_replaced_while_open_is_named_so(tmp_path):
    with Study.create(path := str(tmp_path / "s"), OCBA([1, 2], budget=20)) as study:
        row = study.ask_rows()[0]
        os.replace(shutil.copy(path, path + ".new"), path)
        with pytest.raises(StudyError, match="replaced while it was open"):
            study.tell_rows([(row.id, 2.0)])


@not_on_windows("it needs a local path that passes for a share")
def test_sqlite_takes_the_address_of_a_windows_share(tmp_path, monkeypatch):
    """As a path that starts with two slashes, which is a local one here."""

    class Share(pathlib.PureWindowsPath):
        def absolute(self):
            return self

    sqlite3.connect(path := tmp_path / "a #1.db").close()
    monkeypatch.setattr(database, "Path", Share)
    database._connect("\\" + str(path).replace("/", "\\")).close()

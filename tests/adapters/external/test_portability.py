"""What differs between systems: paths, batch files, and files that another program holds open."""

import json
import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from asktell import Study
from asktell.adapters.external import Program
from asktell.errors import SimulationError
from tests.adapters.commands import fill, new, status
from tests.adapters.programs import PYTHON, SLEEPER, WINDOWS, gone, windows_only, words

FOLDER = "Étude d'été (2) & co"


@pytest.fixture
def model(cli, monkeypatch):
    """A simulator file whose program is a batch file on Windows, in a folder with an odd name."""
    os.mkdir(FOLDER)
    monkeypatch.chdir(FOLDER)
    new(cli, "budget = 4\ndesigns = [3, 1]")
    if WINDOWS:
        Path("mon modèle.bat").write_text("@echo off\n> out.txt echo %~1.%~2\n")
    else:
        Path("mon modèle").write_text('#!/bin/sh\necho "$1.$2" > out.txt\n')
        os.chmod("mon modèle", 0o755)
    text = 'command = ["mon modèle", "{design}", "{seed}"]\noutputs.value = { file = "out.txt" }'
    Path("modèle.toml").write_text(text, encoding="utf-8")
    return "--simulator", "modèle.toml"


def all_told():
    with Study("s") as study:
        return study.done and all(
            x.values == (float(f"{x.design}.{x.seed}"),) for x in study.rows()
        )


def test_paths_may_have_spaces_and_accents(cli, model):
    cli("run", "s", *model, "--workers", 2)
    assert all_told() and not os.path.exists("asktell-runs")


def test_so_may_those_of_prepared_folders(cli, model):
    for folder in cli("ask", "s", *model, "-n", 4).splitlines():
        subprocess.run(["cmd", "/c", "run.cmd"] if WINDOWS else ["sh", "run.sh"], cwd=folder)
    cli("tell", "s", *model)
    assert all_told()


def batch_file(text):
    Path("m.bat").write_text(f"@echo off\n{text}\n")
    Path("m.toml").write_text('command = ["m.bat", "{design}", "{seed}"]')
    return Program("m.toml")


@windows_only
@pytest.mark.parametrize("name", ["two words", "a,b", "x=1;2"])
def test_a_batch_file_gets_each_argument_whole(cli, name):
    assert batch_file(f'if "%~1"=="{name}" echo %2')(name, seed=7) == 7


@windows_only
def test_a_batch_file_never_gets_text_that_it_would_run(cli):
    with pytest.raises(SimulationError, match="would run part of"):
        batch_file("echo 1")("a & md hacked", seed=7)
    new(cli, f"budget = 4\ndesigns = {json.dumps(['a & md hacked', 'b'])}")
    folder = cli("ask", "s", "-n", 1, "--simulator", "m.toml").strip()
    subprocess.run(["cmd", "/c", "run.cmd"], cwd=folder)
    cli("tell", "s", "--simulator", "m.toml")
    assert "would run part of" in cli.err and not list(Path().rglob("hacked"))


@windows_only
def test_a_timeout_ends_the_program_that_a_batch_file_has_started(cli):
    Path("wait.py").write_text(SLEEPER[-1])
    pid, seconds = Path("pid").absolute(), 1
    batch_file(f'"{PYTHON[0]}" "{Path("wait.py").absolute()}" "{pid}"')
    new(cli, "budget = 2\ndesigns = [1, 2]")
    while not words(pid):
        seconds *= 2
        cli.main("run", "s", "--simulator", "m.toml", "--timeout", seconds, "--workers", 2)
        assert "timed out" in cli.err
        cli("retry", "s")
    assert all(gone(int(each)) for each in words(pid))


@contextmanager
def held(path, readable):
    """Open for writing, as in a spreadsheet program, which lets others read it at most."""
    import _winapi

    rights = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE
    handle = _winapi.CreateFile(path, rights, int(readable), 0, _winapi.OPEN_EXISTING, 0, 0)
    try:
        yield
    finally:
        _winapi.CloseHandle(handle)


@windows_only
def test_a_results_file_that_is_held_open_is_read_or_named_as_such(cli):
    new(cli)
    path = fill(cli("ask", "s", "-n", 2), lambda row: 1)
    with held(path, readable=False):
        assert "open in another program" in cli("tell", "s", path, code=1)
    with held(path, readable=True):
        cli("tell", "s", path)
    assert status(cli)["spent"] == 2


@windows_only
@pytest.mark.parametrize("command", ["ask", "export"])
def test_a_file_that_is_held_open_is_not_replaced_and_nothing_is_lost(cli, command):
    new(cli)
    Path("r.csv").touch()
    with held("r.csv", readable=True):
        assert "open in another program" in cli(command, "s", "-o", "r.csv", code=1)
    assert status(cli)["pending"] == 0 and sorted(os.listdir()) == ["c.toml", "r.csv", "s"]

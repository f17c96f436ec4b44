"""`ask --simulator` and `tell --simulator`: folders that run elsewhere, and come back."""

import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from asktell import Study
from asktell.adapters.external.records import cksum
from tests.adapters.programs import until

MODEL = """#!/bin/sh
size=$(cat size.txt)
[ -e hang ] && { echo "cost = 0" > out.txt; touch hanging; sleep 60; }
[ -e crash ] && { echo "no licence" >&2; exit 3; }
[ -e idle ] || echo "cost = $size.$1" >> out.txt
"""
SIMULATOR = """command = ["model", "{seed}"]
templates = { "size.txt" = "size.template" }
[outputs]
cost = { file = "out.txt" }
"""
FILES = "--simulator", "m.toml", "--folders", "runs"


@pytest.fixture
def folders(cli):
    Path("c.toml").write_text('budget = 20\nseed = 1\ndesigns = [3, 1, 2]\nobjectives = "cost"')
    Path("m.toml").write_text(SIMULATOR)
    Path("size.template").write_text("{design}")
    Path("model").write_text(MODEL)
    os.chmod("model", 0o755)
    cli("new", "s", "c.toml")
    return list(map(Path, cli("ask", "s", "-n", 3, *FILES).splitlines()))


def run(*folders):
    for folder in folders:
        subprocess.run(["sh", folder / "run.sh"], env={"PATH": "/usr/bin:/bin"})


def states(path="s"):
    with Study(path) as study:
        for row in study.rows():
            assert row.state != "told" or row.values == (float(f"{row.design}.{row.seed}"),)
        return [row.state for row in study.rows()]


def test_folders_are_copied_away_run_there_and_copied_back(cli, folders):
    shutil.copytree("runs", "far away", copy_function=shutil.copyfile)
    os.remove("model")
    run(*Path("far away").iterdir())
    shutil.copytree("far away", "runs", dirs_exist_ok=True, copy_function=shutil.copyfile)
    cli("tell", "s", *FILES)
    assert states() == ["told"] * 3 and "3 new" in cli.err
    cli("tell", "s", *FILES)
    assert "0 new result(s); 3 folder(s) already told" in cli.err


def test_a_study_is_driven_to_its_end(cli, folders):
    while folders:
        run(*folders)
        cli("tell", "s", *FILES)
        folders = list(map(Path, cli("ask", "s", "-n", 9, *FILES).splitlines()))
    status = json.loads(cli("status", "s", "--format", "json"))
    assert (status["best"], status["spent"], status["done"]) == (1, 20, True)


@pytest.mark.parametrize("whom", ["job", "program"])
def test_a_killed_job_stays_pending_is_named_and_runs_again_from_clean(cli, folders, whom):
    first = folders[0]
    (first / "hang").touch()
    with subprocess.Popen(["sh", first / "run.sh"], start_new_session=True) as job:
        until((first / "hanging").exists)
        if whom == "program":
            os.kill(pytest.importorskip("psutil").Process(job.pid).children()[0].pid, 15)
            until(lambda: job.poll() is not None)
        os.killpg(job.pid, signal.SIGKILL)
    run(folders[1])
    cli("tell", "s", *FILES)
    assert states() == ["pending", "told", "pending"]
    assert any("killed" in line and first.name in line for line in cli.err.splitlines())
    assert cli("ask", "s", "--pending", *FILES).split() == [str(first), str(folders[2])]
    (first / "hang").unlink()
    run(first)
    cli("tell", "s", *FILES)
    assert states() == ["told", "told", "pending"]


@pytest.mark.parametrize("name", ["out.txt", "asktell-ended.txt", "asktell-folder.json"])
@pytest.mark.parametrize("damage", ["missing", "cut", "swapped"])
def test_a_folder_that_came_back_in_part_is_not_read(cli, folders, name, damage):
    run(*folders)
    whole = (path := folders[0] / name).read_bytes()
    path.unlink()
    if damage != "missing":
        path.write_bytes(whole[:-4] if damage == "cut" else (folders[1] / name).read_bytes())
    cli("tell", "s", *FILES)
    assert states() == ["pending", "told", "told"] and folders[0].name in cli.err
    path.write_bytes(whole)
    cli("tell", "s", *FILES)
    assert states() == ["told"] * 3


def test_a_twin_studys_folders_are_not_read_and_share_no_name(cli, folders):
    cli("new", "twin", "c.toml")
    assert not set(cli("ask", "twin", "-n", 3, *FILES).split()) & set(map(str, folders))
    run(*folders)
    cli("tell", "twin", *FILES)
    assert states("twin") == ["pending"] * 3 and "3 folder(s) are from another study" in cli.err


def test_a_failure_is_stored_with_its_cause_and_a_missing_program_is_not(cli, folders):
    (folders[0] / "crash").touch()
    run(folders[0])
    os.remove("model")
    os.remove(folders[1] / "model")
    run(folders[1])
    cli("cancel", "s", 3)
    run(folders[2])
    cli("tell", "s", *FILES)
    assert states() == ["failed", "pending", "cancelled"]
    assert all(x in cli.err for x in ("code 3", "no licence", "could not start", "cancelled"))


def test_an_output_that_was_copied_in_and_not_written_is_no_result(cli, folders):
    Path("out.txt").write_text("cost = 0\n")
    Path("idle").touch()
    Path("m.toml").write_text('copy = ["out.txt", "idle"]\n' + SIMULATOR)
    folder = Path(cli("ask", "s", "-n", 1, *FILES).strip())
    os.utime(folder / "out.txt")  # As a copy to another machine does.
    run(folder)
    cli("tell", "s", *FILES)
    assert states()[3] == "failed" and "not written" in cli.err


def test_a_second_attempt_starts_from_the_copied_output_and_two_at_once_give_nothing(cli, folders):
    Path("log").write_text("1\n")
    Path("add.sh").write_text("echo 2 >> log; [ -e inner ] || { touch inner; sh run.sh; }")
    outputs = 'outputs.cost = { file = "log", pattern = "[0-9]", reduce = "sum" }'
    Path("m.toml").write_text(f'command = ["sh", "add.sh"]\ncopy = ["log"]\n{outputs}')
    run(folder := Path(cli("ask", "s", "-n", 1, *FILES).strip()))
    cli("tell", "s", *FILES)
    assert f"twice at once, and stay pending: {folder.name}" in cli.err
    run(folder)
    cli("tell", "s", *FILES)
    with Study("s") as study:
        assert study.rows()[3].values == (3,)


def test_correct_reads_the_folders_again_once_the_simulator_file_is_mended(cli, folders):
    run(*folders)
    Path("m.toml").write_text(SIMULATOR.replace("out.txt", "uot.txt"))
    cli("tell", "s", *FILES)
    assert states() == ["failed"] * 3
    Path("m.toml").write_text(SIMULATOR.replace("out.txt", "ou*.txt"))
    cli("tell", "s", "--correct", *FILES)
    assert states() == ["told"] * 3


def test_pending_prepares_the_folders_that_are_missing(cli, folders):
    shutil.rmtree(folders[1])
    assert sorted(cli("ask", "s", "--pending", *FILES).split()) == list(map(str, folders))
    run(*folders)
    assert cli("ask", "s", "--pending", *FILES) == ""


def test_names_stay_text_and_a_launch_may_have_several_seeds(cli):
    names = ["$(touch hacked); 'a' \"b\"", "-x\n`touch hacked`"]
    Path("c.toml").write_text(f"budget = 8\ndesigns = {json.dumps(names)}\n[options]\nn0 = 3")
    Path("count.sh").write_text('size=${#1}; shift; for seed; do echo "$size"; done')
    Path("m.toml").write_text('command = ["sh", "count.sh", "{design}", "{seeds}"]\nbatch = 2')
    cli("new", "s", "c.toml")
    run(*(folders := list(map(Path, cli("ask", "s", *FILES).split()))))
    cli("tell", "s", *FILES)
    with Study("s") as study:
        assert [row.values for row in study.rows()] == [(len(x),) for x in names for _ in "abc"]
    assert len(folders) == 4 and not list(Path().rglob("hacked"))


def test_bad_use_is_refused_before_anything_is_asked(cli, folders):
    Path("run.sh").touch()
    Path("clash.toml").write_text('command = ["sh", "run.sh", "{design}", "{seed}"]')
    assert "another name" in cli("ask", "s", "--simulator", "clash.toml", code=1)
    assert "--simulator" in cli("ask", "s", "--folders", "runs", code=1)
    assert "--simulator" in cli("tell", "s", "--folders", "runs", code=1)
    assert "no folder" in cli("tell", "s", "--simulator", "m.toml", code=1)
    assert len(states()) == 3


@pytest.mark.parametrize("size", [0, 1, 255, 256, 2**20 + 5])
def test_checksums_are_those_of_the_systems_own_tool(size, tmp_path):
    (path := tmp_path / "f").write_bytes(os.urandom(size))
    assert cksum(path) == tuple(map(int, subprocess.check_output(["cksum", path]).split()[:2]))

import os
import signal
import sys

import pytest

from asktell import Integer, Space, Study
from asktell.adapters.cli import main
from asktell.strategies import MOCBA, Equal, RandomSearch
from tests.adapters.programs import ECHO, SLEEPER, gone, python, signalled, started, until, words


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def create(strategy):
    Study.create("s.db", strategy).close()


def rows(*states):
    with Study("s.db") as study:
        return [row for row in study.rows() if not states or row.state in states]


def test_a_search_is_run_to_the_end_with_progress_and_a_result(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm", None)
    create(RandomSearch(Space({"servers": Integer(1, 9)}), budget=20, seed=0))
    argv = ["run", "s.db", "--workers", "3", "--asynchronous", "--", *ECHO, "{servers}.{seed}"]
    assert main(argv) == 0
    told = rows("told")
    assert [row.values for row in told] == [
        (float(f"{row.design['servers']}.{row.seed}"),) for row in told
    ]
    printed = capsys.readouterr()
    assert "servers" in printed.out and "20/20 replications" in printed.err
    assert main(argv) == 0 and rows("told") == told


def test_several_outputs_come_from_one_line():
    create(MOCBA([1, 2], objectives=2, budget=12, seed=0))
    assert main(["run", "s.db", "--", *ECHO, "{design}", "-{design}"]) == 0
    assert {row.values for row in rows()} == {(1, -1), (2, -2)}


def test_names_and_dashes_reach_the_program_as_text(tmp_path):
    names = ["$(touch x); `touch x`", "{seed}", "two words *", "é'\""]
    create(Equal(names, n0=2, budget=8, seed=0))
    program = python("print(*a, sep='|', file=open('seen', 'a', encoding='utf-8')); print(1)")
    assert main(["run", "s.db", "--", *program, "--", "{design}"]) == 0
    seen = (tmp_path / "seen").read_text("utf-8").splitlines()
    assert set(seen) == {f"--|{name}" for name in names}
    assert not (tmp_path / "x").exists()


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        (["--", *ECHO, "{desing}"], "unknown placeholder {desing}; use {design}, {seed}"),
        (["--", "./absent", "{seed}"], "'./absent' was not found"),
        (["--", "./{design}"], "'./1' was not found"),
        (["--workers", "0", "--", "echo"], "--workers must"),
        (["--timeout", "nan", "--", "echo"], "--timeout must"),
        (["--workers", "2"], "after `--`"),
        ([], "after `--`"),
    ],
)
def test_a_mistake_is_one_line_and_spends_nothing(rest, message, capsys):
    create(Equal([1, 2], budget=10))
    assert main(["run", "s.db", *rest]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and rows() == []


def test_failures_are_stored_with_their_stderr():
    create(Equal([0, 1], n0=2, budget=6, seed=0))
    program = python("print(5); sys.stderr.write('jammed'); sys.exit({design})")
    assert main(["run", "s.db", "--", *program]) == 0
    assert {row.reason for row in rows("failed")} == {
        "the command exited with code 1; stderr:\njammed"
    }


@pytest.mark.parametrize(
    "stop", [*(pytest.param(x, marks=signalled) for x in (signal.SIGINT, signal.SIGTERM)), None]
)
def test_a_stopped_run_resumes_and_repeats_nothing_told(stop, tmp_path):
    create(Equal([1, 2], n0=5, budget=10, seed=0))
    # From the fourth replication on, it hangs in a grandchild.
    program = python(
        "ran = open('ran', 'a+'); ran.seek(0)\n"
        "if len(ran.readlines()) >= 3 and not os.path.exists('go'):\n"
        "    import subprocess; sys.exit(subprocess.call(a))\n"
        "print({seed}, file=ran, flush=True); print({design})"
    )
    argv = ["run", "s.db", "--", *program, *SLEEPER, "pid"]
    with started(*argv, folder=tmp_path) as process:
        until(lambda: words(tmp_path / "pid") and len(rows("told")) == 3)
        process.send_signal(stop) if stop else process.kill()
        assert "Traceback" not in process.communicate(timeout=30)[1]
    sleeper = int(words(tmp_path / "pid")[0])
    if stop is None:
        os.kill(sleeper, signal.SIGTERM)
    else:
        assert process.returncode == 128 + stop and rows("pending", "failed") == []
    until(lambda: gone(sleeper))
    (tmp_path / "go").touch()
    assert main(argv) == 0
    seeds = sorted(row.seed for row in rows("told"))
    assert len(seeds) == 10 and sorted(map(int, words(tmp_path / "ran"))) == seeds

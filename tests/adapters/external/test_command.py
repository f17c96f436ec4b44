import os
import signal
import sys
import time
import tracemalloc

import pytest

from asktell.adapters.external.command import Command, fill, read_value
from asktell.adapters.running.simulator import Unusable
from asktell.errors import SettingError
from asktell.observations import Failed
from tests.adapters.programs import gone, until


def shell(script, *arguments, **settings):
    return Command(("sh", "-c", script, "sh", *map(str, arguments)), **settings)({})


def test_placeholders_are_filled_once_and_other_braces_survive():
    fields = {"design": "{seed} $(x) \\1", "seed": "7", "a b": "2"}
    template = ["--d={design}", '{"s":{seed}}', "{a b}{seed}", "{}", "{ x }", "{{seed}}", "{1,2}"]
    filled = ["--d={seed} $(x) \\1", '{"s":7}', "27", "{}", "{ x }", "{seed}", "{1,2}"]
    assert fill(template, fields) == filled


@pytest.mark.parametrize(
    ("output", "value"),
    [
        (b"log 1\n2.5\n\n \n", (2.5,)),
        (b"\xff\n50%\r-1e3\r\n", (-1000,)),
        (b"\xef\xbb\xbf1.5D+01", (15,)),
        *((line, (1, 2)) for line in (b"1 2", b"1, 2", b"1;2", b"1\t2", b"[1,2]")),
    ],
)
def test_the_last_line_is_the_value(output, value):
    assert read_value(output, len(value)) == value


@pytest.mark.parametrize(
    "output", [b"", b"NA", b"nan", b"inf", b"failed", b"1\ndone", b"1,5", b"1_0", b"1e999", b"x 3"]
)
def test_anything_else_is_a_failure(output):
    assert isinstance(read_value(output, 1), Failed)


@pytest.mark.parametrize(
    ("ending", "cause"), [("exit 3", "code 3"), ("kill -9 $$", "signal 9"), ("echo NA", "'NA'")]
)
def test_a_failure_keeps_its_cause_and_the_end_of_stderr(ending, cause):
    reason = shell(f"echo 1; seq 50000 >&2; echo no licence >&2; {ending}").reason
    assert cause in reason and reason.endswith("50000\nno licence") and len(reason) < 2200


def test_huge_output_takes_little_memory():
    tracemalloc.start()
    try:
        value = shell("head -c 30000000 /dev/zero; echo; echo 4; yes '' | head -n 200000")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert value == (4,) and peak < 2_000_000


def test_the_end_of_an_overlong_line_is_not_taken_for_a_value():
    assert "bytes or more" in shell("printf 1; head -c 200000 /dev/zero | tr '\\0' 0").reason


def test_a_timeout_kills_the_whole_group(tmp_path):
    script = 'trap "" TERM; sleep 60 & echo $! > "$1"; wait'
    assert "timed out after 0.5 s" in shell(script, tmp_path / "pid", timeout=0.5).reason
    until(lambda: gone(int((tmp_path / "pid").read_text())))


def test_a_grandchild_that_left_the_group_cannot_hang_the_run():
    code = "import subprocess as s; print(s.Popen(['sleep', '60'], start_new_session=True).pid)"
    start = time.monotonic()
    (pid,) = Command((sys.executable, "-c", code))({})
    os.kill(int(pid), signal.SIGKILL)
    assert time.monotonic() - start < 30


def test_a_program_that_cannot_start_is_explained(tmp_path):
    (tmp_path / "model").write_text("not a program")
    command = Command(("./model",), folder=str(tmp_path))
    with pytest.raises(SettingError, match="chmod"):
        command.check(["./model"])
    (tmp_path / "model").chmod(0o755)
    with pytest.raises(SettingError, match=r"write \./model"):
        command.check(["model"])
    assert isinstance(command({}), Unusable)

import os
import signal
import time
import tracemalloc
from contextlib import suppress

import pytest

from asktell.adapters.external.command import Command, Settings
from asktell.adapters.external.placeholders import Launch, Pattern
from asktell.adapters.external.recipe import Recipe
from asktell.adapters.external.wanted import Wanted
from asktell.adapters.running.simulator import Unusable
from asktell.errors import SettingError
from asktell.observations import Failed
from tests.adapters.programs import SLEEPER, WINDOWS, gone, not_on_windows, python, words


def command_of(*words, columns=("value",), **settings):
    named = None if columns[0].startswith("value") else columns
    return Command(Recipe(words), [], Wanted(columns, named), Settings(**settings))


def once(command):
    return command.launch(Launch.of(None)).outcomes[0]


def outcome_of(code, *arguments, **settings):
    return once(command_of(*python(code), *map(str, arguments), **settings))


def read_value(output, count, columns=None):
    columns = columns or (("value",), ("value_1", "value_2"))[count - 1]
    return outcome_of("os.write(1, bytes.fromhex(a[0]))", output.hex(), columns=columns)


def fill(words, fields):
    return [Pattern.of(word, fields, "the command").fill(fields) for word in words]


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
    ("ending", "cause"),
    [
        ("sys.exit(3)", "code 3"),
        ("os.kill(os.getpid(), 9)", "code 9" if WINDOWS else "signal 9"),
        ("print('NA')", "'NA'"),
    ],
)
def test_a_failure_keeps_its_cause_and_the_end_of_stderr(ending, cause):
    reason = outcome_of(
        f"print(1); print(*range(50001), 'no licence', file=sys.stderr); {ending}"
    ).reason
    assert cause in reason and reason.endswith("50000 no licence") and len(reason) < 2200


def test_huge_output_takes_little_memory():
    tracemalloc.start()
    try:
        value = outcome_of(r"print('\0' * 30000000, 4, '\n' * 200000, sep='\n')")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert value == (4,) and peak < 2_000_000


def test_the_end_of_an_overlong_line_is_not_taken_for_a_value():
    assert "bytes or more" in outcome_of("print('1' + '0' * 200000)").reason


SESSION = "start_new_session=True"
GROUP = "creationflags=s.CREATE_NEW_PROCESS_GROUP" if WINDOWS else "process_group=0"
# It starts the command that it is given, and waits until that has written the file `pid`.
PARENT = """import signal, subprocess as s, time
signal.signal(signal.SIGTERM, signal.SIG_IGN)
child = s.Popen(a, %s)
while not os.path.getsize('pid'): time.sleep(0.01)
"""


@pytest.fixture
def pid(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pid").touch()
    return tmp_path / "pid"


@pytest.mark.parametrize("apart", ["", GROUP, SESSION])
def test_a_timeout_kills_the_whole_tree(apart, pid):
    seconds = 0.15
    while not words(pid):  # How long they take to start depends on the machine.
        seconds *= 2
        failed = outcome_of(PARENT % apart + "child.wait()", *SLEEPER, "pid", timeout=seconds)
        assert f"timed out after {seconds} s" in failed.reason
    assert gone(int(words(pid)[0]))


def test_a_child_in_a_group_of_its_own_ends_with_the_program(pid):
    assert outcome_of(PARENT % GROUP + "print(1)", *SLEEPER, "pid") == (1,)
    assert gone(int(words(pid)[0]))


@pytest.mark.parametrize(
    "output",
    [
        b'log\n{"wait": 2, "cost": 1.5, "note": "x"}',
        b'log\n{\n  "cost": 1.5,\n  "wait": 2\n}\ndone',
        b"cost = 9\nwait=2\n  Cost = 0\ncost = 1.5D0\nbye",
        b"cost=1.5, wait=2",
    ],
)
def test_outputs_may_be_printed_by_name(output):
    assert read_value(output, 2, ("cost", "wait")) == (1.5, 2)


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        (b"cost = 1\nwaiting = 2", "'wait' is missing; the nearest name is 'waiting'"),
        (b"cost = 1\nwait = 2 min", "'wait' is '2 min', not a number"),
        (b'{"cost": 1, "wait": null}', "'wait' is None"),
        (b"cost = 1\nwait = 2\nfailed", "last line is 'failed'"),
    ],
)
def test_a_named_output_that_is_missing_is_a_failure(output, cause):
    assert cause in read_value(output, 2, ("cost", "wait")).reason


def test_placeholders_take_a_format_and_a_misspelt_one_is_refused():
    fields = {"speed": 2 / 3, "buffer-size": 4.0, "seed": 7}
    words = ["{speed:.2f}", "{buffer-size:03d}", "{{speed:.2f}}", "{seed: 1}", "{a-b}", "{x:y}"]
    assert fill(words, fields) == ["0.67", "004", "{speed:.2f}", "{seed: 1}", "{a-b}", "{x:y}"]
    for word in "{buffer-sise}", "{buffer size}", "{sped:.2f}", "{speed:%.2f}", "{speed:d}":
        with pytest.raises(SettingError, match=r"placeholder|format"):
            fill([word], fields)


def test_a_grandchild_that_left_the_group_cannot_hang_the_run(pid):
    start = time.monotonic()
    assert outcome_of(PARENT % SESSION + "print(1)", *SLEEPER, "pid") == (1,)
    assert time.monotonic() - start < 30
    with suppress(OSError):
        os.kill(int(words(pid)[0]), signal.SIGTERM)


@not_on_windows("there, a file's name says whether it is a program")
def test_a_program_that_cannot_start_is_explained(tmp_path):
    (tmp_path / "model").write_text("not a program")
    command = command_of("./model", origin=str(tmp_path))
    with pytest.raises(SettingError, match="chmod"):
        command.check(["./model"])
    (tmp_path / "model").chmod(0o755)
    with pytest.raises(SettingError, match=r"write \./model"):
        command.check(["model"])
    assert isinstance(once(command), Unusable)

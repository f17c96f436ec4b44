import json
import subprocess
import sys

import pytest

from asktell import Study
from asktell.adapters.external.messages import LONGEST_LINE, answer
from asktell.strategies import MOCBA, Equal
from tests.support import ENVIRONMENT


@pytest.fixture
def study(tmp_path):
    with Study.create(tmp_path / "s.db", Equal(["a", "é\n"], n0=2, budget=4, seed=0)) as study:
        yield study


def call(study, op, **keys):
    reply = answer(study, json.dumps({"op": op, **keys}).encode())
    assert reply["ok"], reply
    return reply


def test_every_operation_reaches_the_study(study):
    rows = call(study, "ask")["rows"]
    assert call(study, "pending")["rows"] == rows and not call(study, "ask")["done"]
    assert call(study, "tell", rows=[rows[0] | {"value": 1}, {"id": 2, "value": None}])["told"] == 2
    assert call(study, "tell", id=1, value=1)["told"] == 0
    call(study, "fail", id=3, reason="jam")
    assert call(study, "cancel", id=4)["cancelled"] == 1
    assert [row.state for row in study.rows()] == ["told", "failed", "failed", "cancelled"]
    assert call(study, "extend", replications=2)["budget"] == 6
    assert len(call(study, "ask", n=1)["rows"]) == call(study, "cancel", all=True)["cancelled"] == 1
    assert call(study, "status")["spent"] == 3


def test_several_outputs_are_a_list(tmp_path):
    with Study.create(tmp_path / "m.db", MOCBA([1, 2], objectives=2, budget=20)) as study:
        call(study, "ask")
        call(study, "tell", id=1, value=[1, 2])
        assert study.rows()[0].values == (1, 2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (b"ask", "must be JSON"),
        (b"\xff", "UTF-8"),
        (b"[]", "an object"),
        (b'{"op": ["ask"]}', "op must be"),
        (b'{"op": "ask", "m": 1}', "unknown key 'm'"),
        (b'{"op": "ask", "n": -1}', "n must be"),
        (b'{"op": "extend", "replications": 1e300}', "at most"),
        (b'{"op": "cancel"}', "either"),
        (b'{"op": "tell", "id": 1}', "needs an id and a value"),
        (b'{"op": "tell", "id": 1, "value": "3"}', "must be a number"),
        (b'{"op": "tell", "id": 1, "value": 1, "value": 2}', "twice"),
        (b'{"op": "tell", "id": 1, "value": 1, "seed": 5}', "another study"),
        (b'{"op": "tell", "rows": [{"id": 1, "value": 1}, {"id": 9, "value": 1}]}', "id 9"),
        pytest.param(b'{"op": "fail", "id": -' + b"9" * 5000 + b"}", "id must", id="digits"),
        pytest.param(b"[" * 100_000, "levels deep", id="nesting"),
    ],
)
def test_a_bad_line_is_explained_and_changes_nothing(study, line, message):
    study.ask()
    before = study.rows(), study.budget
    reply = answer(study, line)
    assert not reply["ok"] and message in reply["error"]
    assert (study.rows(), study.budget) == before


def test_stdout_holds_one_reply_a_line_whatever_else_is_printed(study):
    noisy = f"""
import os
from asktell.adapters.cli import main
from asktell.strategies import Equal
quiet = Equal._propose
Equal._propose = lambda *arguments: os.write(1, b"solver\\n") and quiet(*arguments)
main(["serve", {study.path!r}])"""
    lines = b"x" * (LONGEST_LINE + 5) + b'\n\n{\n{"op": "ask"}\r\n{"op": "status"}'
    done = subprocess.run(
        [sys.executable, "-c", noisy], input=lines, env=ENVIRONMENT, capture_output=True, timeout=60
    )
    overlong, broken, asked, status = map(json.loads, done.stdout.splitlines())
    assert "at most" in overlong["error"] and not broken["ok"]
    assert len(asked["rows"]) == status["pending"] == 4
    assert done.stderr == b"solver\n"

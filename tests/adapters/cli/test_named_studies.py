"""Named and recorded outputs, from a configuration through to the report."""

import csv
import io
import json
import shutil
import sys
from pathlib import Path

import pytest

import asktell
from asktell import Study
from asktell.adapters.cli import main
from asktell.adapters.external.messages import answer
from asktell.strategies import AutoSelect

DESK = """
budget = 24
seed = 1
designs = [1, 2, 3, 4]
objectives = "cost"
limits = { wait = 5, use = [0.65, inf] }
outputs = ["late", "wait", "cost", "use"]
"""
PROGRAM = "import sys; n = int(sys.argv[1]); print(n % 2, 12 / n, 10 * n, 1 - n / 10)"


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(*argv, code=0):
        found = main(list(map(str, argv)))
        out, err = capsys.readouterr()
        assert found == code, err
        return err if code else out

    Path("c.toml").write_text(DESK)
    call("new", "s", "c.toml")
    return call


def exported(cli):
    return list(csv.DictReader(io.StringIO(cli("export", "s"))))


def test_a_program_prints_its_outputs_in_the_declared_order(cli):
    cli("run", "s", "--workers", 2, "--", sys.executable, "-S", "-c", PROGRAM, "{design}")
    status = json.loads(cli("status", "s", "--format", "json"))
    assert (status["strategy"], status["best"]) == ("AutoSelect", 3)
    assert status["outputs"] == ["cost", "wait", "use"]
    assert status["estimate"]["mean"] == pytest.approx([30, 4, 0.7])
    assert status["recorded"]["late"]["mean"] == 1
    assert "recorded late 1" in " ".join(cli("status", "s").split())
    row = next(row for row in exported(cli) if row["design"] == "2")
    assert [float(row[name]) for name in ("late", "wait", "cost")] == [0, 6, 20]
    pytest.importorskip("matplotlib")
    cli("report", "s", "-o", "r.html")
    page = Path("r.html").read_text()
    assert all(text in page for text in ("wait (at most 5)", "use (at least 0.65)", "late, rec"))


def test_a_recorded_column_may_be_missing_empty_or_text(cli):
    assert cli("ask", "s", "-n", 5).startswith("id,seed,design,late,wait,cost,use")
    Path("a.csv").write_text("id,Use,cost,wait,late\n1,0.5,10,4,1\n2,0.5,10,4,\n3,0.5,10,4,soon\n")
    Path("b.csv").write_text("id,use,cost,wait\n4,0.5,10,4\n")
    cli("tell", "s", "a.csv")
    cli("tell", "s", "b.csv")
    cli("tell", "s", "--id", 5, *(word for x in (0, 4, 10, 0.5) for word in ("--value", x)))
    rows = exported(cli)
    assert [row["late"] for row in rows] == ["1.0", "", "", "", "0.0"]
    assert {(row["cost"], row["wait"], row["use"]) for row in rows} == {("10.0", "4.0", "0.5")}


def test_serve_takes_an_object_or_a_list(cli):
    cli("ask", "s", "-n", 3)
    with Study("s") as study:

        def tell(number, value):
            return answer(study, json.dumps({"op": "tell", "id": number, "value": value}).encode())

        assert tell(1, {"cost": 10, "wait": 4, "use": 0.5, "late": True, "queue": 2})["ok"]
        assert tell(2, [1, 4, 10, 0.5])["ok"]
        assert "nearest name is 'wiat'" in tell(3, {"cost": 1, "wiat": 4, "use": 1})["error"]
        assert [row.values for row in study.rows()] == [(10, 4, 0.5), (10, 4, 0.5), None]
    assert [row["queue"] for row in exported(cli)] == ["2.0", "", ""]


def test_outputs_must_hold_every_name_that_steers(cli):
    Path("d.toml").write_text(DESK.replace('"wait", "cost"', '"waits", "cost"'))
    assert "outputs lacks 'wait'; the nearest name is 'waits'" in cli("new", "t", "d.toml", code=1)


def simulate(design):
    return {"served": 10 * design, "wait": design, "half": design / 2}


def test_a_study_made_in_python_knows_the_names(tmp_path):
    rule = AutoSelect([1, 2, 3], budget=12, objectives={"served": "max"}, limits={"wait": 2.5})
    Study.create(tmp_path / "s.db", rule).close()
    with Study(tmp_path / "s.db") as study:
        assert asktell.run(study, simulate).outputs["half"].mean == 1
        assert study.labels == {}


def test_a_stored_study_with_names_opens_whole(tmp_path):
    shutil.copy(Path(__file__).parents[1] / "studies/samples/version-1-named.db", tmp_path / "s.db")
    with Study(tmp_path / "s.db") as study:
        first = study.rows()[0]
        assert (first.values, first.values.more) == ((10, 1), {"half": 0.5})
        assert asktell.run(study, simulate).best == 2

"""A search under a limit: its risk, its alternatives and its start, in a study and its report."""

import json
import re

import pytest

from asktell import Study
from asktell.adapters.cli import main
from asktell.adapters.external.messages import answer
from tests.support import noise

CONFIGURATION = """
budget = {budget}
seed = 1
objectives = "cost"
limits = {{ wait = {limit} }}
start = {{ speed = 4.5 }}
{more}
[space]
speed = {{ type = "real", low = 0, high = 5 }}
"""


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(*argv, code=0):
        found = main(list(argv))
        out, err = capsys.readouterr()
        assert found == code, err
        return err if code else out

    return call


def create(cli, limit=1, more="", code=0, budget=40):
    with open("c.toml", "w") as file:
        file.write(CONFIGURATION.format(limit=limit, more=more, budget=budget))
    return cli("new", "s", "c.toml", code=code)


def finished(cli, **settings):
    create(cli, **settings)
    with Study("s") as study:
        while rows := study.ask_rows():
            speeds = [(row.id, row.design["speed"], noise(row.seed)) for row in rows]
            study.tell_rows([(i, {"cost": x, "wait": 3 - x + 0.4 * e}) for i, x, e in speeds])
        return study.result(), answer(study, b'{"op": "status"}')


def test_status_and_serve_show_the_alternatives_and_the_start(cli):
    result, status = finished(cli, more="risk = 0.2")
    assert result.details["feasible"] >= 0.8 and len(result.alternatives) > 1
    assert [(x["design"], x["mean"], x["feasible"]) for x in status["alternatives"]] == [
        (x.design, [each.mean for each in x.outputs.values()], x.feasible)
        for x in result.alternatives
    ]
    assert (status["start"]["design"], status["start"]["mean"][0]) == ({"speed": 4.5}, 4.5)
    assert json.loads(cli("status", "s", "--format", "json"))["start"] == status["start"]
    printed = cli("status", "s")
    assert "\nstart" in printed and all(offer in printed for offer in result._offers())


def test_with_no_answer_status_leads_with_the_surest_design(cli):
    result, status = finished(cli, limit=-2.2)
    assert status["best"] is None
    assert status["alternatives"][-1]["design"] == result.alternatives[-1].design
    assert re.search(r"best +none.*\nsurest +speed=.*\nchance +.*%", cli("status", "s"))


@pytest.mark.parametrize(
    ("limit", "phrases"), [(1, ["Recommended", "The start"]), (-2.2, ["The surest is", "Surest"])]
)
def test_the_report_shows_them_too(cli, limit, phrases):
    pytest.importorskip("matplotlib")
    from asktell.adapters.report import report_html

    page = report_html(finished(cli, limit=limit)[0])
    assert all(phrase in page for phrase in phrases) and "Chance feasible" in page
    assert "played no part" not in page


def test_an_indifference_ends_a_study_early(cli):
    result, status = finished(cli, more="indifference = 3", budget=200)
    assert (status["stop_reason"], status["done"]) == ("converged", True) and result.spent < 200


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"more": "risk = 0.9"}, "from 0.001 to 0.5"),
        ({"more": "indifference = 0"}, "above 0"),
        ({"limit": "[2, 2]"}, "give a band"),
    ],
)
def test_a_bad_setting_makes_no_study(cli, tmp_path, settings, message):
    assert message in create(cli, code=1, **settings) and not (tmp_path / "s").exists()

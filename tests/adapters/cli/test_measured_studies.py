"""Measures and scenarios from a configuration to a report."""

import json
from pathlib import Path

import pytest

import asktell
from tests.adapters.commands import new, rows_of, status

FIT = """budget = 60
seed = 1
objectives = "fit"
scenarios = 5
[space]
rate = { type = "real", low = 1, high = 5 }
[measures]
fit = { type = "mismatch", targets = { queue = 6.2, "<b>" = 9 } }
p80 = { type = "quantile", output = "queue", level = 0.8 }
"""


def simulate(design, seed):
    return {"queue": 2 * design["rate"] + seed / 10, "<b>": design["rate"] ** 2}


def test_a_calibration_goes_from_its_configuration_to_its_report(cli):
    pytest.importorskip("matplotlib")
    new(cli, FIT)
    with asktell.Study("s") as study:
        asktell.run(study, simulate)
    found = status(cli)
    assert found["outputs"] == ["fit"] and found["best"]["rate"] == pytest.approx(3, abs=0.05)
    assert found["recorded"]["p80"]["mean"] == pytest.approx(2 * found["best"]["rate"] + 0.3)
    rows = rows_of(cli("export", "s"))
    assert {row["seed"] for row in rows} == set("01234") and {"queue", "<b>"} < rows[0].keys()
    fitted = json.loads(cli("explain", "s", "--format", "json"))["fitted"]
    assert fitted["queue"]["low"] < 2 * found["best"]["rate"] + 0.2 < fitted["queue"]["high"]
    assert "fitted mean" in (text := cli("explain", "s")) and "fit about as well: rate" in text
    cli("report", "s", "-o", "r.html")
    page = Path("r.html").read_text(encoding="utf-8")
    assert "Fitted mean" in page and "&lt;b&gt;" in page and "<b>" not in page
    new(cli, FIT, "again", "--from", "s")
    assert status(cli, "again")["estimate"]["n"] == 5


def test_a_level_that_is_too_rare_is_said_when_the_study_is_made(cli):
    text = FIT.replace('objectives = "fit"\nscenarios = 5', 'objectives = "p80"')
    new(cli, text.replace("0.8", "0.99"))
    assert "a budget of 60 is too small" in cli.err


@pytest.mark.parametrize(
    ("old", "wrong", "message"),
    [
        ('"quantile"', '"quantil"', "the measure 'p80': unknown type 'quantil'; did you mean"),
        (", level = 0.8", "", "level is missing"),
        ("p80 =", "rate =", "'rate' is used twice"),
        ("seed = 1", 'strategy = "PBIL"', "PBIL is defined for means alone"),
    ],
)
def test_a_bad_measure_is_named(cli, old, wrong, message):
    Path("c.toml").write_text(FIT.replace(old, wrong), encoding="utf-8")
    assert message in cli("new", "s", "c.toml", code=1)


def test_tables_give_the_outputs_that_a_measure_is_made_from(cli):
    new(cli, FIT)
    asked = rows_of(cli("ask", "s", "-n", "2"))
    told = "".join(f"{row['id']},6,9\n" for row in asked)
    Path("told.csv").write_text(f"id,queue,<b>\n{told}", encoding="utf-8")
    cli("tell", "s", "told.csv")
    Path("old.csv").write_text("rate,seed,queue,<b>\n3.5,4,7,12\n", encoding="utf-8")
    cli("observe", "s", "old.csv")
    assert sorted(float(row["queue"]) for row in rows_of(cli("export", "s"))) == [6, 6, 7]


def test_a_configuration_that_is_silent_on_common_seeds_is_told_of_them(cli):
    text = 'budget = 10\ndesigns = ["a", "b"]\n'
    new(cli, f"{text}crn = false", "decided")
    assert "crn" not in cli.err
    new(cli, text)
    assert "`crn = true`" in cli.err
    cli("ask", "s", "-n", "2")
    cli("tell", "s", "--id", "1", "--value", "failed")
    assert "1 new, 1 marked as failed" in cli.err


QUANTILE = '[measures]\nslow = { type = "quantile", output = "wait", level = %s }'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('designs = [1, 2]\nobjectives = "Slow"\n' + QUANTILE % 0.9, "but 'slow' is"),
        ('designs = [1, 2]\nobjectives = "a"\nlimits.SLOW = 1\n' + QUANTILE % 0.9, "but 'slow' is"),
        (
            'designs = [1, 2]\nobjectives = "slow"\n' + QUANTILE % 1e-320,
            "level=1e-320 is too small",
        ),
        ('space.x = { type = "real", low = -1e308, high = 1e308 }', "'x' has bounds too wide"),
    ],
)
def test_a_setting_that_cannot_work_is_refused_by_its_name(cli, text, cause):
    Path("c.toml").write_text(f"budget = 100\n{text}")
    assert cause in cli("new", "s", "c.toml", code=1)


def test_a_billion_rows_are_refused_and_nothing_is_asked(cli):
    Path("c.toml").write_text("budget = 10_000_000_000\ndesigns = [1, 2]")
    cli("new", "s", "c.toml")
    assert "at most 10,000,000" in cli("ask", "s", "-n", 10**9, code=1)
    assert cli("ask", "s", "-n", 1).splitlines()[1].startswith("1,")

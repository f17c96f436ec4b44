import re

import pytest

from asktell.adapters.cli import demo, main
from asktell.problems import CallCentre, Factory, TransferLine
from tests.chance import usually


def numbers(label, printed):
    return [int(word) for word in re.search(rf"^{label} +([\d ]+)", printed, re.M)[1].split()]


@pytest.mark.long
def test_the_transfer_line_demo_comes_within_one_percent_of_the_paper(capsys, tmp_path):
    pytest.importorskip("matplotlib")
    assert main(["demo", "transfer-line", "-o", str(tmp_path / "line.html")]) == 0
    assert TransferLine()(numbers("Buffers", capsys.readouterr().out)) <= 165
    assert "from one replication" in (tmp_path / "line.html").read_text(encoding="utf-8")


@pytest.mark.long
def test_a_short_factory_demo_prints_a_feasible_design_and_a_fresh_estimate(capsys):
    demo.DEMOS["factory"](seed=1, workers=1, horizon=500)
    printed, space = capsys.readouterr().out, Factory().space
    design = dict(zip(space.names, numbers("Servers", printed), strict=True))
    assert space.point(design).sum() == 65
    assert "10 fresh replications" in printed


def test_the_factory_demo_with_levels_runs_both_formulas(capsys):
    result = demo.DEMOS["factory-levels"](seed=1, workers=1, horizon=500, budget=8).result
    assert sum(numbers("Servers", capsys.readouterr().out)) == 65
    assert all(each["replications"] >= 6 for each in result.details["levels"].values())


@pytest.mark.long
@usually
def test_a_short_staffing_demo_saves_money_within_its_limit(capsys, seed):
    result = demo.DEMOS["staffing"](seed=seed, workers=1, budget=100).result
    assert re.search(r"a gain of [1-9]\d+ .*with probability", capsys.readouterr().out, re.S)
    assert sum(CallCentre()(result.best, day)["on_time"] for day in range(100)) >= 80


@pytest.mark.long
@usually
def test_a_short_calibration_demo_finds_the_parameters_that_made_its_data(seed):
    best = demo.DEMOS["calibrate"](seed=seed, workers=1, budget=150).result.best
    assert best == pytest.approx({"contacts": 0.32, "days_ill": 6, "reported": 0.4}, rel=0.2)

import re

import numpy as np
import pytest

from asktell.adapters.cli import main
from asktell.problems import Inventory


@pytest.mark.long
def test_the_demo_is_as_good_as_a_brute_force_grid(capsys, tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    printed = capsys.readouterr().out
    assert str(tmp_path / "asktell-demo.html") in printed
    assert "cost per day" in (tmp_path / "asktell-demo.html").read_text(encoding="utf-8")
    policy = {name: int(re.search(rf"\b{name} = (\d+)", printed)[1]) for name in "sS"}
    low, high = map(float, re.search(r"interval ([\d.]+) to ([\d.]+),", printed).groups())
    spent, budget = map(int, re.search(r"Replications +(\d+) of (\d+)", printed).groups())

    model = Inventory()

    def cost(design, seeds):
        return np.mean([model(design, seed) for seed in seeds])

    grid = [{"s": s, "S": s + gap} for s in range(200, 901, 50) for gap in range(50, 551, 100)]
    best = min(grid, key=lambda design: cost(design, range(20)))
    found = cost(policy, range(100, 500))
    assert found < 1.01 * cost(best, range(100, 500))
    assert abs(found - (low + high) / 2) < high - low  # about four standard errors
    assert spent <= budget


@pytest.mark.parametrize("argv", [[], ["dance"], ["demo", "dance"], ["demo", "--seed", "x"]])
def test_a_usage_error_is_one_line(argv, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(argv)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("asktell: ")


def test_a_bad_setting_is_one_line(capsys):
    assert main(["demo", "--workers", "0"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "workers must be" in line

"""Orders and subsets from a configuration to a program, a table and a report."""

import json
import sys
from pathlib import Path

import pytest

from tests.adapters.commands import new, rows_of, status

PLAN = """budget = 40
seed = 1
[space]
order = { type = "permutation", items = ["007", "a, b", "=c", 4] }
crew = { type = "subset", items = [1, 2, 3], size = [1, 2] }
"""
PROGRAM = """import json, sys
order, crew, first = json.loads(sys.argv[1]), json.loads(sys.argv[2]), sys.argv[3]
assert str(order[0]) == first
print(order.index("=c") + 2 * order.index("007") + sum(crew) + int(sys.argv[4]) % 7 / 100)
"""


@pytest.mark.long
def test_a_program_gets_lists_and_entries_and_their_export_reads_back(cli):
    pytest.importorskip("matplotlib")
    pytest.importorskip("openpyxl")
    new(cli, PLAN)
    Path("p.py").write_text(PROGRAM)
    command = sys.executable, "-S", "p.py", "{order}", "{crew}"
    assert "{order[4]}" in cli("run", "s", "--", *command, "{order[4]}", "{seed}", code=1)
    cli("run", "s", "--", *command, "{order[0]}", "{seed}")
    best = status(cli)["best"]
    assert (
        best["order"][:2] == ["007", "=c"] and best["crew"] == [1] and not status(cli)["failures"]
    )
    assert sorted(map(str, json.loads(rows_of(cli("export", "s"))[0]["order"]))) == sorted(
        ["007", "a, b", "=c", "4"]
    )
    for ending in "csv", "xlsx":
        cli("export", "s", "-o", f"all.{ending}")
        new(cli, PLAN, ending)
        cli("observe", ending, f"all.{ending}")
        assert "added 40 earlier" in cli.err
        again = status(cli, ending)["best"]  # The last two items may swap, which costs nothing.
        assert (again["order"][:2], again["crew"]) == (best["order"][:2], best["crew"])
    assert json.loads(cli("explain", "s", "--format", "json"))["items"]["order"][0][0] == "007"
    cli("report", "s", "-o", "r.html")
    assert "Which items matter" in Path("r.html").read_text(encoding="utf-8")


def test_an_item_is_known_in_either_of_unicodes_forms(cli):
    new(cli, PLAN.replace("=c", "M\u00fcller"))
    row = '"[""Mu\u0308ller"", 4, ""007"", ""a, b""]",[2],1.5'
    Path("old.csv").write_text(f"order,crew,value\n{row}\n", encoding="utf-8")
    cli("observe", "s", "old.csv")
    assert status(cli)["best"]["order"] == ["M\u00fcller", 4, "007", "a, b"]

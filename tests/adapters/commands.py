"""Steps that the tests of the commands share. `cli` is the fixture of that name."""

import csv
import io
import json
from pathlib import Path

import pytest

THREE = 'strategy = "Equal"\nbudget = 12\nseed = 1\ndesigns = ["a", "b", "c"]\n'


def new(cli, text=THREE, study="s", *more):
    Path("c.toml").write_text(text, encoding="utf-8")
    cli("new", study, "c.toml", *more)


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


def fill(text, value):
    rows = [{**row, "value": value(row)} for row in rows_of(text)]
    with open("r.csv", "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return "r.csv"


def status(cli, study="s"):
    """Less what depends on the clock."""
    record = json.loads(cli("status", study, "--format", "json"), parse_constant=pytest.fail)
    return {key: x for key, x in record.items() if key not in ("last_result", "seconds_left")}

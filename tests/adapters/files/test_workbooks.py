import json
import zipfile

import pytest

from asktell.adapters.files import limits
from tests.adapters.commands import new, rows_of, status

openpyxl = pytest.importorskip("openpyxl")
NAMES = ["007", "1e3", "=1+1", "-1", "#N/A", "a\rb", "a\x01", "_x0041_", "é東京", "1-2"]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("b.xlsx")
    return "b.xlsx"


def means(cli, *words):
    designs = json.loads(cli("advise", *words, "--format", "json"))["designs"]
    return {each["design"]: each["mean"] for each in designs}


def test_a_workbook_goes_from_ask_to_tell_and_names_stay_text(cli):
    new(cli, f"budget = 99\ndesigns = {json.dumps(NAMES, ensure_ascii=False)}")
    cli("ask", "s", "-o", "b.xlsx")
    book = openpyxl.load_workbook("b.xlsx")
    for number, _, design, value in book.active.iter_rows(min_row=2):
        assert design.data_type == "s"
        value.value = number.value + 0.234
    book.save("b.xlsx")
    cli("tell", "s", "b.xlsx")
    assert status(cli)["estimate"]["mean"] == 1.234
    cli("export", "s", "-o", "b.xlsx")
    assert list(means(cli, "b.xlsx")) == NAMES


def test_the_table_is_found_among_sheets_titles_and_margins(cli):
    table = [["March"], [], [None, "Design", "Value"], [None, "a", 1.234], [None, 7, "2,5"]]
    assert means(cli, workbook(Notes=[["read me"]], Data=table)) == {"a": 1.234, "7": 2.5}
    both = workbook(One=table, Two=[["design", "value"], ["x", 1], ["y", 2]])
    assert "--sheet" in cli("advise", both, code=1)
    assert means(cli, both, "--sheet", "two") == {"x": 1, "y": 2}
    new(cli, "budget = 9\ndesigns = [1, 2]")
    assert "several sheets" in cli("export", "s", "-o", both, code=1)


def test_designs_come_from_a_workbook(cli):
    workbook(Designs=[["code", "n"], ["007", 1], ["12", 2.0]])
    new(cli, 'budget = 9\ndesigns = "b.xlsx"')
    assert [(row["code"], row["n"]) for row in rows_of(cli("ask", "s"))] == [
        ("007", "1"),
        ("12", "2"),
    ]


def test_a_formula_without_a_value_is_not_an_empty_cell(cli):
    path = workbook(Data=[["a", "b"], [1.5, 2.5], [1.25, "=B2*2"]])
    assert "cell B3: its formula has never been computed" in cli("advise", path, code=1)


def test_a_workbook_that_unpacks_past_the_limit_is_refused(cli):
    with zipfile.ZipFile(
        workbook(Data=[["a"]]), "a", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as archive:
        archive.writestr("xl/worksheets/more.xml", bytes(limits.UNPACKED_BYTES))
    assert "unpacked, is larger than the limit" in cli("advise", "b.xlsx", code=1)

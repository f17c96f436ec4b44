"""Output as real programs print it, and workbooks as other programs write them."""

import json
import math
import re
import zipfile
from pathlib import Path

import pytest

from asktell import Study
from asktell.strategies import OCBA
from tests.adapters.programs import WINDOWS

COLUMN = '[outputs]\ncost = { column = "COST", reduce = "mean" }'
HEAD, ROWS = "YEAR COST X\n", "1 1.0D+03 2\n2 3.0D+03 2\n"


def read(cli, text, more="", code=0, settings=""):
    Path("c.toml").write_text(f'budget = 9\ndesigns = [1, 2]\nobjectives = "cost"\n{settings}')
    Path("text").write_text(text)
    words = '"cmd", "/c", "type", "text"' if WINDOWS else '"cat", "text"'
    command = f'command = [{words}]\ncopy = ["text"]\n'
    Path("m.toml").write_text(command + more)
    cli("new", "s", "c.toml")
    assert cli.main("run", "s", "--simulator", "m.toml", "--time-limit", 20) == code
    with Study("s") as study:
        return cli.err if code else {k: x.mean for k, x in study.result().outputs.items()}


@pytest.mark.parametrize(
    ("text", "more", "cost"),
    [
        (f"{HEAD}--------------\n{ROWS}", COLUMN, 2000),
        (f"{HEAD}==== ==== =\n{ROWS}---- ---- -\nTOTAL 4000 4\n", COLUMN, 2000),
        (f"{HEAD}{ROWS}\n NORMAL TERMINATION\n", COLUMN, 2000),
        (f"{HEAD}{ROWS}END OF THE RUN\n\nCPU TIME USED 0.2 SECONDS\n", COLUMN, 2000),
        ("YEAR,COST\n1,1000\n2,3000\nTotal,4000\n\nMade by the model\n", COLUMN, 2000),
        ("| YEAR | COST |\n|---|--:|\n| 1 | TRUE |\n| 2 | FALSE |\n", COLUMN, 0.5),
        ("&OUT\n COST=  1.5000000000000000     ,\n /\n", "", 1.5),
        (" &OUT COST = 1.5D0, NAME = 'a' /\n", "", 1.5),
        ("cost = 12.5\n3\n", "", 12.5),
        ('{"cost": 12.5}\n3\n', "", 12.5),
        ("cost = 12.5\n3\n", "[outputs]\ncost = {}", 12.5),
        ("cost: 12.5\n3\n", "", 12.5),
        ("&res cost=12.5, w=1,2,3, name='cost=1' /\n", "", 12.5),
        ("DAY,Q,COST\n1,A,1\n1,B,2\n,Total,3\n", COLUMN, 1.5),
        ("time = 12.5\n3\n", "", 3),
        ("cost = 10.79k\n", 'suffixes = "si"', 10790),
        ("cost = 2M\n", 'suffixes = "si"', 2e6),
        ("cost = 2M\n", 'suffixes = "spice"', 2e-3),
        ("COST\n2Meg\n", 'suffixes = "spice"\n' + COLUMN, 2e6),
        ("Circuit: a\ncost = 2\nTotal elapsed time (seconds) = 0.1\n", "", 2),
    ],
)
def test_ordinary_output_is_read(cli, text, more, cost):
    assert read(cli, text, more) == {"cost": cost}


@pytest.mark.parametrize(
    ("text", "more", "word"),
    [
        (f"{HEAD}{ROWS}\n ABNORMAL TERMINATION\n", COLUMN, "line 5"),
        (f"{HEAD}{ROWS}3 1.0\n", COLUMN, "line 4"),
        (f"{HEAD}{ROWS}\nA B\n1 2\n", COLUMN, "line 5"),
        (f"{HEAD}{ROWS}\nIt did not converge\n", COLUMN, "line 5"),
        (f"{HEAD}{ROWS}=== === ===\n3 4000 4\n", COLUMN, "total"),
        ("Q COST\nA 1.0\nB 2.0\n\nC ******\n", COLUMN, "not a number"),
        ("ITEM,COST\nlabour,0\nTotal,9\n", '[outputs]\ncost = { column = "COST" }', "2 values"),
        ("cost = 10.79k\n", "", "suffixes"),
    ],
)
def test_what_may_be_cut_short_or_ambiguous_is_refused(cli, text, more, word):
    assert word in read(cli, text, more, code=1)


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("cost = 2\nwait = 3\n", ""),
        ("Run\nwait = 3\nat = 9\ncost = 2", 'outputs = ["cost", "wait"]'),
    ],
)
def test_further_values_are_recorded_if_nothing_else_is_printed_or_they_are_listed(
    cli, text, settings
):
    assert read(cli, text, settings=settings) == {"cost": 2, "wait": 3}


def means(cli, *words):
    advice = json.loads(cli("advise", *words, "--format", "json"))
    return {each["design"]: (each["n"], each["mean"]) for each in advice["designs"]}


def test_tables_take_true_and_false_and_on_request_suffixes(cli):
    Path("r.csv").write_text("a,b\nTRUE,FALSE\nfalse,False\n")
    assert means(cli, "r.csv") == {"a": (2, 0.5), "b": (2, 0)}
    Path("r.csv").write_text("a,b,converged\n1.5,3.5,TRUE\n2.5,5.5,TRUE\n")
    assert "'converged' holds text" in cli("advise", "r.csv", code=1)
    Path("r.csv").write_text("design,value\n1k,1.5k\n2k,3m\n")
    assert "--suffixes" in cli("advise", "r.csv", code=1)
    assert means(cli, "r.csv", "--suffixes", "si") == {"1k": (1, 1500), "2k": (1, 0.003)}


def test_a_column_of_remarks_is_no_variable(cli):
    Path("d.csv").write_text("tills,Remarks\n1,as today\n2,\n")
    Path("c.toml").write_text('budget = 9\ndesigns = "d.csv"')
    cli("new", "s", "c.toml")
    assert "Remarks" in cli.err and cli("ask", "s").startswith("id,seed,tills,value\n")


def test_the_runs_of_a_factorial_experiment_are_no_rules(cli):
    Path("d.csv").write_text("design\n----\n+---\n++++\n")
    Path("c.toml").write_text('budget = 9\ndesigns = "d.csv"')
    cli("new", "s", "c.toml")
    with Study("s") as study:
        assert study.result().designs == ["----", "+---", "++++"]


def book(rows, total=None, **options):
    xlsxwriter = pytest.importorskip("xlsxwriter")
    with xlsxwriter.Workbook("r.xlsx") as workbook:
        workbook.set_calc_mode(options.get("mode", "auto"))
        sheet = workbook.add_worksheet()
        if total:
            columns = [{"header": name, **total} for name in rows[0]]
            sheet.add_table(0, 0, 3, 1, {"columns": columns, "total_row": True})
        for line, row in enumerate(rows):
            sheet.write_row(line, 0, row)


@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_a_formula_that_was_stored_as_zero_is_refused(cli, mode):
    book([["a", "b"], [1.5, 2.5], ["=26.5/2", 0]], mode=mode)
    assert "cell A3: its formula has never been computed" in cli("advise", "r.xlsx", code=1)


@pytest.mark.parametrize(
    ("last", "total"),
    [
        ([], {"total_function": "sum"}),
        (["=ROUND(SUM(A2:A3)/2,1)", "=B2+B3"], None),
        (["=A$2+A3", "=SUM(B2:B3)/COUNT(A2:A3)"], None),
        ([4, 7], {"total_string": ""}),
        (["=SUM(A2:A3)", "=AVERAGE($B$2:$B$3)"], None),
    ],
)
def test_a_total_row_is_no_replication(cli, last, total):
    book([["a", "b"], [1.5, 2.5], [2.5, 4.5], last], total)
    assert means(cli, "r.xlsx") == {"a": (2, 2), "b": (2, 3.5)} and "totals" in cli.err


def rewritten(change):
    with zipfile.ZipFile("r.xlsx") as old, zipfile.ZipFile("new.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)))
    return "new.xlsx"


def computed(rows):
    """A workbook as a spreadsheet program saves it. A pair is a formula and its value."""
    with pytest.importorskip("xlsxwriter").Workbook("r.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        for line, row in enumerate(rows):
            for column, cell in enumerate(row):
                formula, value = cell if isinstance(cell, tuple) else (None, cell)
                sheet.write(line, column, formula or value, None, *[value] * bool(formula))
    return "r.xlsx"


@pytest.mark.parametrize(
    "series",
    [
        [("=A4+$A$1", 5), 7],
        [("=A4+A$1", 5), ("=A5+A$1", 7)],
        [("=(A4+A6)/2", 5), 7],
        [5, ("=A5+(A5-A4)", 7)],
        [("=2*A4-A3", 5), ("=2*A5-A4", 7)],
        [("=MAX(A$3:A4)+2", 5), ("=MAX(A$3:A5)+2", 7)],
    ],
)
def test_a_filled_series_is_data_and_the_totals_under_it_are_not(cli, series):
    totals = [("=SUM(A3:A6)", 16), ("=SUM(B3:B6)", 8)], [("=A7/SQRT(4)", 8)]
    path = computed([[2], ["a", "b"], *([x, 2] for x in [1, 3, *series]), *totals])
    assert means(cli, path) == {"a": (4, 4), "b": (4, 2)} and "[7, 8]" in cli.err


def test_a_series_that_was_never_computed_is_refused(cli):
    book([["a", "b"], [1, 2], [3, 2], ["=2*A3-A2", 2], ["=2*A4-A3", 2]])
    assert "cell A4: its formula has never been computed" in cli("advise", "r.xlsx", code=1)


@pytest.mark.parametrize(
    "names",
    [
        {"workbook.xml": "workbook2.xml"},
        {"xl/": "book/", "worksheets/": "", "workbook.xml": "Main.xml"},
    ],
)
@pytest.mark.parametrize("declared", [True, False])
def test_a_workbooks_parts_may_have_any_names(cli, names, declared):
    computed([["a", "b"], [1.5, 2.5], [2.5, 4.5], [("=SUM(A2:A3)", 4), ("=B2+B3", 7)]])
    with zipfile.ZipFile("r.xlsx") as old, zipfile.ZipFile("new.xlsx", "w") as new:
        for name in old.namelist():
            part = old.read(name).decode()
            if not declared:
                part = re.sub('<Override PartName="/xl/workbook.xml"[^>]*>', "", part)
            for pair in names.items():
                name, part = name.replace(*pair), part.replace(*pair)
            new.writestr(name, part)
    assert means(cli, "new.xlsx") == {"a": (2, 2), "b": (2, 3.5)}


def test_a_strict_workbook_is_read(cli):
    def strict(part):
        for kind in b"spreadsheetml/", b"officeDocument/":
            usual = b"schemas.openxmlformats.org/" + kind + b"2006/"
            part = part.replace(usual, b"purl.oclc.org/ooxml/" + kind)
        return part

    book([["a", "b"], [1.5, 2.5], [2.5, 4.5]])
    assert means(cli, rewritten(strict)) == {"a": (2, 2), "b": (2, 3.5)}


def test_too_many_cells_are_refused_unread_and_a_wrong_size_is_not(cli, monkeypatch):
    book([["a", "b"], *[[1.5, 2.5]] * 999])
    assert means(cli, rewritten(lambda x: x.replace(b"A1:B1000", b"A1:XFD1048576")))
    monkeypatch.setattr("asktell.adapters.files.workbooks.WORKBOOK_CELLS", 1000)
    # Reading would come to the damaged cell before the limit.
    damaged = rewritten(lambda x: x.replace(b'"A400"><v>1.5', b'"A400"><v>?'))
    assert "limit of 1,000 cells" in cli("advise", damaged, code=1)


@pytest.mark.parametrize("name", ["work.xlsx", "work.csv"])
def test_an_infinite_design_value_is_shown_and_read_back(cli, name):
    openpyxl = pytest.importorskip("openpyxl")
    Study.create("s", OCBA([{"buffer": math.inf}, {"buffer": 3}], budget=20)).close()
    cli("ask", "s", "-o", name)
    rows = (
        openpyxl.load_workbook(name).active.values
        if "xlsx" in name
        else Path(name).read_text().split()
    )
    assert "inf" in list(rows)[1]
    cli("tell", "s", name)
    Path("old.csv").write_text("buffer,value\ninf,2\n")
    cli("observe", "s", "old.csv")
    assert "added 1" in cli.err

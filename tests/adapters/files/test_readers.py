import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asktell.adapters.files import limits
from asktell.adapters.files.cells import csv_line, split_rows, unguarded
from asktell.adapters.files.designs import read_designs
from asktell.adapters.files.layouts import Named
from asktell.adapters.files.limits import InputError
from asktell.adapters.files.matching import could_be
from asktell.adapters.files.numbers import Numbers
from asktell.adapters.files.results import read_results, results_table
from asktell.adapters.files.samples import read_samples
from asktell.adapters.files.settings import read_toml
from asktell.adapters.files.text import Reading

SAVED = {
    "clean": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "declared": lambda text: ("sep=;\n" + text.replace(",", ";")).encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "spaces": lambda text: text.replace(",", " , ").encode(),
    "aligned": lambda text: text.replace("\n,", '\n"",').replace(",", "   ").encode(),
    "one blank": lambda text: text.replace("\n,", '\n"",').replace(",", " ").encode(),
    "blank rows": lambda text: text.replace("\n", "\n\n,,\n").encode(),
    "trailing commas": lambda text: text.replace("\n", ",\n").encode(),
    "fenced": lambda text: f"```csv\n{text}```\n".encode(),
    "title": lambda text: f"Results\n{text}".encode(),
    "padded title": lambda text: f"Results,,\n,,\n{text}".encode(),
    "title with comma": lambda text: f"Results, March\n\n{text}".encode(),
}


@pytest.fixture
def file(tmp_path):
    def write(data):
        (tmp_path / "f").write_bytes(data.encode() if isinstance(data, str) else data)
        return str(tmp_path / "f")

    return write


def results(path):
    table = results_table(path, ["value"], Reading())
    return [(row.id, row.value) for row in read_results(table, ["value"], Reading())]


def samples(path, **said):
    found = read_samples(path, Reading(**said), Named())
    return {name: [x if x == x else None for x in each.values] for name, each in found.items()}


def designs(path):
    return read_designs(path, Reading())


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_every_reader_takes_files_as_people_save_them(file, save):
    told = "Value,note,ID\n1.5,é,12.0\n,x,13\n-2,y,14\n"
    assert results(file(save(told))) == [(12, (1.5,)), (13, None), (14, (-2,))]
    expected = {"café": [1.5, 3], "b": [2.25, None]}
    assert samples(file(save("Design,VALUE\ncafé,1.5\nb,2.25\ncafé,3\nb,NA\n"))) == expected
    assert samples(file(save("café,b\n1.5,2.25\n3,nan\n"))) == expected
    assert designs(file(save("rule,rate\ncafé,1.5\nb,2\n"))) == [
        {"rule": "café", "rate": 1.5},
        {"rule": "b", "rate": 2},
    ]


@pytest.mark.parametrize(
    ("cells", "decimal", "first"),
    [
        (["1,234", "2,5"], None, 1.234),
        (["1,234", "2.5"], None, 1234),
        (["1.234", "2,5"], None, 1234),
        (["1.234"], None, 1.234),
        (["0,234"], None, 0.234),
        (["1,234"], ",", 1.234),
        (["1.234,5"], None, 1234.5),
        (["−1\xa0234,5"], None, -1234.5),
        (["1.5D+02"], None, 150),
    ],
)
def test_a_number_follows_the_cells_that_leave_no_doubt(cells, decimal, first):
    assert Numbers(cells, decimal).read(cells[0]) == first


@pytest.mark.parametrize(
    ("read", "data", "message"),
    [
        (results, 'id,value\n1,"1,234"\n', "line 2.*ambiguous.*--decimal"),
        (results, "id;value\n1;1.234\n", "ambiguous"),
        (results, "id,value\n1,2,5\n", "line 2: 3 cells"),
        (results, "id,value\n1.5,2\n", "id must be a whole"),
        (results, "id,value\n1,1_0\n", "not a number"),
        (results, 'id,value\n1,"2\n2,3\n', "line 2.*quote"),
        (results, "id,value,Value\n1,2,3\n", "2 columns"),
        (results, "id,cost\n1,2\n", "no column 'value'"),
        (results, "", "empty"),
        (results, b"PK\x03\x04", "damaged workbook"),
        (results, '{"id": 1, "value": 2}\n{"id": 2, "val', "line 2: not valid JSON"),
        (results, '{"id": 1, "value": "yes"}', "not a number"),
        (results, '{"id": ' + "[" * 5000, "nested deeper"),
        (results, "id,value\n" + "1" * (limits.LINE_CHARACTERS + 1), "line 2: longer"),
        (samples, "design,value\na,1\na,2\nTotal,3\n", "line 4.*summary"),
        (samples, "design,value\na,1\n,2\n", "line 3.*without a design"),
        (samples, "scenario,cost\na,1\n", "--design and --value"),
        (samples, b"design,value\n\xc3\xa9,1\n\xe9,2\n", "line 3.*--encoding"),
        (designs, "a\nb\nc\n", "header or the first design"),
        (designs, "a,b\nx,1\ny,2\nTotal,3\n", "line 4.*total"),
        (designs, "servers,speed\n2,#DIV/0!\n3,0.75\n", "line 2.*spreadsheet's error"),
        (samples, "a b c\n" + "1.5 2.5 3.5\n" * 120 + "1.5 2.5\n", "line 122: 2 cells"),
        (designs, "1,2\n3,4\n", "needs a name"),
        (designs, "a,b\n1,2\n3,\n", "line 3.*empty"),
    ],
    ids=lambda value: str(value)[:30] if isinstance(value, str | bytes) else "",
)
def test_a_doubtful_file_is_refused_with_its_cause(file, read, data, message):
    with pytest.raises(InputError, match=message):
        read(file(data))


def test_a_code_page_is_never_assumed_in_silence(file):
    path, reading = file("design,value\nŁódź,1\n".encode("cp1250")), Reading()
    read_samples(path, reading, Named())
    assert "Windows-1252" in reading.notes[0] and "--encoding" in reading.notes[0]
    assert samples(path, encoding="cp1250") == {"Łódź": [1]}
    with pytest.raises(InputError, match="--encoding"):
        samples(file("design,value\nСклад,1\n".encode("cp1251")))
    assert results(file("id,design,value\n1,倉庫　東,2\n".encode("cp932"))) == [(1, (2,))]


def test_the_word_design_is_not_always_the_header(file):
    assert designs(file("Designs\nphase,n\nbuild,1\ndesign,2\n"))[1] == {"phase": "design", "n": 2}
    assert designs(file("design\nbuild\ndesign\n")) == ["build", "design"]


def test_names_in_a_designs_file_stay_text(file):
    assert designs(file("Design\n007\n1e3\nNA\na, b\n")) == ["007", "1e3", "NA", "a, b"]
    assert designs(file("code,n\n007,1\n12,2.0\n"))[1] == {"code": "12", "n": 2}


def test_a_column_of_row_numbers_is_not_a_design(file):
    assert samples(file(",007,1e3\n0,5,6\n1,7,\n")) == {"007": [5, 7], "1e3": [6]}


@pytest.mark.parametrize(
    "text",
    ["a = " + "[" * 999, "a" + ".a" * 99_999 + " = 1", "#\n" * limits.CONFIGURATION_BYTES],
    ids=["brackets", "dots", "size"],
)
def test_a_configuration_past_a_limit_is_refused(file, text):
    with pytest.raises(InputError, match="the limit of"):
        read_toml(file(text), Reading())


@given(st.lists(st.text("a1'\"=-+@,;# \t\r\n\xa0é", min_size=1), min_size=1, max_size=3))
def test_any_text_reads_back_as_it_was_written(cells):
    (row,) = split_rows("f", [csv_line(cells)], ",")
    assert list(map(unguarded, row.cells)) == cells
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in row.cells)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("# a b\n1.5e+00 2.5e+00\n3.0e+00 4.0e+00\n", "ab"),
        ('"a" "b"\n"1" 1.5 2.5\n"2" 3 4\n', "ab"),
        ("  one till   two tills\n       1,5         2,5\n         3           4\n", None),
    ],
)
def test_tables_separated_by_spaces_are_read_as_their_programs_write_them(file, text, names):
    first, second = names or ("one till", "two tills")
    assert samples(file(text)) == {first: [1.5, 3], second: [2.5, 4]}


@pytest.mark.long
def test_rows_and_quoted_cells_are_whole_across_the_blocks_of_a_large_file(file):
    rows = "".join(f'"é\r\n{i % 3}",{i}\r\n' for i in range(60_000))
    found = samples(file(("design,value\r\n" + rows).encode("utf-16")))
    assert found == {f"é\r\n{k}": list(range(k, 60_000, 3)) for k in range(3)}
    with pytest.raises(InputError, match="line 120002"):
        samples(file(f"design,value\r\n{rows}a,fast\r\n"))


def test_a_json_array_may_be_one_long_line(file):
    text = json.dumps([{"design": "ab"[i % 2], "value": i} for i in range(50_000)])
    assert len(text) > limits.LINE_CHARACTERS
    assert samples(file(text))["b"] == list(range(1, 50_000, 2))
    with pytest.raises(InputError, match="not closed"):
        samples(file(text[:-1]))


def test_names_in_another_unicode_form_are_one_name(file):
    text = "design,value\ncafé 1,1\ncafe\u0301 1,2\ncafé\xa01,3\nx²,4\nx2,5\n"
    assert samples(file(text)) == {"café 1": [1, 2, 3], "x²": [4], "x2": [5]}


@pytest.mark.parametrize(
    ("cell", "value", "same"),
    [
        *((cell, 0.123456789, True) for cell in ("0.12", "0,1235", "1.23E-01", "12%", "", "###")),
        *((cell, 0.123456789, False) for cell in ("0.13", "0.1234", "1.24E-01", "kiosk")),
        ("1,235", 1234.6, True),
        ("5", 4, False),
        ("01-May", 1.5, True),
        ("7", "007", True),
        ("8", "007", False),
        ("1.00E+03", "1e3", True),
        ("02-Jan", "1-2", True),
        ("1-3", "1-2", False),
        ("TRUE", True, True),
        ("FALSE", True, False),
        ("caf?", "café", True),
        ("cafÃ©", "café", True),
        ("thé", "café", False),
        ("大阪", "東京", False),
        ("#NAME?", "=cmd", True),
        ("two\xa0tills", "two tills", True),
        ("one till", "two tills", False),
    ],
)
def test_a_design_is_known_again_after_a_spreadsheet(cell, value, same):
    assert could_be(cell, value) == same

"""A table of designs: a column of names, or one column for each variable."""

import math
import re
from typing import Any

from asktell.adapters.files.cells import Exact, Row, one_form
from asktell.adapters.files.limits import DESIGN_CELLS, DESIGNS, InputError, check_count
from asktell.adapters.files.numbers import Numbers, is_error, is_failure, readings
from asktell.adapters.files.records import read_records
from asktell.adapters.files.tables import Table, column_key, is_summary
from asktell.adapters.files.text import Reading
from asktell.checks import shown

_NAMES = {"design", "designs", "name"}
_REMARKS = re.compile("(?:remark|comment|note|description)s?")
_CODE = re.compile(r"0\d|\d{16,}$")  # 007, or more digits than a float holds.


def read_designs(path: str, reading: Reading) -> list[Any]:
    """Names, which stay text, or a dict for each row, in which columns of numbers are numbers."""
    table, rows = read_records(path, reading, _heads_names), []
    for row in table.rows():
        rows.append(row)
        check_count(path, len(rows), DESIGNS, "designs")
        check_count(path, len(rows) * len(row.cells), DESIGN_CELLS, "cells")
    if not rows:
        raise InputError(f"{path} has a header, {shown(table.header)}, and no designs below it")
    used = [i for i, name in enumerate(table.header) if name or any(r.cells[i] for r in rows)]
    used = _without_remarks(table, rows, used, reading.notes)
    for i in used:
        if not table.header[i] or readings(table.header[i]):
            raise InputError(
                f"{path}: column {i + 1} needs a name in the header, got {shown(table.header[i])}"
            )
        table.find(table.header[i])
        for row in rows:
            if not row.cells[i]:
                raise table.error(row, "the cell is empty; every design needs every variable", i)
            if is_error(row.cells[i]):
                raise table.error(row, f"{row.cells[i]} is a spreadsheet's error; mend the cell", i)
    named = [i for i in used if column_key(table.header[i]) in _NAMES]
    numeric = [i for i in used if i not in named and _holds_numbers(table, rows, i, reading)]
    if len(used) == 1 and not numeric:
        if not named:
            raise InputError(
                f"{path}: {shown(table.header[used[0]])} could be a header or the first design; "
                "start a list of names with the line `design`"
            )
        return [table.text(row.cells[used[0]]) for row in rows]
    numbers = table.numbers(numeric)
    columns = {
        "design" if column_key(table.header[i]) == "design" else table.header[i].strip(): (
            _numbers(table, rows, i, numbers)
            if i in numeric
            else [table.text(row.cells[i]) for row in rows]
        )
        for i in used
    }
    if any(map(is_summary, rows[-1].cells)) and any(map(_ends_in_total, columns.values())):
        raise table.error(rows[-1], "this looks like a total of the rows above; remove it")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def in_one_spelling(designs: list[Any]) -> list[Any]:
    """`designs`, in which names that differ only in Unicode form are spelled like the first."""
    spellings: dict[str, str] = {}

    def spelled(value: Any) -> Any:
        if isinstance(value, dict):
            return {spelled(name): spelled(each) for name, each in value.items()}
        return spellings.setdefault(one_form(value), value) if isinstance(value, str) else value

    return list(map(spelled, designs))


def _without_remarks(table: Table, rows: list[Row], used: list[int], notes: list[str]) -> list[int]:
    """A column that is named like remarks is no variable, unless only it tells designs apart."""
    rest = [i for i in used if not _REMARKS.fullmatch(column_key(table.header[i]))]
    if rest in (used, []):
        return used
    if len({tuple(x.cells[i] for i in rest) for x in rows}) < len({tuple(x.cells) for x in rows}):
        return used
    skipped = [table.header[i] for i in used if i not in rest]
    notes.append(f"{table.name}: took {shown(skipped)} for remarks, and not for a variable")
    return rest


def _heads_names(keys: set[str]) -> bool:
    return len(keys) == 1 and keys <= _NAMES


def _ends_in_total(column: list[Any]) -> bool:
    *above, last = column
    return len(above) > 1 and not isinstance(last, str) and math.isclose(sum(above), last)


def _holds_numbers(table: Table, rows: list[Row], column: int, reading: Reading) -> bool:
    words = [row for row in rows if not readings(row.cells[column])]
    if 0 < len(words) <= len(rows) / 2 or (
        len(words) < len(rows) and any(is_failure(row.cells[column]) for row in words)
    ):
        reading.notes.append(
            f"{table.name}, line {words[0].line}: {shown(words[0].cells[column])} is not a number, "
            f"so all of column {shown(table.header[column])} is kept as text"
        )
    cells = (row.cells[column] for row in rows)
    return not words and not any(type(cell) is not Exact and _CODE.match(cell) for cell in cells)


def _numbers(table: Table, rows: list[Row], column: int, numbers: Numbers) -> list[Any]:
    values = []
    for row in rows:
        with table.at(row, column):
            values.append(numbers.read(row.cells[column]))
    whole = all(value.is_integer() and abs(value) < 2**53 for value in values)
    return list(map(int, values)) if whole else values

"""A CSV file of designs: a column of names, or one column for each variable."""

import math
import re
from typing import Any

from asktell.adapters.files.cells import unguarded
from asktell.adapters.files.limits import InputError
from asktell.adapters.files.numbers import Numbers, is_failure, readings
from asktell.adapters.files.tables import Table, column_key, is_summary, parse_table
from asktell.adapters.files.text import Reading, read_text
from asktell.checks import shown

_NAMES = {"design", "designs", "name"}
_CODE = re.compile(r"0\d|\d{16,}$")  # 007, or more digits than a float holds.


def read_designs(path: str, reading: Reading) -> list[Any]:
    """Names, which stay text, or a dict for each row, in which columns of numbers are numbers."""
    table = parse_table(path, read_text(path, reading), reading, _heads_names)
    if not table.rows:
        raise InputError(f"{path} has a header, {shown(table.header)}, and no designs below it")
    used = [i for i, name in enumerate(table.header) if name or any(r.cells[i] for r in table.rows)]
    for i in used:
        if not table.header[i] or readings(table.header[i]):
            raise InputError(
                f"{path}: column {i + 1} needs a name in the header, got {shown(table.header[i])}"
            )
        table.find(table.header[i])
        for row in table.rows:
            if not row.cells[i]:
                with table.at(row, i):
                    raise InputError("the cell is empty; every design needs every variable")
    named = [i for i in used if column_key(table.header[i]) in _NAMES]
    numeric = [i for i in used if i not in named and _holds_numbers(table, i, reading)]
    if len(used) == 1 and not numeric:
        if not named:
            raise InputError(
                f"{path}: {shown(table.header[used[0]])} could be a header or the first design; "
                "start a list of names with the line `design`"
            )
        return [unguarded(row.cells[used[0]]) for row in table.rows]
    cells = (row.cells[i] for row in table.rows for i in numeric)
    numbers = Numbers(cells, reading.decimal, table.delimiter)
    columns = {
        "design" if column_key(table.header[i]) == "design" else table.header[i].strip(): (
            _numbers(table, i, numbers)
            if i in numeric
            else [unguarded(row.cells[i]) for row in table.rows]
        )
        for i in used
    }
    if any(map(is_summary, table.rows[-1].cells)) and any(map(_ends_in_total, columns.values())):
        with table.at(table.rows[-1]):
            raise InputError("this looks like a total of the rows above; remove it")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _heads_names(keys: set[str]) -> bool:
    return len(keys) == 1 and keys <= _NAMES


def _ends_in_total(column: list[Any]) -> bool:
    *above, last = column
    return len(above) > 1 and not isinstance(last, str) and math.isclose(sum(above), last)


def _holds_numbers(table: Table, column: int, reading: Reading) -> bool:
    words = [row for row in table.rows if not readings(row.cells[column])]
    if 0 < len(words) <= len(table.rows) / 2 or (
        len(words) < len(table.rows) and any(is_failure(row.cells[column]) for row in words)
    ):
        reading.notes.append(
            f"{table.name}, line {words[0].line}: {shown(words[0].cells[column])} is not a number, "
            f"so all of column {shown(table.header[column])} is kept as text"
        )
    return not words and not any(_CODE.match(row.cells[column]) for row in table.rows)


def _numbers(table: Table, column: int, numbers: Numbers) -> list[Any]:
    values = []
    for row in table.rows:
        with table.at(row, column):
            values.append(numbers.read(row.cells[column]))
    whole = all(value.is_integer() and abs(value) < 2**53 for value in values)
    return list(map(int, values)) if whole else values

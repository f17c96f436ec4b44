"""`--where`: choosing the rows of a table by what a column holds."""

import operator
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

from asktell.adapters.files.cells import Row, one_form
from asktell.adapters.files.limits import EARLIER_RESULTS, InputError, check_count
from asktell.adapters.files.numbers import Numbers, readings
from asktell.adapters.files.tables import Table
from asktell.checks import shown

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_FORM = re.compile(r"(.+?)(!=|<=|>=|==?|<|>)(.*)", re.DOTALL)


class Narrowed(NamedTuple):
    """The chosen rows, and the columns that are `settled` to one value.

    Of each replication's rows, only the one with the highest number in `last` is wanted.
    """

    table: Table
    settled: set[int]
    last: int | None


def narrow(table: Table, conditions: Sequence[str]) -> Narrowed:
    """Every condition must hold, except that several `=` on one column are alternatives."""
    equal: dict[int, list[Callable[[str], bool]]] = {}
    others: list[tuple[int, Callable[[str], bool]]] = []
    last = None
    for condition in conditions:
        if not (found := _FORM.fullmatch(condition)):
            raise InputError(f"`where` takes COLUMN=VALUE, or != < <= > >=, got {shown(condition)}")
        column, sign, wanted = table.require(found[1].strip()), found[2], found[3].strip()
        numeric = all(readings(row.cells[column] or "0") for row in table.head)
        if sign in ("=", "==") and wanted == "max" and numeric:
            last = column
        elif sign in ("=", "=="):
            equal.setdefault(column, []).append(_test(table, column, sign, wanted))
        else:
            others.append((column, _test(table, column, sign, wanted)))

    def holds(row: Row) -> bool:
        try:
            return all(test(row.cells[i]) for i, test in others) and all(
                any(test(row.cells[i]) for test in tests) for i, tests in equal.items()
            )
        except InputError as error:
            raise table.error(row, error) from None

    chosen = table.only(holds) if equal or others else table
    if table.head and not chosen.head:
        column = next(iter(equal), others and others[0][0]) or 0
        cells = list(dict.fromkeys(row.cells[column] for row in table.head))
        raise InputError(
            f"no row of {table.name} meets {shown(' and '.join(conditions))}; "
            f"{shown(table.header[column])} has {shown(cells)}"
        )
    settled = {column for column, tests in equal.items() if len(tests) == 1}
    return Narrowed(chosen, settled if last is None else settled | {last}, last)


def last_rows(table: Table, column: int, replication: Sequence[int]) -> Table:
    """Of the rows that agree in the columns `replication`, those with the highest `column`."""
    numbers, highest = table.numbers([column]), dict[tuple[str, ...], float]()

    def place(row: Row) -> tuple[tuple[str, ...], float]:
        with table.at(row, column):
            return tuple(row.cells[i] for i in replication), numbers.read(row.cells[column])

    for key, number in map(place, table.rows()):
        highest[key] = max(highest.get(key, number), number)
        check_count(table.name, len(highest), EARLIER_RESULTS, "replications for `=max`")
    return table.only(lambda row: (found := place(row))[1] == highest[found[0]])


def _test(table: Table, column: int, sign: str, wanted: str) -> Callable[[str], bool]:
    numbers = table.numbers([column])
    if sign in _ORDERS:
        bound = Numbers([wanted], None).read(wanted)
        return lambda cell: bool(cell) and _ORDERS[sign](numbers.read(cell), bound)
    name, typed = one_form(wanted), readings(wanted)
    number = typed.get(".", typed.get(","))

    @lru_cache(1024)
    def test(cell: str) -> bool:
        same = one_form(table.text(cell)).strip() == name
        if not same and number is not None and readings(cell) and not re.match(r"0\d", cell):
            same = numbers.read(cell) == number
        return same != (sign == "!=")

    return test

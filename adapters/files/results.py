"""The rows that `ask` printed, with their values filled in."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from asktell.adapters.files.limits import InputError
from asktell.adapters.files.numbers import Numbers, is_failure, whole_number
from asktell.adapters.files.records import read_records
from asktell.adapters.files.tables import column_key
from asktell.adapters.files.text import Reading
from asktell.observations import Failed, Recorded

Value = tuple[float, ...] | Failed


class Told(NamedTuple):
    """One row. `value` is None while the row is not filled in."""

    line: int
    id: int
    seed: int | None
    value: Value | None


def read_results(
    path: str, names: Sequence[str], reading: Reading, recorded: Sequence[str] = ()
) -> list[Told]:
    """The rows of a CSV or JSON-lines file, whose outputs are in the columns `names`.

    The outputs that are only `recorded` may be missing, or be no numbers.
    """
    keys = {"id", *map(column_key, names)}
    table = read_records(
        path, reading, lambda header: keys <= header, names=not "".join(names).isascii()
    )
    if not table.header:
        return []
    advice = f"; it needs the columns id and {', '.join(names)}, as `asktell ask` prints them"
    ids, *outputs = (table.require(name, advice) for name in ["id", *names])
    seeds, reasons = table.find("seed"), table.find("reason")
    extras = {name: column for name in recorded if (column := table.find(name)) is not None}
    cells = (row.cells[column] for row in table.rows for column in [*outputs, *extras.values()])
    numbers = Numbers(cells, reading.decimal if table.delimiter else ".", table.delimiter)
    told = []
    for row in table.rows:
        texts = [row.cells[column].strip() for column in outputs]
        if not (row.cells[ids] or any(texts)):
            continue
        with table.at(row):
            number = whole_number("id", row.cells[ids], reading.decimal)
            seed = None if seeds is None else _seed(row.cells[seeds], reading)
            value = value_of(texts, numbers, "" if reasons is None else row.cells[reasons])
        if extras and isinstance(value, tuple):
            value = Recorded(value, _readable({x: row.cells[extras[x]] for x in extras}, numbers))
        if value is None and any(texts):
            reading.notes.append(
                f"{table.name}, line {row.line}: {names[texts.index('')]} is empty, so id {number} "
                "was not told"
            )
        told.append(Told(row.line, number, seed, value))
    return told


def value_of(texts: Sequence[str], numbers: Numbers, reason: str = "") -> Value | None:
    """One replication's outputs. Any failure fails it, and any gap leaves it pending."""
    values = tuple(numbers.read(text) for text in texts if text and not is_failure(text))
    if words := [text for text in texts if is_failure(text)]:
        return Failed(reason or f"told as {words[0]}")
    return values if len(values) == len(texts) else None


def _readable(texts: Mapping[str, str], numbers: Numbers) -> dict[str, float]:
    values = {}
    for name, text in texts.items():
        with suppress(InputError):
            if isinstance(value := value_of([text.strip()], numbers), tuple):
                values[name] = value[0]
    return values


def _seed(text: str, reading: Reading) -> int | None:
    # A narrow spreadsheet column saves 1.23457E+09, which can no longer be checked.
    if not text.strip() or re.fullmatch(r"\d(?:[.,]\d+)?[eE]\+?\d+", text):
        return None
    return whole_number("seed", text, reading.decimal)


def single_value(texts: Sequence[str], names: Sequence[str], reading: Reading) -> Value:
    """The outputs of one replication, as typed on the command line."""
    value = value_of(texts, Numbers(texts, reading.decimal))
    if value is None or not (isinstance(value, Failed) or len(value) == len(names)):
        raise InputError(f"give one --value for each output ({', '.join(names)}), got {texts}")
    return value

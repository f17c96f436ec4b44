"""The rows that `ask` printed, with their values filled in."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from asktell.adapters.files.cells import Row, trimmed
from asktell.adapters.files.limits import InputError
from asktell.adapters.files.numbers import Numbers, is_failure, is_undefined, whole_number
from asktell.adapters.files.records import read_records
from asktell.adapters.files.tables import Table, column_key
from asktell.adapters.files.text import Reading
from asktell.observations import Failed, Recorded, lacking

_MOST_NOTES = 5

Value = tuple[float, ...] | Failed


class Told(NamedTuple):
    """One row. `value` is None while the row is not filled in."""

    row: Row
    id: int
    seed: int | None
    value: Value | None


def results_table(path: str, names: Sequence[str], reading: Reading) -> Table:
    """The table of a file whose outputs are in the columns `names`."""
    keys = {"id", *map(column_key, names)}
    return read_records(
        path, reading, lambda header: keys <= header, names=not "".join(names).isascii()
    )


def read_results(
    table: Table, names: Sequence[str], reading: Reading, recorded: Sequence[str] = ()
) -> Iterator[Told]:
    """The rows of `table`. The outputs that are only `recorded` may be missing, or no numbers."""
    if not table.header:
        return
    advice = f"; it needs the columns id and {', '.join(names)}, as `asktell ask` prints them"
    ids, seeds = table.require("id", advice), table.find("seed")
    values = Values(table, names, recorded, advice)
    for row in table.rows():
        texts = values.texts(row)
        # An export lists earlier results too, which have no id.
        if not row.cells[ids] and (not any(texts) or "observed" in row.cells[-2:]):
            continue
        with table.at(row):
            number = whole_number("id", row.cells[ids], reading.decimal)
            seed = None if seeds is None else seed_in(row.cells[seeds], reading)
            value = values.of(row)
        if value is None and any(texts) and len(reading.notes) < _MOST_NOTES:
            reading.notes.append(
                f"{table.name}, line {row.line}: {names[texts.index('')]} is empty, so id {number} "
                "was not told"
            )
        yield Told(row, number, seed, value)


class Values:
    """Reads the outputs of a table's rows: those in `names`, and any that are only `recorded`."""

    def __init__(
        self, table: Table, names: Sequence[str], recorded: Sequence[str], advice: str
    ) -> None:
        self._outputs = [table.require(name, advice) for name in names]
        self._extras = {name: i for name in recorded if (i := table.find(name)) is not None}
        self._reasons = table.find("reason")
        self.columns = [*self._outputs, *self._extras.values()]
        self._numbers = table.numbers(self.columns)

    def texts(self, row: Row) -> list[str]:
        return [trimmed(row.cells[column]) for column in self._outputs]

    def of(self, row: Row, gaps: bool = False) -> Value | None:
        """With `gaps`, an empty cell beside others is an output that the row lacks."""
        reason, told = "" if self._reasons is None else row.cells[self._reasons], self.texts(row)
        told = [text or "nan" for text in told] if gaps and any(told) else told
        value = value_of(told, self._numbers, reason)
        if not (self._extras and isinstance(value, tuple)):
            return value
        texts = {name: row.cells[column] for name, column in self._extras.items()}
        return Recorded(value, _readable(texts, self._numbers))


def value_of(texts: Sequence[str], numbers: Numbers, reason: str = "") -> Value | None:
    """One replication's outputs. Any failure fails it, and any gap leaves it pending."""
    values = tuple(numbers.read(text) for text in texts if text and not is_failure(text))
    if words := [text for text in texts if is_failure(text)]:
        read, reason = iter(values), reason or f"told as {words[0]}"
        if not (all(texts) and all(map(is_undefined, words))):
            return Failed(reason)
        return lacking([math.nan if text in words else next(read) for text in texts], reason)
    return values if len(values) == len(texts) else None


def _readable(texts: Mapping[str, str], numbers: Numbers) -> dict[str, float]:
    values = {}
    for name, text in texts.items():
        with suppress(InputError):
            if isinstance(value := value_of([trimmed(text)], numbers), tuple):
                values[name] = value[0]
    return values


def seed_in(text: str, reading: Reading) -> int | None:
    # A narrow spreadsheet column saves 1.23457E+09, which can no longer be checked.
    if not text.strip() or re.fullmatch(r"\d(?:[.,]\d+)?[eE]\+?\d+", text):
        return None
    return whole_number("seed", text, reading.decimal)


def single_value(texts: Sequence[str], names: Sequence[str], reading: Reading) -> Value:
    """The outputs of one replication, as typed on the command line."""
    value = value_of(texts, Numbers(texts, reading.decimal, suffixes=reading.suffixes))
    if value is None or not (isinstance(value, Failed) or len(value) == len(names)):
        raise InputError(f"give one --value for each output ({', '.join(names)}), got {texts}")
    return value

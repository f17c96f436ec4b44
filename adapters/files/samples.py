"""Results that exist already: a row for each replication, or a column for each design."""

import re
import unicodedata

from asktell.adapters.files.cells import Row, unguarded
from asktell.adapters.files.limits import InputError
from asktell.adapters.files.numbers import Numbers, is_failure
from asktell.adapters.files.records import read_records
from asktell.adapters.files.tables import Table, column_key, is_summary
from asktell.adapters.files.text import Reading
from asktell.checks import shown
from asktell.observations import LARGEST_VALUE

_COUNTERS = {"", "#", "id", "index", "rep", "replicate", "replication", "run", "seed", "unnamed:0"}
_ADVICE = "; to read a row for each replication, name its columns with --design and --value"

Entry = tuple[str, Row, int]
"""A design's name, and the row and column of one of its values."""


def read_samples(
    path: str, reading: Reading, design: list[str], value: str | None
) -> dict[str, list[float | None]]:
    """Each design's values, with None for a failure. `design` and `value` may name the columns."""
    key = column_key(value or "value")
    table = read_records(path, reading, lambda header: key in header and len(header) > 1)
    long = design or value or table.find("value") is not None or table.find("design") is not None
    entries = _long(table, reading, design, value or "value") if long else _wide(table, reading)
    cells = (row.cells[column] for _, row, column in entries)
    numbers = Numbers(cells, reading.decimal if table.delimiter else ".", table.delimiter)
    samples: dict[str, list[float | None]] = {}
    for name, row, column in entries:
        values = samples.setdefault(name, [])
        if not (text := row.cells[column].strip()):
            continue
        with table.at(row, column):
            try:
                number = None if is_failure(text) else numbers.read(text)
            except InputError as error:
                raise InputError(f"{error}{'' if long or values else _ADVICE}") from None
            if abs(number or 0) > LARGEST_VALUE:
                raise InputError(f"{text} is beyond the limit of ±{LARGEST_VALUE:g}")
        values.append(number)
    if not any(each is not None for values in samples.values() for each in values):
        raise InputError(f"{table.name} has no values to compare")
    alike: dict[str, str] = {}
    for name in samples:
        other = alike.setdefault(unicodedata.normalize("NFKC", name).casefold().strip(), name)
        if other != name:
            reading.notes.append(f"{other!a} and {name!a} look alike, but count as two designs")
    return samples


def _long(table: Table, reading: Reading, design: list[str], value: str) -> list[Entry]:
    values = table.require(value, "; name the column of results with --value")
    columns = [table.require(name) for name in design] or _design_columns(table, reading, values)
    entries = []
    for row in table.rows:
        parts = [unguarded(row.cells[i]) if table.delimiter else row.cells[i] for i in columns]
        if not any(parts):
            if row.cells[values]:
                with table.at(row):
                    raise InputError("a value without a design; name the design on every row")
            continue
        pairs = (f"{table.header[i]}={part}" for i, part in zip(columns, parts, strict=True))
        bare = len(columns) == 1 and (design or column_key(table.header[columns[0]]) == "design")
        entries.append((parts[0] if bare else ", ".join(pairs), row, values))
    names = [name for name, _, _ in entries]
    if len(set(names)) < len(names) and names.count(names[-1]) == 1:
        _refuse_summary(table, entries[-1][1], names[-1])
    return entries


def _design_columns(table: Table, reading: Reading, values: int) -> list[int]:
    keys = list(map(column_key, table.header))
    # What `export` writes: id, seed, the design or variables, the outputs, state and reason.
    if keys[:2] == ["id", "seed"] and keys[-1].endswith("reason") and values > 2:
        if keys[2] == "design":
            return [2]
        columns = [i for i in range(2, values) if not re.fullmatch(r"value\W?_?\d+", keys[i])]
    elif (named := table.find("design")) is not None:
        return [named]
    else:
        others = _COUNTERS | {"state", "reason", keys[values]}
        columns = [i for i, key in enumerate(keys) if key not in others]
    if not columns:
        table.require("design", "; name the column of designs with --design")
    if (names := [table.header[i] for i in columns]) != ["design"]:
        reading.notes.append(
            f"{table.name}: designs are told apart by {shown(names)}; --design chooses others"
        )
    return columns


def _wide(table: Table, reading: Reading) -> list[Entry]:
    header = table.header
    counters = [i for i, name in enumerate(header) if column_key(name) in _COUNTERS]
    # Punctuation alone makes an empty key, but is a name.
    counters = [i for i in counters if not header[i] or column_key(header[i])]
    columns = [i for i in range(len(header)) if i not in counters]
    if len({header[i] for i in columns}) < len(columns):
        raise InputError(f"{table.name}: the header {shown(header)} names a design twice")
    for row in table.rows:
        for i in counters:
            _refuse_summary(table, row, row.cells[i])
            if columns and i > columns[0] and row.cells[i] and not header[i]:
                with table.at(row):
                    raise InputError(f"column {i + 1} has a value but no design in the header")
    skipped = [header[i] for i in counters if header[i]]
    reading.notes.append(
        f"{table.name} has no `value` column, so each column is read as a design: "
        f"{shown([header[i] for i in columns])}"
        + (f", but not {shown(skipped)}" if skipped else "")
    )
    return [(header[i], row, i) for row in table.rows for i in columns]


def _refuse_summary(table: Table, row: Row, label: str) -> None:
    if is_summary(label):
        with table.at(row):
            raise InputError(f"{shown(label)} looks like a summary of the rows above; remove it")

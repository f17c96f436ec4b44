"""Rows of results, whether they come as delimited text, as JSON or in a workbook."""

import itertools
import json
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from asktell.adapters.files.cells import Row, as_text
from asktell.adapters.files.limits import LINE_CHARACTERS, NESTING, InputError, check_nesting
from asktell.adapters.files.tables import IsHeader, Table, column_key, parse_table
from asktell.adapters.files.text import Reading, Text, name_of, read_bytes
from asktell.adapters.files.workbooks import is_workbook, read_workbook
from asktell.checks import shown

_MOST_KEYS = 10_000
_CONTENT = re.compile(r"[^\s,]")
_key = lru_cache(_MOST_KEYS)(column_key)


def read_records(path: str, reading: Reading, is_header: IsHeader, names: bool = True) -> Table:
    return records_in(name_of(path), read_bytes(path), reading, is_header, names)


def records_in(
    name: str, data: bytes, reading: Reading, is_header: IsHeader, names: bool = True
) -> Table:
    """The table in a file's `data`. For `names`, see `Text.of`."""
    if is_workbook(data):
        return read_workbook(name, data, reading, is_header)
    text = Text.of(name, data, reading, names)
    if not re.match(r'\s*+(?:\[\s*+)*+\{\s*+["}]|\s*+\[\s*+[][]', next(text.blocks(), "")):
        return parse_table(text, reading, is_header)
    header: dict[str, str] = {}
    for count, (_, record) in enumerate(_objects(text), 1):
        header |= {_key(key): key for key in record}
        if len(header) > _MOST_KEYS or len(header) * count > 10 * len(data):
            raise InputError(
                f"{name}: the rows have {len(header):,} different keys; use the same ones"
            )

    def rows() -> Iterator[Row]:
        for line, record in _objects(text):
            cells = {_key(key): value for key, value in record.items()}
            if len(cells) < len(record):
                raise InputError(f"{name}, line {line}: two keys differ only in case or spacing")
            yield Row(line, [_cell(name, cells.get(key)) for key in header])

    return Table(name, list(header.values()), rows, "", ".", reading.suffixes)


def _cell(name: str, value: Any) -> str:
    if type(value) is int:
        return str(value)
    text = repr(value) if type(value) is float else as_text(value)
    if isinstance(value, list | dict):
        check_nesting(name, text)
    return text


def _objects(source: Text) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each object and its line. Objects may span lines, or be in one array."""
    name, decoder = source.name, json.JSONDecoder(object_pairs_hook=_without_repeats)
    text, line, listed, closed = "", 1, None, False
    for block in itertools.chain(source.blocks(), [None]):
        text = text + block if block else text
        position = counted = 0
        while found := _CONTENT.search(text, position):
            position = found.start()
            line += text.count("\n", counted, position) or text.count("\r", counted, position)
            counted = position
            if listed is None and (listed := found[0] == "["):
                position += 1
                continue
            if listed and not closed and found[0] == "]":
                position, closed = position + 1, True
                continue
            try:
                record, end = decoder.raw_decode(text, position)
            except json.JSONDecodeError as error:
                if block is None:
                    raise InputError(f"{name}, line {line}: not valid JSON: {error.msg}") from None
                if len(text) - position > LINE_CHARACTERS:
                    raise InputError(
                        f"{name}, line {line}: not valid JSON ({error.msg}), or an object longer "
                        f"than the limit of {LINE_CHARACTERS:,} characters"
                    ) from None
                break
            except ValueError as error:
                raise InputError(f"{name}, line {line}: {error}") from None
            except RecursionError:
                raise InputError(
                    f"{name}: nested deeper than the limit of {NESTING} levels"
                ) from None
            if not isinstance(record, dict):
                raise InputError(
                    f"{name}, line {line}: expected a JSON object, got {shown(record)}"
                )
            position = end
            yield line, record
        else:
            position = len(text)
        line += text.count("\n", counted, position)
        text = text[position:]
    if listed and not closed:
        raise InputError(f"{name}: the JSON array is not closed; is the file cut short?")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for key, value in pairs:
        # Appending a value to a printed row leaves its null behind, which does no harm.
        if record.get(key) is not None:
            raise InputError(f"the key {shown(key)} is given twice")
        record[key] = value
    return record

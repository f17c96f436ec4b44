"""Rows of results, whether they come as a table or as JSON lines."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any

from asktell.adapters.files.cells import Row, as_text
from asktell.adapters.files.limits import NESTING, InputError, check_nesting
from asktell.adapters.files.tables import Table, column_key, parse_table
from asktell.adapters.files.text import Reading, name_of, read_text
from asktell.checks import shown

_MOST_KEYS = 10_000


def read_records(
    path: str, reading: Reading, is_header: Callable[[set[str]], bool], names: bool = True
) -> Table:
    name, text = name_of(path), read_text(path, reading, names=names)
    if not re.match(r'\s*+(?:\[\s*+)*+\{\s*+["}]|\s*+\[\s*+[][]', text):
        return parse_table(name, text, reading, is_header)
    records = list(_objects(name, text))
    header = {key: written for _, record in records for key, (written, _) in record.items()}
    if len(header) > _MOST_KEYS or len(header) * len(records) > 10 * len(text):
        raise InputError(f"{name}: the rows have {len(header):,} different keys; use the same ones")
    rows = [
        Row(line, [record[key][1] if key in record else "" for key in header])
        for line, record in records
    ]
    return Table(name, list(header.values()), rows, "")


def _objects(name: str, text: str) -> Iterator[tuple[int, dict[str, tuple[str, str]]]]:
    """Each object's line, and its keys and cells. Objects may span lines, or be in one array."""
    text = re.sub(r"\r*\n|\r", "\n", text)
    check_nesting(name, text)
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats)
    start = len(text) - len(text.lstrip())
    listed = text.startswith("[", start)
    if listed and not text.rstrip().endswith("]"):
        raise InputError(f"{name}: the JSON array is not closed; is the file cut short?")
    end = len(text.rstrip()) - listed
    position, counted, line = start + listed, 0, 1
    content = re.compile(r"[^\s,]")
    while found := content.search(text, position, end):
        line += text.count("\n", counted, found.start())
        counted = found.start()
        try:
            record, position = decoder.raw_decode(text, found.start())
        except json.JSONDecodeError as error:
            raise InputError(f"{name}, line {line}: not valid JSON: {error.msg}") from None
        except ValueError as error:
            raise InputError(f"{name}, line {line}: {error}") from None
        except RecursionError:
            raise InputError(f"{name}: nested deeper than the limit of {NESTING} levels") from None
        if not isinstance(record, dict):
            raise InputError(f"{name}, line {line}: expected a JSON object, got {shown(record)}")
        cells = {column_key(key): (key, as_text(value)) for key, value in record.items()}
        if len(cells) < len(record):
            raise InputError(f"{name}, line {line}: two keys differ only in case or spacing")
        yield line, cells


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for key, value in pairs:
        # Appending a value to a printed row leaves its null behind, which does no harm.
        if record.get(key) is not None:
            raise InputError(f"the key {shown(key)} is given twice")
        record[key] = value
    return record

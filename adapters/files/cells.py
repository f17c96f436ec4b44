"""Cells of delimited text, in both directions, so that what is written reads back unchanged."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from asktell.adapters.files.limits import InputError

# What a spreadsheet would run as a formula, behind any apostrophes that already guard it.
_FORMULA = re.compile(r"'*+(?:[\t\r\n]|\s*+[=+\-@＝＋－＠])")
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]|^[\s#]|\s$')
_LINE = re.compile(r"([^\r\n]*+)(?:\r*\n|\r|\Z)")
_BREAK = re.compile(r"\r\n?|\n")


class Row(NamedTuple):
    line: int
    cells: list[str]


def split_rows(name: str, text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank. Cells are trimmed, except inside quotes.

    The `csv` module cannot say whether a cell was quoted, which keeps "a " apart from "a".
    """
    mark = re.escape(delimiter)
    cell = re.compile(rf' *+"((?:[^"]++|"")*+)" *+(?={mark}|[\r\n]|\Z)|(?! *")([^{mark}\r\n]*+)')
    position, line = 0, 1
    while position < len(text) and (whole := _LINE.match(text, position)):
        first = line
        if '"' not in whole[1]:
            cells = [each.strip() for each in whole[1].split(delimiter)]
            position = whole.end()
        else:
            cells = []
            while True:
                if not (found := cell.match(text, position)):
                    raise InputError(
                        f"{name}, line {line}: a quoted cell does not end at its closing quote; "
                        "close it, and double any quote inside it"
                    )
                quoted, bare = found.groups()
                cells.append(bare.strip() if quoted is None else quoted.replace('""', '"'))
                line += len(_BREAK.findall(quoted or ""))
                position = found.end() + 1
                if not text.startswith(delimiter, found.end()):
                    break
            position = (_LINE.match(text, found.end()) or found).end()
        line += 1
        if any(cells):
            yield Row(first, cells)


def unguarded(cell: str) -> str:
    """The text of a cell, without the apostrophe that kept it from being a formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def as_text(value: Any) -> str:
    """Plain data as text: a string as it is, None as nothing, and the rest as JSON."""
    if isinstance(value, str):
        return value
    return "" if value is None else json.dumps(value, ensure_ascii=False)


def csv_line(values: list[Any]) -> str:
    return ",".join(map(_written, values)) + "\n"


def _written(value: Any) -> str:
    if type(value) in (int, float):
        return repr(value)
    text = as_text(value)
    if _FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text

"""Finding the table in a file: its delimiter, its header, and the rows below."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import attrs

from asktell.adapters.files.cells import Row, split_rows, unguarded
from asktell.adapters.files.limits import InputError
from asktell.adapters.files.numbers import readings
from asktell.adapters.files.text import Reading
from asktell.checks import shown

# The later ones also turn up inside cells, so the earlier win a tie.
_DELIMITERS = "\t;,|"
_SAMPLE = 100
_SUMMARIES = {"average", "grandtotal", "mean", "stdev", "sum", "total"}


def is_summary(label: str) -> bool:
    """Whether a row with this label would be a spreadsheet's total or the like."""
    return column_key(label).rstrip(":") in _SUMMARIES


def column_key(name: str) -> str:
    """A column's name without regard to case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_\-\u200b]+", "", name).casefold()


@attrs.frozen
class Table:
    """Every row has one cell for each of `header`. `delimiter` is empty for JSON."""

    name: str
    header: list[str]
    rows: list[Row]
    delimiter: str

    def find(self, column: str) -> int | None:
        key = column_key(column)
        found = [i for i, each in enumerate(self.header) if column_key(each) == key]
        if len(found) > 1:
            raise InputError(f"{self.name} has {len(found)} columns named {column!r}; keep one")
        return found[0] if found else None

    def require(self, column: str, advice: str = "") -> int:
        if (position := self.find(column)) is None:
            raise InputError(
                f"{self.name} has no column {column!r}; its header is {shown(self.header)}{advice}"
            )
        return position

    @contextmanager
    def at(self, row: Row, column: int | None = None) -> Iterator[None]:
        """Add the place to any `InputError`."""
        try:
            yield
        except InputError as error:
            cell = "" if column is None else f", column {shown(self.header[column])}"
            raise InputError(f"{self.name}, line {row.line}{cell}: {error}") from None


def parse_table(
    name: str, text: str, reading: Reading, is_header: Callable[[set[str]], bool]
) -> Table:
    """The table under the first row whose column keys pass `is_header`, or else by its shape."""
    delimiters = _DELIMITERS
    if declared := re.match(r'"?sep=([^"\r\n])"?[,;\t ]*(?=[\r\n])', text, re.IGNORECASE):
        delimiters, text = declared[1], text[declared.end() :]
    samples = {each: _sample(name, text, each) for each in delimiters}
    named = [
        (row.line, -len(row.cells), rank, delimiter, position)
        for rank, (delimiter, sample) in enumerate(samples.items())
        for position, row in enumerate(sample)
        if is_header(set(map(column_key, row.cells)) - {""})
        and not (sum(map(bool, row.cells)) == 1 and _is_a_title(row, samples))
    ]
    if named:
        *_, delimiter, start = min(named)
        if len(samples[delimiter][start].cells) == 1 and not declared:
            delimiter = "\0"  # One column: every mark belongs to the cell.
    else:
        delimiter = max(samples, key=lambda each: _regularity(samples[each]))
        if not _regularity(samples[delimiter]):
            delimiter = "\0"
        start = _title_rows(samples.get(delimiter, []))
    rows = list(split_rows(name, text, delimiter))
    if not rows:
        raise InputError(f"{name} is empty")
    header, *body = rows[start:]
    if start and not named:
        reading.notes.append(f"{name}: took line {header.line} as the header, and skipped a title")
    width = len(header.cells)
    if (
        named and sum(map(bool, header.cells)) > 1
    ):  # The output of several commands, appended to one file.
        body = [row for row in body if row.cells != header.cells]
    for line, cells in body:
        if any(cells[width:]):
            raise InputError(
                f"{name}, line {line}: {len(cells)} cells under a header of {width}; put quotes "
                f"around a number or name that holds {delimiter!r}"
            )
        cells[width:] = [""] * (width - len(cells))
    return Table(name, list(map(unguarded, header.cells)), body, delimiter)


def _sample(name: str, text: str, delimiter: str) -> list[Row]:
    rows = []
    with suppress(InputError):  # Quotes look misplaced under the wrong delimiter.
        for row in itertools.islice(split_rows(name, text, delimiter), _SAMPLE):
            rows.append(row)
    return rows


def _is_a_title(word: Row, samples: dict[str, list[Row]]) -> bool:
    """Whether a lone word, which could head a column, stands above a wider table."""
    for sample in samples.values():
        below = [row for row in sample if row.line > word.line][:2]
        if _header_and_data(below) and all(sum(map(bool, row.cells)) > 1 for row in below):
            return True
    return False


def _header_and_data(rows: list[Row]) -> bool:
    return [any(map(readings, row.cells)) for row in rows] == [False, True]


def _regularity(rows: list[Row]) -> int:
    """How many rows are split at all."""
    return sum(len(row.cells) > 1 for row in rows)


def _title_rows(rows: list[Row]) -> int:
    """How many rows come before a header that is known only by its shape."""
    filled = [sum(map(bool, row.cells)) for row in rows]
    usual = Counter(filled[len(rows) // 2 :]).most_common(1)[0][0] if rows else 0
    for position, row in enumerate(rows[:-1]):
        below = rows[position + 1 : position + 3]
        # A column of row numbers may have no name.
        narrow = filled[position] + (not row.cells[0]) < usual or filled[position] == 1 < max(
            filled
        )
        set_apart = below[0].line > row.line + 1 or row.cells[0].startswith("# ")
        header_follows = _header_and_data(below)
        if not narrow and not (set_apart and header_follows):
            return position
        if any(map(readings, row.cells)) and not header_follows:
            break  # Data already, so nothing above it was a title.
    return 0

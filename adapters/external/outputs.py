"""An entry of a simulator file's `[outputs]`: where one output is, and how to get it from there."""

import json
import math
import re
import statistics
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

import attrs

from asktell.adapters.external.printed import Expected, last_json, read_printed
from asktell.adapters.files.cells import Exact, as_text, trimmed
from asktell.adapters.files.conditions import narrow
from asktell.adapters.files.limits import InputError, check_count
from asktell.adapters.files.numbers import (
    DECIMAL_MARKS,
    SUFFIXES,
    TRUTH,
    AmbiguousNumber,
    Numbers,
    is_failure,
    is_undefined,
    on_suffixes,
    readings,
    unsuffixed,
)
from asktell.adapters.files.records import records_in
from asktell.adapters.files.settings import known, table_of
from asktell.adapters.files.tables import column_key, is_summary
from asktell.adapters.files.text import Reading, Text
from asktell.checks import shown
from asktell.errors import SettingError
from asktell.names import nearest

_REDUCTIONS: dict[str, Callable[[Sequence[float]], float]] = {
    "mean": statistics.fmean,
    "median": statistics.median,
    "sum": math.fsum,
    "min": min,
    "max": max,
    "first": lambda values: values[0],
    "last": lambda values: values[-1],
    "count": len,
}
_WAYS = ("pattern", "column", "key", "xpath")
_MOST_ELEMENTS = 1_000_000


@attrs.frozen(kw_only=True)
class DeclaredOutput:
    """Without a `file` it is in stdout. Without any of the four ways, it is as stdout would be."""

    name: str
    file: str | None = None
    pattern: str | None = None
    column: str | None = None
    key: str | None = None
    xpath: str | None = None
    where: str | None = None
    reduce: str | None = None
    decimal: str | None = None
    suffixes: str | None = None

    @classmethod
    def declared(cls, name: str, entry: Any) -> "DeclaredOutput":
        fields = table_of("an output", entry, list(attrs.fields_dict(cls))[1:])
        for key, value in fields.items():
            if not isinstance(value, str) or not value:
                raise SettingError(f"{key} must be text, got {shown(value)}")
        if len(ways := [way for way in _WAYS if way in fields]) > 1:
            raise SettingError(f"give only one of {' and '.join(ways)}")
        if "where" in fields and "column" not in fields:
            raise SettingError("where chooses the rows of a table, so it needs column")
        if "reduce" in fields:
            known("reduce", fields["reduce"], _REDUCTIONS)
        if "suffixes" in fields:
            known("suffixes", fields["suffixes"], SUFFIXES)
        if "decimal" in fields:
            fields["decimal"] = DECIMAL_MARKS[known("decimal", fields["decimal"], DECIMAL_MARKS)]
        try:
            if re.compile(fields.get("pattern", "")).groups > 1:
                raise re.error("it has several groups; write (?:...) for all but the number's")
        except (re.error, RecursionError, OverflowError) as error:
            raise SettingError(f"pattern is no usable regular expression: {error}") from None
        if "xpath" in fields:
            _in_xml(ElementTree.Element("root"), fields["xpath"])
        return cls(name=name, **fields)

    def read(self, place: str, data: bytes, count: int, gaps: bool = False) -> list[float]:
        """Its value for each of `count` replications, from the `data` of `place`.

        With `gaps`, a word such as NaN gives NaN.

        Raises:
            InputError: It is not there, or is no number.
        """
        cells = self._cells(place, data, count)
        if self.reduce == "count":
            return [float(len(cells))]
        if not cells:
            raise InputError(f"{place} has nothing for {self._way()}")
        cells = [unsuffixed(cell, self.suffixes) for cell in cells]
        cells = {"first": cells[:1], "last": cells[-1:]}.get(self.reduce or "", cells)
        numbers = Numbers(
            cells, self.decimal or ("." if not any("," in x for x in cells) else None)
        )
        values = [
            math.nan if gaps and is_undefined(x) else _value(place, x, numbers) for x in cells
        ]
        if self.reduce and any(map(math.isnan, values)):
            return [math.nan]
        if self.reduce:
            try:
                return [_REDUCTIONS[self.reduce](values)]
            except OverflowError:
                raise InputError(f"the values in {place} are too large to add up") from None
        if len(values) == count or (count == 1 and len(set(values)) == 1):
            return values[:count]
        advice = 'add reduce = "mean", "last" or the like' if count == 1 else f"{count} seeds ran"
        raise InputError(f"{place} has {len(values)} values for {self._way()}; {advice}")

    def _way(self) -> str:
        ways = (f"the {way} {shown(x)}" for way in _WAYS if (x := getattr(self, way)))
        return next(ways, repr(self.name))

    def _cells(self, place: str, data: bytes, count: int) -> list[str]:
        if self.xpath:
            return _in_xml(_parsed_xml(place, data), self.xpath)
        if self.column:
            return self._in_table(place, data, self.column)
        text = "".join(Text.of(place, data, Reading(), names=False).blocks())
        if self.pattern:
            lines = re.sub(r"\r\n?", "\n", text)
            matches = re.finditer(self.pattern, lines, re.MULTILINE)
            return [(match[match.re.groups] or "").strip() for match in matches]
        if self.key:
            return list(map(_cell, _in_json(place, _parsed_json(place, text), self.key.split("."))))
        printed = read_printed(text, Expected(1, [self.name], (), self.suffixes), count, place)
        rows = [each if isinstance(each, dict) else {self.name: each[0]} for each in printed]
        key = column_key(self.name)
        names = (
            self.name if self.name in x else {column_key(y): y for y in x}.get(key) for x in rows
        )
        return [_cell(row[name]) for row, name in zip(rows, names, strict=True) if name]

    def _in_table(self, place: str, data: bytes, name: str) -> list[str]:
        reading, key = Reading(decimal=self.decimal), column_key(name)
        table = records_in(place, data, reading, lambda header: key in header, names=False)
        table = narrow(table, [self.where] if self.where else []).table
        column, cells = table.require(name), list[str]()
        for row in table.rows():
            labels = row.cells[:column] if cells and self.reduce not in (None, "last") else []
            if not any(is_summary(label) for label in labels if label[:1].isalpha()):
                cells += filter(None, [trimmed(row.cells[column])])
        if table.delimiter == ";" or not table.delimiter:  # There, 1.234 may mean another number.
            numbers = table.numbers(range(len(table.header)))
            return [Exact(numbers.read(cell)) if readings(cell) else cell for cell in cells]
        return cells


def _value(place: str, cell: str, numbers: Numbers) -> float:
    if cell.lower() in TRUTH:
        return TRUTH[cell.lower()]
    if is_failure(cell) or not readings(cell):
        advice = on_suffixes(cell, "the simulator file's `suffixes`")
        raise InputError(f"{place} has {shown(cell)}, which is not a number{advice}")
    try:
        return numbers.read(cell)
    except AmbiguousNumber as error:
        raise InputError(error.advising('give decimal = "point"', '"comma"')) from None


def _cell(value: Any) -> str:
    if type(value) in (int, float) and abs(value) < 1e308:
        return Exact(value)
    return "null" if value is None else as_text(value)


def _parsed_json(place: str, text: str) -> Any:
    """A whole document, one object a line as a list, or else the last object among other text."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        with suppress(ValueError, RecursionError):
            return [json.loads(line) for line in text.splitlines() if line.strip()]
        if place == "stdout" and (document := last_json(text)) is not None:
            return document
        raise InputError(f"{place} is not valid JSON: {error}") from None


def _in_json(place: str, node: Any, path: list[str]) -> Iterator[Any]:
    """The values at `path`. A list gives all its entries, unless the path has a position in it."""
    if isinstance(node, list):
        if path and re.fullmatch(r"-?[0-9]{1,9}", path[0]):
            node, path = node[int(path[0]) :][:1], path[1:]
        for entry in node:
            yield from _in_json(place, entry, path)
    elif not path:
        yield node
    elif isinstance(node, dict):
        # A key may hold dots itself.
        ends = [end for end in range(len(path), 0, -1) if ".".join(path[:end]) in node]
        if not ends:
            raise InputError(f"{place} has no key {path[0]!r}; {nearest(path[0], node)}")
        yield from _in_json(place, node[".".join(path[: ends[0]])], path[ends[0] :])


def _parsed_xml(place: str, data: bytes) -> ElementTree.Element:
    """The document without its namespaces."""
    if any("<!ENTITY".encode(each) in data for each in ("ascii", "utf-16-le", "utf-16-be")):
        raise InputError(f"{place} declares entities, which are not read")
    check_count(place, data.count(b"<") - data.count(b"</"), _MOST_ELEMENTS, "elements")
    try:
        root = ElementTree.fromstring(data)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{place} is not valid XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _in_xml(root: ElementTree.Element, xpath: str) -> list[str]:
    """The texts at `xpath`, or the attributes if it ends like /@name. It may leave out the root."""
    found = re.fullmatch(r"(.*?)(?:/?@([\w.:-]+)|/text\(\))?", xpath, re.DOTALL)
    assert found is not None
    path, attribute = found.groups()
    document = ElementTree.Element("")
    document.append(root)
    try:
        if path.startswith("/"):
            elements = document.findall(f".{path}")
        else:
            elements = root.findall(path or ".") or document.findall(path)
    except (SyntaxError, LookupError, TypeError) as error:
        raise SettingError(
            f"xpath {shown(xpath)} is not understood ({error}); write one like trips/trip/@delay"
        ) from None
    texts = (each.get(attribute) if attribute else each.text or "" for each in elements)
    return [text.strip() for text in texts if text is not None]

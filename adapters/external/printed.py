"""What a program prints: numbers on its last line, a JSON object, or `name = value` lines."""

import json
import re
from contextlib import suppress
from typing import Any

from asktell.adapters.files.limits import InputError
from asktell.checks import shown

Printed = tuple[float, ...] | dict[str, Any]
"""One replication's outputs: by position, or by name."""

_NUMBER = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)([ed][+-]?\d++)?", re.ASCII | re.IGNORECASE)
_ASSIGNMENT = re.compile(r"\s*+([^\W\d][\w .()/%-]{0,99}?)\s*+=\s*+(.*)")
_PAIR = re.compile(r"([^\W\d][\w.-]{0,99}+) *+= *+([^\s,;=]++)[\s,;]*+")
_TRUTH = {"true": 1.0, "false": 0.0}
_FAILURE = re.compile(r"na|n/a|nan|[+-]?inf|failed", re.IGNORECASE)


def number_in(text: str) -> float | None:
    """The number that `text` is, with a decimal point. Fortran's exponent is allowed."""
    return float(text.lower().replace("d", "e")) if _NUMBER.fullmatch(text) else None


def read_printed(
    text: str, width: int | None, count: int = 1, place: str | None = None
) -> list[Printed]:
    """The outputs of `count` replications. A line of numbers has `width` of them, if that is given.

    `place` is where the text is from, if not from the command itself.

    Raises:
        InputError: There are none, or not so many.
    """
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    gave = f"{place} has" if place else "the command printed"
    if not lines:
        raise InputError(f"{gave} nothing")
    found: list[Printed] = []
    for line in reversed(lines[-count - (count > 1) :]):
        if (row := _row(line, width)) is None:
            break
        found.insert(0, row)
    if count > 1 and width in (1, None) and len(values := _numbers(lines[-1])) == count:
        return [(value,) for value in values]
    if found:
        return _so_many(found, count, "line(s) of results", gave)
    # A program may end by saying that it has failed, whatever it printed before.
    if not _FAILURE.fullmatch(lines[-1]):
        if (document := last_json(text)) is not None:
            rows = document if isinstance(document, list) else [document]
            if rows and all(isinstance(each, dict) for each in rows):
                return _so_many(rows, count, "JSON object(s)", gave)
        if series := _assignments(lines):
            if count == 1:
                return [{name: values[-1] for name, values in series.items()}]
            whole = {name: values for name, values in series.items() if len(values) == count}
            return [{name: values[i] for name, values in whole.items()} for i in range(count)]
    wanted = "one number" if width == 1 else f"{width or 'some'} numbers"
    raise InputError(f"{place or 'the command'}'s last line is {shown(lines[-1])}, not {wanted}")


def last_json(text: str) -> Any:
    """The last JSON object or array that takes up whole lines from the margin, or None."""
    starts = [found.start() for found in re.finditer(r'^[\[{](?=\s*+["{])', text, re.MULTILINE)]
    for start in reversed(starts[-50:]):
        with suppress(ValueError, RecursionError):
            document, end = json.JSONDecoder().raw_decode(text, start)
            # An entry of an array that is not indented also starts at the margin.
            if re.compile(r"[ \t]*+(?:[\r\n]|\Z)(?!\s*+[],}])").match(text, end):
                return document
    return None


def _so_many(rows: list[Any], count: int, what: str, gave: str) -> list[Printed]:
    if len(rows) != count:
        more = "more than " * (len(rows) > count > 1)
        raise InputError(f"{gave} {more}{count if more else len(rows)} {what} for {count} seed(s)")
    return rows


def _numbers(line: str) -> tuple[float, ...]:
    bare = line[1:-1].strip() if line.startswith("[") and line.endswith("]") else line
    numbers = [number_in(word) for word in re.split(r"\s*+[,;]\s*+|\s++", bare)]
    return () if None in numbers else tuple(each for each in numbers if each is not None)


def _row(line: str, width: int | None) -> Printed | None:
    if line.startswith("{"):
        with suppress(ValueError, RecursionError):
            return dict(json.loads(line))
    numbers = _numbers(line)
    return numbers if numbers and width in (None, len(numbers)) else None


def _assignments(lines: list[str]) -> dict[str, list[Any]]:
    """The values of each name, in order. One that is no number stays text."""
    series: dict[str, list[Any]] = {}
    for line in lines:
        if "=" not in line or not (found := _ASSIGNMENT.fullmatch(line)):
            continue
        several = line.count("=") > 1 and not _PAIR.sub("", line)
        for name, text in _PAIR.findall(line) if several else [found.groups()]:
            number = number_in(text := text.rstrip(";,"))
            series.setdefault(name, []).append(
                _TRUTH.get(text.lower(), text) if number is None else number
            )
    return series

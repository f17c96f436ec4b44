"""Reading TOML, and checking its keys with a suggestion for one that is misspelled."""

import datetime
import inspect
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from asktell.adapters.files.limits import CONFIGURATION_BYTES, InputError, check_nesting
from asktell.adapters.files.text import Reading, name_of, read_text
from asktell.checks import shown
from asktell.errors import SettingError
from asktell.names import closest

_HINTS = {
    "\xa0": "replace the no-break space with a plain one",
    r"[“”‘’„]": "use straight quotes",
    r"=\s*[+-]?\d+,\d": "write numbers with a decimal point and no thousands separator",
    r'"[^"]*\\': "write a path with / or in single quotes",
    r"\b(?:True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*[A-Za-z][\w.]*\s*$": "put text in quotes",
    r"^\s*\w+\s*:": "write key = value",
}


def read_toml(path: str, reading: Reading) -> dict[str, Any]:
    name = name_of(path)
    text = re.sub(r"\r*\n|\r", "\n", read_text(path, reading, CONFIGURATION_BYTES))
    check_nesting(name, text)
    try:
        settings = tomllib.loads(text)
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        hint = next((f"; {say}" for form, say in _HINTS.items() if re.search(form, line[:200])), "")
        raise InputError(f"{name} is not valid TOML: {error}, in {shown(line)}{hint}") from None
    _refuse_dates(name, settings)
    return settings


def _refuse_dates(name: str, value: Any) -> None:
    if isinstance(value, datetime.date | datetime.time):
        raise InputError(f"{name}: {value} reads as a date or time; put it in quotes")
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            _refuse_dates(name, each)


def known(what: str, word: Any, valid: Collection[str]) -> str:
    """`word`, if it is one of `valid`."""
    if isinstance(word, str) and word in valid:
        return word
    near = closest(word, valid, 0.5)
    advice = f"did you mean {near!r}?" if near else f"use one of {', '.join(valid)}"
    raise SettingError(f"unknown {what} {shown(word)}; {advice}")


def table_of(name: str, value: Any, keys: Collection[str] | None = None) -> dict[str, Any]:
    """A copy of `value`, which must be a table with no other keys than `keys`."""
    if not isinstance(value, dict):
        raise SettingError(f"{name} must be a table, got {shown(value)}")
    for key in value:
        known("key", key, value if keys is None else keys)
    return dict(value)


def list_of(name: str, value: Any) -> list[Any]:
    if not isinstance(value, list) or not value:
        raise SettingError(f"{name} must be a list of at least one entry, got {shown(value)}")
    return value


def require(table: Collection[str], *keys: str) -> None:
    for key in keys:
        if key not in table:
            raise SettingError(f"{key} is missing; add `{key} = ...`")


def class_for(name: str, fields: dict[str, Any], types: Mapping[str, Any]) -> Any:
    """Take "type" out of `fields` and return its class, whose arguments the rest must be."""
    require(fields, "type")
    kind = types[known("type", fields.pop("type"), types)]
    parameters = inspect.signature(kind).parameters
    table_of(name, fields, parameters)
    require(fields, *(key for key, each in parameters.items() if each.default is each.empty))
    return kind


@contextmanager
def within(place: str) -> Iterator[None]:
    """Add the place to any `SettingError`."""
    try:
        yield
    except SettingError as error:
        raise SettingError(f"{place}: {error}") from None

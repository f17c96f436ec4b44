"""Whether a cell holds a given value, after whatever a spreadsheet may have done to it."""

import json
import re
from contextlib import suppress
from typing import Any

from asktell.adapters.files.cells import as_text, is_formula, one_form
from asktell.adapters.files.numbers import is_error, readings

# What a spreadsheet takes for a date or a time, and writes back in a form of its own.
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = re.compile(
    rf"\d+(?:[-/:.]\d+)+.{{0,16}}|(?:\d+\W?)?(?:{_MONTH})[a-z]*\W?[\d, -]*|\d+ ?[ap]m?",
    re.IGNORECASE,
)
_TRUTH = {
    True: {"true", "wahr", "vrai", "verdadero", "vero", "waar", "1"},
    False: {"false", "falsch", "faux", "falso", "onwaar", "0"},
}


def could_be(cell: str, value: Any) -> bool:
    """Whether `cell` may be `value`, rounded or retyped. A cell that says nothing may be."""
    written = as_text(value)
    if cell == written or not cell.strip():
        return True
    if is_error(cell):
        return cell.startswith("###") or is_formula(written)
    if isinstance(value, bool):
        return cell.strip().casefold() in _TRUTH[value]
    if isinstance(value, list | dict):
        with suppress(ValueError, RecursionError):
            return bool(json.loads(cell) == value)
    numbers = [value] if isinstance(value, int | float) else [x for x, _ in _shown_numbers(written)]
    if any(rounds_to(cell, number) for number in numbers):
        return True
    if isinstance(value, int | float):
        # Where the decimal mark is a comma, 1.5 becomes the first of May, and 1.234 a thousand.
        dated = (
            re.fullmatch(r"\d\d?\.\d\d?", written) and _DATE.fullmatch(cell) and not readings(cell)
        )
        return bool(dated) or (
            "." in written and re.sub(r"[.,]", "", cell) == written.replace(".", "")
        )
    return _same_text(cell, written)


def rounds_to(cell: str, value: float) -> bool:
    """Whether `cell` shows `value` to the digits that it has."""
    return any(
        abs(value - number) <= unit / 2 * (1 + 1e-9) + 1e-14 * abs(value)
        for number, unit in _shown_numbers(cell)
    )


def _shown_numbers(cell: str) -> list[tuple[float, float]]:
    """Each number that `cell` could show, with the size of its last digit."""
    scale = 0.01 if cell.rstrip().endswith("%") else 1
    bare = cell.strip(" \xa0%$€£¥")
    digits, _, exponent = bare.lower().replace("d", "e").partition("e")
    found = []
    for mark, number in readings(bare).items():
        power = min(max(float(exponent.replace("−", "-") or 0), -300), 300)
        found.append((number * scale, scale * 10 ** (power - len(digits.partition(mark)[2]))))
    return found


def _same_text(cell: str, name: str) -> bool:
    cell, name = (" ".join(one_form(each).split()) for each in (cell, name))
    if name in (cell, cell.removeprefix("'")) or name.removeprefix("'") == cell:
        return True
    if name.casefold() in ("true", "false"):
        return cell.casefold() in _TRUTH[name.casefold() == "true"]
    if _DATE.fullmatch(name) and not readings(name):
        # Only a date in another form can be the same one.
        return bool(_DATE.fullmatch(cell)) and re.sub(r"\d+", "0", cell) != re.sub(
            r"\d+", "0", name
        )
    if name.isascii() or not _garbled(cell, name):
        return False
    letters = iter(cell)
    return all(letter in letters for letter in name if letter.isascii() and letter.isalnum())


def _garbled(cell: str, name: str) -> bool:
    """Whether `cell` has been through a code page that cannot hold `name`, or the wrong one."""
    if "?" in cell or "\ufffd" in cell or re.search("[ÃÂ][^\0-\x7f]", cell):
        return True
    western = [len(each.encode("cp1252", "ignore")) == len(each) for each in (cell, name)]
    return western == [True, False] and not cell.isascii()

"""A list of items in a table's cell: in JSON, or as Python and NumPy print it, like pandas."""

import ast
import json
import re
import warnings
from contextlib import suppress
from typing import Any

_PLAIN = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|-?\d+(?:\.\d*)?(?:e[-+]?\d+)?"""
# NumPy wraps a number in its type's name, and leaves out an array's commas.
_ITEM = re.compile(rf"\s*(?:np\.\w+\(({_PLAIN})\)|({_PLAIN}))(?:\s*,|\s|$)")
_BRACKETS = re.compile(r"\[(.*)\]|\((.*)\)|\{(.*)\}|frozenset\(\{(.*)\}\)|\w*set\(()\)", re.DOTALL)
# So many of the groups of `_BRACKETS` keep their order.
_ORDERED = 2


def list_in(text: str) -> Any:
    """A list, a set, or else something that is neither. Nothing in `text` is run."""
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    if not (whole := _BRACKETS.fullmatch(text.strip())):
        return None
    group = whole.lastindex or 1
    inside, items, position = whole[group].strip(), [], 0
    while position < len(inside):
        if not (found := _ITEM.match(inside, position)):
            return None
        try:
            with warnings.catch_warnings(action="error"):
                items.append(ast.literal_eval(found[1] or found[2]))
        except (SyntaxError, ValueError):
            return None
        position = found.end()
    return items if group <= _ORDERED else set(items)

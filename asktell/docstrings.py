"""Completing a class's `Args:` section, so that a keyword which many share is described once."""

import inspect
import re

_SECTION = re.compile(r"^Args:\n((?: .*\n?)+)", re.MULTILINE)
_ENTRY = re.compile(r"^    (\w+): .*(?:\n {8}.*)*", re.MULTILINE)


def inherit_arguments(cls: type) -> None:
    """Have `cls.__doc__` describe every argument in order, in its own words or a base's."""
    parameters = inspect.signature(cls).parameters
    # A base that hands keywords on keeps its own section, for its subclasses to draw on.
    if cls.__doc__ is None or "keywords" in parameters:
        return
    entries = {
        entry[1]: entry[0]
        for base in reversed(cls.__mro__)
        for section in _SECTION.findall(inspect.cleandoc(base.__doc__ or ""))
        for entry in _ENTRY.finditer(section)
    }
    names = [name for name in parameters if name in entries]
    section = "".join(f"{line}\n" for line in ["Args:", *map(entries.__getitem__, names)])
    text, found = _SECTION.subn(lambda _: section, inspect.cleandoc(cls.__doc__))
    cls.__doc__ = text if found else text.replace("Example:", f"{section}\nExample:")

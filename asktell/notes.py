"""Remarks that people read by their words, and programs by their codes."""

from collections.abc import Iterable
from typing import Self


class Note(str):
    """A sentence with a `code`, which stays the same when the words change."""

    code: str

    def __new__(cls, text: str, code: str = "other") -> Self:
        note = super().__new__(cls, text)
        note.code = code
        return note


def coded(notes: Iterable[str]) -> tuple[Note, ...]:
    """A plain string, as from a user's own strategy, gets the code "other"."""
    return tuple(each if isinstance(each, Note) else Note(each) for each in notes)

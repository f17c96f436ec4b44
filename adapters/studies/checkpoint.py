"""The strategy inside a study file.

It is a snapshot, cut into parts: the JSON text, and then each large array as raw bytes. The parts
are stored in chunks, and only those that have changed are written, so that the cost of asking
hardly grows with the study.
"""

import importlib
import sqlite3
from collections.abc import Mapping
from typing import Any

from asktell.errors import SnapshotError, StudyError
from asktell.snapshot import dumps, loads
from asktell.strategy import Strategy

_CHUNK = 2**16


class Checkpoint:
    """Reads and writes the strategy, and keeps it for as long as no other process changes it."""

    def __init__(self, callables: Mapping[str, Any]) -> None:
        self._callables = callables
        self._strategy: Strategy | None = None
        self._revision = -1
        self._chunks: dict[tuple[int, int], bytes] = {}

    def forget(self) -> None:
        """Drop the kept strategy, which no longer matches the file."""
        self._strategy = None

    def read(self, connection: sqlite3.Connection) -> Strategy:
        (revision,) = connection.execute("SELECT revision FROM study").fetchone()
        if self._strategy is None or revision != self._revision:
            self._strategy, self._revision = self._load(connection), revision
        return self._strategy

    def write(self, connection: sqlite3.Connection, strategy: Strategy) -> None:
        arrays: list[bytes] = []
        parts = [dumps(strategy, arrays).encode("ascii"), *arrays]
        chunks = {
            (number, start // _CHUNK): part[start : start + _CHUNK]
            for number, part in enumerate(parts)
            for start in range(0, len(part), _CHUNK)
        }
        changed = [(*key, data) for key, data in chunks.items() if self._chunks.get(key) != data]
        gone = list(self._chunks.keys() - chunks.keys())
        connection.executemany("DELETE FROM snapshot WHERE part = ? AND chunk = ?", gone)
        connection.executemany("REPLACE INTO snapshot VALUES (?, ?, ?)", changed)
        connection.execute("UPDATE study SET revision = revision + 1")
        self._strategy, self._chunks, self._revision = strategy, chunks, self._revision + 1

    def _load(self, connection: sqlite3.Connection) -> Strategy:
        # A snapshot can only name classes that have been defined.
        importlib.import_module("asktell.strategies")
        rows = connection.execute("SELECT part, chunk, data FROM snapshot ORDER BY part, chunk")
        self._chunks = {(part, chunk): data for part, chunk, data in rows}
        pieces: dict[int, list[bytes]] = {}
        for (part, _), data in self._chunks.items():
            pieces.setdefault(part, []).append(data)
        text, *arrays = [b"".join(each) for each in pieces.values()] or [b""]
        try:
            return loads(text, self._callables, arrays, "asktell.Study")
        except SnapshotError as error:
            raise StudyError(f"cannot read the study's strategy: {error}") from error

"""Waiting for a study that another process has locked: aloud, and open to Ctrl-C."""

import logging
import sqlite3
import time
from typing import Any

from asktell.adapters.running.interrupts import stop_is_wanted

# SQLite's own wait cannot be interrupted, so it is cut into slices of this length.
SLICE_SECONDS = 0.2
# Another process holds the file only while it asks or tells, which seldom takes longer than this.
_USUAL_SECONDS = 2
_WAIT_SECONDS = 600


class PatientConnection(sqlite3.Connection):
    """Tries a statement again for as long as the file is locked."""

    path = ""

    def execute(self, sql: str, parameters: Any = (), /) -> sqlite3.Cursor:
        began, said = time.monotonic(), False
        while True:
            try:
                return super().execute(sql, parameters)
            except sqlite3.OperationalError as error:
                waited = time.monotonic() - began
                if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or waited > _WAIT_SECONDS:
                    raise
            if waited < _USUAL_SECONDS:
                continue
            if stop_is_wanted():
                raise KeyboardInterrupt
            if not said:
                logging.getLogger("asktell").warning(
                    "%s is locked by another process; waiting up to %d minutes (Ctrl-C stops)",
                    self.path,
                    _WAIT_SECONDS // 60,
                )
                said = True

"""The study file: its tables, its format version, and transactions on it.

- `study` has one row. Its `revision` rises with each change to the strategy, and its `labels` are
  JSON: "asktell:names" lists the outputs that a replication must give, and with measures
  "asktell:figures" those of an estimate.
- In `snapshot`, part 0 is a snapshot whose large arrays name another part in place of their bytes.
- In `replications`, `design` is an index into the snapshot, and `runner` a process and a host.
  `state` is pending, told, failed, retried, cancelled, or summarized if it was told as part of an
  `Estimate`. `value` is a JSON list, which ends with an object of any outputs that are only
  recorded. A failure that gave some outputs has them, and null for the others. Times are in seconds
  since 1970.
- `corrections` has the `value` or `reason` that a replication had before.
- `observations` has earlier results: their `position` in a `source`, the design's fields as JSON,
  and a `reason` if they were not simply entered.
- `facts` has the study's identity, which marks its folders; each runner; and the last outage.
"""

import contextlib
import os
import re
import sqlite3
import threading
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

from asktell.adapters.studies.locks import SLICE_SECONDS, PatientConnection
from asktell.errors import StudyError

VERSION = 4
_APPLICATION_ID = 0x41534B54  # "ASKT"
_CAUSES: dict[int | None, str] = {
    sqlite3.SQLITE_CORRUPT: "the file is truncated or damaged",
    sqlite3.SQLITE_READONLY_DBMOVED: (
        "the file was moved or replaced while it was open, as a synced folder may do; nothing was "
        "stored, so open it again"
    ),
}

# Those of version 1, from which a new study is upgraded like an old one.
_TABLES = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = 1;
CREATE TABLE study (
    revision INTEGER NOT NULL,
    outputs INTEGER NOT NULL,
    labels TEXT NOT NULL
);
CREATE TABLE snapshot (
    part INTEGER NOT NULL,
    chunk INTEGER NOT NULL,
    data BLOB NOT NULL,
    PRIMARY KEY (part, chunk)
);
CREATE TABLE replications (
    id INTEGER PRIMARY KEY,
    request INTEGER NOT NULL,
    design INTEGER NOT NULL,
    seed INTEGER NOT NULL,
    state TEXT NOT NULL DEFAULT 'pending',
    value TEXT,
    reason TEXT,
    runner TEXT,
    in_snapshot INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX by_request ON replications (request);
CREATE INDEX not_in_snapshot ON replications (id) WHERE in_snapshot = 0;
"""


def _add_repairs(connection: sqlite3.Connection) -> None:
    connection.execute(
        "CREATE TABLE corrections (id INTEGER PRIMARY KEY, replication INTEGER NOT NULL, "
        "value TEXT, reason TEXT)"
    )
    connection.execute(
        "CREATE TABLE observations (id INTEGER PRIMARY KEY, batch INTEGER NOT NULL, "
        "source TEXT NOT NULL, position INTEGER NOT NULL, design TEXT NOT NULL, seed INTEGER, "
        "value TEXT, reason TEXT)"
    )


def _add_activity(connection: sqlite3.Connection) -> None:
    connection.execute("ALTER TABLE replications ADD COLUMN asked REAL")
    connection.execute("ALTER TABLE replications ADD COLUMN ended REAL")
    connection.execute(
        "CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL, since REAL NOT NULL)"
    )


def _allow_partial_rows(connection: sqlite3.Connection) -> None:
    """No table changes. A failure may now have a value, which an older release would misread."""


# By format version, what brings the tables up to it. The strategy inside has a version of its own:
# it is migrated whenever it is read, and stored anew with the next change.
UPGRADES: dict[int, Callable[[sqlite3.Connection], None]] = {
    2: _add_repairs,
    3: _add_activity,
    4: _allow_partial_rows,
}


def version_of(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def _upgrade(connection: sqlite3.Connection) -> None:
    for later in range(version_of(connection) + 1, VERSION + 1):
        UPGRADES[later](connection)
        connection.execute(f"PRAGMA user_version = {later}")


class Database:
    """A connection to an existing study file.

    The rollback journal is used rather than a write-ahead log, so that whatever has been committed
    is in the one file, and so that the file can lie on a cluster's shared disk.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = os.fspath(path)
        self.turn = threading.RLock()
        """Held by the one thread that may use the connection, and what was read through it."""
        if not os.path.isfile(self.path):
            raise StudyError(f"there is no study at {self.path}; create one with `asktell new`")
        with self._translated():
            self.connection = _connect(self.path)
        try:
            self._check_format()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        with self.turn:
            self.connection.close()

    @contextlib.contextmanager
    def transaction(self, write: bool) -> Iterator[sqlite3.Connection]:
        """All or nothing. A writer excludes other writers from the start, so none can deadlock.

        An older file is upgraded along with the first change, so that reading leaves it as it is.
        """
        with self.turn, self._translated():
            self.connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            try:
                if write:
                    _upgrade(self.connection)
                yield self.connection
                self.connection.execute("COMMIT")
            finally:
                self.connection.rollback()

    def _check_format(self) -> None:
        with self.transaction(write=False) as connection:
            (application,) = connection.execute("PRAGMA application_id").fetchone()
            version = version_of(connection)
        if application != _APPLICATION_ID:
            raise StudyError(f"{self.path} is not an asktell study")
        if version > VERSION:
            raise StudyError(
                f"{self.path} has format version {version}, newer than the {VERSION} that this "
                "asktell reads; upgrade asktell"
            )
        if version < 1:
            raise StudyError(f"{self.path} is damaged: its format version is {version}")

    @contextlib.contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", None)
            if code == sqlite3.SQLITE_NOTADB:
                raise StudyError(f"{self.path} is not an asktell study") from error
            cause = _CAUSES.get(code, error)
            raise StudyError(f"cannot use the study {self.path}: {cause}") from error


def create(path: str | os.PathLike[str], fill: Callable[[sqlite3.Connection], None]) -> None:
    """Make a study file that is complete from the moment it exists, and overwrite nothing."""
    target = os.fspath(path)
    draft = os.path.join(os.path.dirname(os.path.abspath(target)), f".{uuid.uuid4().hex}.tmp")
    try:
        Path(draft).touch(exist_ok=False)
        with contextlib.closing(_connect(draft)) as connection:
            connection.executescript(f"BEGIN; {_TABLES}")
            _upgrade(connection)
            fill(connection)
            connection.commit()
        try:
            os.link(draft, target)
        except FileExistsError:
            raise
        except OSError:  # Some file systems have no hard links.
            Path(target).touch(exist_ok=False)
            os.replace(draft, target)
    except FileExistsError:
        raise StudyError(f"{target} already exists, and is never overwritten") from None
    except (OSError, sqlite3.Error) as error:
        raise StudyError(f"cannot create {target}: {getattr(error, 'strerror', error)}") from error
    finally:
        with contextlib.suppress(OSError):
            os.unlink(draft)


def _connect(path: str) -> sqlite3.Connection:
    # SQLite takes no host in an address, so a Windows share's becomes part of the path.
    address = re.sub("^file://(?!/)", "file:////", Path(path).absolute().as_uri()) + "?mode=rw"
    connection = sqlite3.connect(
        address,
        uri=True,
        timeout=SLICE_SECONDS,
        isolation_level=None,
        check_same_thread=False,
        factory=PatientConnection,
    )
    connection.path = path
    try:
        # A commit is the journal's deletion, which only this level waits for.
        connection.execute("PRAGMA synchronous = EXTRA")
        connection.execute("PRAGMA trusted_schema = OFF")
    except BaseException:
        connection.close()
        raise
    return connection

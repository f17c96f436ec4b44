"""What goes on around a study: who runs it, how fast results come, and whether it has an outage."""

import sqlite3
import time
import uuid
from typing import NamedTuple

from asktell.adapters.studies.database import version_of
from asktell.adapters.studies.runners import is_alive

_RUNNER = "runner "
# The pace is that of so many of the latest results. Fewer follow a change sooner, and waver more.
_RECENT = 100


class Activity(NamedTuple):
    """Times are seconds since 1970. `runners` says if each is alive, or None on another host."""

    runners: dict[str, bool | None]
    last_result: float | None
    seconds_each: float | None
    outage: str | None


def identity(connection: sqlite3.Connection, create: bool = False) -> str | None:
    """What sets this study apart from others with the same settings. A copy of it keeps that."""
    if create:
        connection.execute(
            "INSERT OR IGNORE INTO facts VALUES ('identity', ?, ?)", (uuid.uuid4().hex, time.time())
        )
    return _facts(connection).get("identity", (None,))[0]


def arrive(connection: sqlite3.Connection, runner: str) -> None:
    """Put `runner` on record, in place of any that are known to have ended."""
    for name in _runners(connection):
        if name == runner or is_alive(name) is False:
            leave(connection, name)
    _put(connection, _RUNNER + runner, "")


def leave(connection: sqlite3.Connection, runner: str) -> None:
    connection.execute("DELETE FROM facts WHERE name = ?", (_RUNNER + runner,))


def note_outage(connection: sqlite3.Connection, reason: str) -> None:
    _put(connection, "outage", reason)


def read(connection: sqlite3.Connection) -> Activity:
    if version_of(connection) < 3:
        return Activity({}, None, None, None)
    since = _runners(connection)
    # A runner on another host that holds no replication has nothing more to tell.
    query = "SELECT DISTINCT runner FROM replications WHERE in_snapshot = 0 AND state = 'pending'"
    holders = {name for (name,) in connection.execute(query)}
    runners = {x: alive for x in since if (alive := is_alive(x)) is not None or x in holders}
    began = min((since[name] for name in runners if runners[name] is not False), default=0)
    query = "SELECT asked, ended FROM replications WHERE ended > ? AND state != 'cancelled'"
    recent = connection.execute(f"{query} ORDER BY ended DESC LIMIT {_RECENT}", (began,)).fetchall()
    each = None
    if recent:
        # All results since the first of these was asked for have shared that time.
        first = max(min(asked or ended for asked, ended in recent), began)
        (count,) = connection.execute(f"SELECT count(*) FROM ({query})", (first - 1e-6,)).fetchone()
        each = (recent[0][1] - first) / count
    (last,) = connection.execute(
        "SELECT max(ended) FROM replications WHERE state = 'told'"
    ).fetchone()
    reason, when = _facts(connection).get("outage", (None, 0))
    return Activity(runners, last, each, reason if when > (last or 0) else None)


def _put(connection: sqlite3.Connection, name: str, value: str) -> None:
    connection.execute("REPLACE INTO facts VALUES (?, ?, ?)", (name, value, time.time()))


def _facts(connection: sqlite3.Connection) -> dict[str, tuple[str, float]]:
    if version_of(connection) < 3:
        return {}
    rows = connection.execute("SELECT name, value, since FROM facts")
    return {name: (value, since) for name, value, since in rows}


def _runners(connection: sqlite3.Connection) -> dict[str, float]:
    facts = _facts(connection).items()
    return {name.removeprefix(_RUNNER): x for name, (_, x) in facts if name.startswith(_RUNNER)}

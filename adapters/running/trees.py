"""Ending a process together with everything that it has started."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import cache
from typing import Any

from asktell.adapters.extras import optional

# A process may start another while its tree is being listed, so that is done again.
_MOST_ROUNDS = 20
_MOST_SECONDS, _LOOK_SECONDS = 5.0, 0.002


@cache
def psutil_if_there() -> Any:
    return optional("psutil")


def end_tree(pid: int, alive: bool) -> None:
    """Kill the process group that `pid` leads, and with psutil its session and descendants too.

    Once `pid` is no longer `alive`, its children have another parent, and only the group or the
    session can show whose they were.
    """
    if psutil := psutil_if_there():
        _end_members(psutil, pid, alive)
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)
    elif alive and not psutil:
        with suppress(OSError):
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], capture_output=True)


def _end_members(psutil: Any, pid: int, alive: bool) -> None:
    found: dict[int, Any] = {}
    for _ in range(_MOST_ROUNDS):
        members = {each for each in psutil.pids() if _session_of(each) == pid} | set([pid] * alive)
        if members:
            members = _with_descendants(psutil, members)
        if not (new := members - found.keys()):
            break
        for member in new:
            with suppress(psutil.Error):
                found[member] = psutil.Process(member)
                found[member].suspend()
    for process in found.values():
        with suppress(psutil.Error):
            process.kill()
    # A killed process takes a moment to end, and holds its files and licences until then.
    deadline = time.monotonic() + _MOST_SECONDS
    while any(_lives(psutil, each) for each in found.values()) and time.monotonic() < deadline:
        time.sleep(_LOOK_SECONDS)


def _lives(psutil: Any, process: Any) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False


def _with_descendants(psutil: Any, members: set[int]) -> set[int]:
    parents = {}
    for pid in psutil.pids():
        with suppress(psutil.Error):
            process = psutil.Process(pid)
            # On Windows, a dead parent's number may have passed to a later process.
            if sys.platform != "win32" or process.parent():
                parents[pid] = process.ppid()
    while children := {pid for pid, parent in parents.items() if parent in members} - members:
        members = members | children
    return members


def _session_of(pid: int) -> int | None:
    if sys.platform == "win32":
        return None
    try:
        return os.getsid(pid) if pid else None
    except OSError:
        return None

"""Which process is running a pending replication, so that two runners never take the same one."""

import os
import socket
import sys

from asktell.adapters.running.jobs import process_lives


def this_runner() -> str:
    return f"{os.getpid()}@{socket.gethostname()}"


def is_at_work(runner: str | None) -> bool:
    """Whether `runner` is another process that may still tell its results.

    A process on another host cannot be checked, and is given the benefit of the doubt.
    """
    return runner is not None and runner != this_runner() and is_alive(runner) is not False


def is_alive(runner: str) -> bool | None:
    """None if it is on another host."""
    process, _, host = runner.partition("@")
    if host != socket.gethostname():
        return None
    if sys.platform == "win32":  # There, signal 0 would end the process.
        return process_lives(int(process))
    try:
        os.kill(int(process), 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        return True
    try:
        with open(f"/proc/{process}/stat") as status:
            return status.read().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return True

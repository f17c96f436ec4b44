"""For tests that start real processes."""

import subprocess
import sys
import time
from contextlib import contextmanager

import psutil
import pytest

from tests.support import ENVIRONMENT

WINDOWS = sys.platform == "win32"
PYTHON = [sys.executable, "-S", "-E"]
ECHO = ["cmd", "/c", "echo"] if WINDOWS else ["echo"]


def python(code):
    """A command that runs `code`, with its arguments as `a`."""
    return [*PYTHON, "-c", f"import os, sys; a = sys.argv[1:]; {code}"]


FALSE = python("sys.exit(1)") if WINDOWS else ["false"]
# It notes its process id in the file that it is given, and then waits.
SLEEPER = python(
    "import time; print(os.getpid(), file=open(a[0], 'a'), flush=True); time.sleep(60)"
)


def not_on_windows(reason):
    return pytest.mark.skipif(WINDOWS, reason=reason)


signalled = not_on_windows("Windows cannot send this signal to another process")
windows_only = pytest.mark.skipif(not WINDOWS, reason="it needs Windows; see .ci/windows")


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def words(path):
    return path.read_text().split() if path.exists() else []


@contextmanager
def started(*arguments, folder):
    """The `asktell` command as a process, with pipes."""
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    command = [sys.executable, "-m", "asktell", *map(str, arguments)]
    with subprocess.Popen(command, cwd=folder, env=ENVIRONMENT, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()

"""For tests that start real processes."""

import subprocess
import sys
import time
from contextlib import contextmanager

import psutil

from tests.support import ENVIRONMENT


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

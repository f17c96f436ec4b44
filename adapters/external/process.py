"""One run of a program, in a process group of its own, keeping only the end of its output."""

import math
import os
import selectors
import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

TAIL_BYTES = 1 << 16
_POLL_SECONDS = 0.05
# Enough to empty the largest pipe, and a bound on a stray process that keeps writing to it.
_LAST_READS = 32


class Ended(NamedTuple):
    """`code` is None if the program was cut short, and negative if a signal ended it."""

    code: int | None
    stdout: bytes
    stderr: bytes


def run_program(
    arguments: Sequence[str], folder: str | None, timeout: float | None, stopped: Callable[[], bool]
) -> Ended:
    """Run until the program exits, `timeout` passes or `stopped()`, then kill its whole group.

    The program's exit ends the wait, not the end of its output, which a child may hold open.
    """
    deadline = math.inf if timeout is None else time.monotonic() + timeout
    with (
        selectors.DefaultSelector() as selector,
        subprocess.Popen(
            arguments,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
        ) as process,
    ):
        tails = [b"", b""]

        def read(seconds: float) -> bool:
            ready = selector.select(seconds)
            for key, _ in ready:
                if chunk := os.read(key.fd, TAIL_BYTES):
                    tails[key.data] = _tail(tails[key.data] + chunk)
                else:
                    selector.unregister(key.fd)
            return bool(ready)

        try:
            for number, pipe in enumerate((process.stdout, process.stderr)):
                assert pipe is not None
                selector.register(pipe, selectors.EVENT_READ, number)
            while (code := process.poll()) is None:
                if stopped() or time.monotonic() >= deadline:
                    break
                if selector.get_map():
                    read(_POLL_SECONDS)
                else:
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(_POLL_SECONDS)
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
        for _ in range(_LAST_READS):
            if not read(0):
                break
    return Ended(code, tails[0].rstrip(), tails[1].rstrip())


def _tail(output: bytes) -> bytes:
    """The end of `output`. Trailing space shrinks to a byte, so it cannot push the value out."""
    text = output.rstrip()
    space = output[len(text) :]
    return text[-TAIL_BYTES:] + (b"\n" if b"\n" in space or b"\r" in space else space[:1])

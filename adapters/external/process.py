"""One run of a program, keeping only the end of its output. Nothing that it starts outlives it."""

import math
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from asktell.adapters.running.trees import Tree

TAIL_BYTES = 1 << 16
_POLL_SECONDS = 0.05
# Windows' CREATE_NEW_PROCESS_GROUP and CREATE_SUSPENDED.
_APART_AND_SUSPENDED = 0x200 | 0x4


class Ended(NamedTuple):
    """`code` is None if the program was cut short, and negative if a signal ended it.

    `cut` says that `stdout` lacks its beginning.
    """

    code: int | None
    stdout: bytes
    stderr: bytes
    cut: bool


def is_batch_file(program: str) -> bool:
    return sys.platform == "win32" and program.lower().endswith((".bat", ".cmd"))


def batch_line(arguments: Sequence[str]) -> str:
    """A batch file splits what is not quoted at commas, semicolons and equals signs too."""
    quoted = (subprocess.list2cmdline([each]) for each in arguments)
    return " ".join(f'"{x}"' if x[0] != '"' and set(x) & set(",;=") else x for x in quoted)


def run_program(
    arguments: Sequence[str],
    folder: str | None,
    timeout: float | None,
    stopped: Callable[[], bool],
    held: int = TAIL_BYTES,
) -> Ended:
    """Run until the program exits, `timeout` passes or `stopped()`, and hold so much of stdout."""
    deadline = math.inf if timeout is None else time.monotonic() + timeout
    with _Tail(held) as stdout, _Tail(TAIL_BYTES) as stderr:
        process = subprocess.Popen(
            batch_line(arguments) if is_batch_file(arguments[0]) else arguments,
            cwd=folder,
            # Some programs take their folder from this, which a shell would have set.
            env={**os.environ, "PWD": folder}
            if folder and folder != os.environ.get("PWD")
            else None,
            stdin=subprocess.DEVNULL,
            stdout=stdout.inlet,
            stderr=stderr.inlet,
            # Ctrl-C is for the runner alone, which would otherwise see it as a failure.
            start_new_session=sys.platform != "win32",
            creationflags=_APART_AND_SUSPENDED * (sys.platform == "win32"),
        )
        tree = Tree(process.pid, suspended=True)
        # A wait with a timeout polls, and would add up to half of a short run's time.
        waiter = threading.Thread(target=process.wait, daemon=True)
        try:
            waiter.start()
            while waiter.is_alive() and not stopped() and time.monotonic() < deadline:
                waiter.join(_POLL_SECONDS)
        finally:
            code = process.returncode
            tree.end(alive=code is None)
            tree.close()
            process.kill()
            process.wait()
    return Ended(code, stdout.content, stderr.content, stdout.cut)


class _Tail:
    """A pipe that a thread empties, keeping the last `size` bytes.

    A stray process may hold the pipe open for ever, so a mark of our own says when all is in.
    """

    def __init__(self, size: int) -> None:
        self._size, self._mark = size, os.urandom(16).hex().encode()
        self._held = bytearray()
        self.content, self.cut = b"", False

    def __enter__(self) -> "_Tail":
        self._outlet, self.inlet = os.pipe()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        return self

    def __exit__(self, *_: object) -> None:
        os.write(self.inlet, self._mark)
        self._reader.join()
        os.close(self.inlet)
        os.close(self._outlet)

    def _read(self) -> None:
        held, width = self._held, len(self._mark)
        while True:
            start = max(len(held) - width, 0)
            held += os.read(self._outlet, TAIL_BYTES)
            if (end := held.find(self._mark, start)) >= 0:
                break
            if len(held) > self._size + 2 * TAIL_BYTES:
                self._trim(len(held) - width)
        del held[end:]
        self._trim(end)
        self.content = bytes(held.rstrip())

    def _trim(self, end: int) -> None:
        """Shorten what comes before `end`. Trailing space cannot push the value out."""
        held = self._held
        if space := held[max(end - 4 * TAIL_BYTES, 0) : end]:
            blank = space[len(space.rstrip()) :]
            kept = b"\n" if b"\n" in blank or b"\r" in blank else blank[:1]
            held[end - len(blank) : end] = kept
            end -= len(blank)
        if end > self._size:
            del held[: end - self._size]
            self.cut = True

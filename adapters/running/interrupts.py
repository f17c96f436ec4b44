"""Ctrl-C and requests to terminate, held back until the run can stop without losing anything."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import NoReturn, Self

TERMINATING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Interrupts:
    """Inside this context, SIGINT takes effect only during `check` and `allow`, or on leaving.

    So do SIGTERM and SIGHUP, if they have a Python handler. Off the main thread, or where a signal
    is ignored, it does nothing.
    """

    def __init__(self) -> None:
        self._handlers: dict[int, Callable[[int, FrameType | None], object]] = {}
        self._allowed = False
        self._held: int | None = None

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, *TERMINATING):
                if callable(handler := signal.getsignal(number)):
                    self._handlers[number] = handler
                    signal.signal(number, self._receive)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if self._held is not None and kind not in (KeyboardInterrupt, SystemExit):
            self._handlers[self._held](self._held, None)

    @property
    def signalled(self) -> bool:
        return self._held is not None

    def check(self) -> None:
        """Let a signal that was held back take effect now."""
        if self._held is not None:
            self.allow(lambda: None)

    def allow(self, wait: Callable[[], None]) -> None:
        """Call `wait`, which a signal may cut short."""
        try:
            self._allowed = True
            if self._held is not None:
                self._receive(self._held, None)
            wait()
        finally:
            self._allowed = False

    def _receive(self, number: int, frame: FrameType | None) -> None:
        # Held until the handler returns: a simulator may swallow the KeyboardInterrupt.
        self._held = number
        if self._allowed:
            self._allowed = False
            self._handlers[number](number, frame)
            self._allowed, self._held = True, None


def stop_is_wanted() -> bool:
    """Whether a signal has come that an `Interrupts` is holding back, or is acting on."""
    holder = getattr(signal.getsignal(signal.SIGINT), "__self__", None)
    return isinstance(holder, Interrupts) and holder.signalled


@contextmanager
def orderly_termination() -> Iterator[None]:
    """Make SIGTERM and SIGHUP raise `SystemExit`, so that `finally` blocks run.

    A signal that is ignored, as under nohup, stays ignored.
    """

    def leave(number: int, _: FrameType | None) -> NoReturn:
        raise SystemExit(128 + number)

    on_main = threading.current_thread() is threading.main_thread()
    taken = [each for each in TERMINATING if on_main and signal.getsignal(each) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, leave)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)

"""Ctrl-C, held back until the run can stop without losing anything."""

import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Self


class Interrupts:
    """Inside this context, SIGINT takes effect only during `check` and `allow`, or on leaving.

    Off the main thread, or where SIGINT is ignored, it does nothing.
    """

    def __init__(self) -> None:
        self._handler: Callable[[int, FrameType | None], object] | None = None
        self._allowed = False
        self._held = False

    def __enter__(self) -> Self:
        handler = signal.getsignal(signal.SIGINT)
        if callable(handler) and threading.current_thread() is threading.main_thread():
            self._handler = handler
            signal.signal(signal.SIGINT, self._receive)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._handler is not None:
            signal.signal(signal.SIGINT, self._handler)
            if self._held and kind is not KeyboardInterrupt:
                self._handler(signal.SIGINT, None)

    def check(self) -> None:
        """Let a Ctrl-C that was held back take effect now."""
        if self._held:
            self.allow(lambda: None)

    def allow(self, wait: Callable[[], None]) -> None:
        """Call `wait`, which Ctrl-C may cut short."""
        try:
            self._allowed = True
            if self._held:
                self._receive(signal.SIGINT, None)
            wait()
        finally:
            self._allowed = False

    def _receive(self, number: int, frame: FrameType | None) -> None:
        # Held until the handler returns: a simulator may swallow the KeyboardInterrupt.
        self._held = True
        if self._allowed and self._handler is not None:
            self._allowed = False
            self._handler(number, frame)
            self._allowed, self._held = True, False

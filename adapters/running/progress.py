"""Progress through the budget, on stderr: a bar, or plain lines."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from types import ModuleType
from typing import Literal

from asktell.adapters.extras import optional, require
from asktell.checks import flag, shown
from asktell.errors import SettingError
from asktell.sources.tariff import rounded_up

Display = bool | Literal["lines"] | None
_LINE_SECONDS = 5.0


@contextmanager
def progress_bar(progress: Display, spent: int, budget: int) -> Iterator[Callable[[float], object]]:
    """Yield a function to call with the cost of each finished replication.

    `progress=None` draws the bar if tqdm is installed and stderr is a terminal.
    """
    if isinstance(progress, str):
        if progress != "lines":
            raise SettingError(f"progress must be True, False or 'lines', got {shown(progress)}")
        lines = _Lines(spent, budget)
        try:
            yield _in_whole_steps(lines.advance)
        finally:
            lines.show()
        return
    tqdm = _library(progress)
    if tqdm is None:
        yield lambda cost: None
        return
    # tqdm's monitor is a thread, and forking a worker is unsafe while one runs.
    unmonitored = type("Bar", (tqdm.tqdm,), {"monitor_interval": 0})
    with unmonitored(total=budget, initial=spent, unit="rep", miniters=1, file=sys.stderr) as bar:
        yield _in_whole_steps(bar.update)


def _in_whole_steps(advance: Callable[[int], object]) -> Callable[[float], None]:
    """A cheap replication moves the count only once its cost has added up, as in `spent`."""
    total = 0.0

    def add(cost: float) -> None:
        nonlocal total
        before, total = total, total + cost
        advance(rounded_up(total) - rounded_up(before))

    return add


def always_shown() -> Display:
    """The bar where it can be drawn, and lines elsewhere."""
    return True if _library(None) else "lines"


class _Lines:
    """A line at the start, at the end, and for the first result after each pause."""

    def __init__(self, spent: int, budget: int) -> None:
        self._spent, self._budget = spent, budget
        self._started = self._shown_at = time.monotonic()
        self._shown: int | None = None
        self.show()

    def advance(self, count: int) -> None:
        self._spent += count
        if time.monotonic() - self._shown_at >= _LINE_SECONDS:
            self.show()

    def show(self) -> None:
        if self._shown == self._spent:
            return
        self._shown, self._shown_at = self._spent, time.monotonic()
        elapsed = timedelta(seconds=round(self._shown_at - self._started))
        with suppress(OSError):  # A log that has gone away is no reason to stop simulating.
            print(f"{self._spent}/{self._budget} replications, {elapsed}", file=sys.stderr)


def _library(progress: bool | None) -> ModuleType | None:
    if progress is None:
        return optional("tqdm") if sys.stderr is not None and sys.stderr.isatty() else None
    return require("tqdm", "progress", "progress=True") if flag("progress", progress) else None

"""A progress bar over the budget, on stderr."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import ModuleType

from asktell.adapters.extras import require
from asktell.checks import flag
from asktell.errors import MissingExtraError


@contextmanager
def progress_bar(progress: bool | None, spent: int, budget: int) -> Iterator[Callable[[], object]]:
    """Yield a function to call once for each finished replication.

    `progress=None` draws the bar if tqdm is installed and stderr is a terminal.
    """
    tqdm = _library(progress)
    if tqdm is None:
        yield lambda: None
        return
    # tqdm's monitor is a thread, and forking a worker is unsafe while one runs.
    unmonitored = type("Bar", (tqdm.tqdm,), {"monitor_interval": 0})
    with unmonitored(total=budget, initial=spent, unit="rep", miniters=1, file=sys.stderr) as bar:
        yield bar.update


def _library(progress: bool | None) -> ModuleType | None:
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    if not (on_terminal if progress is None else flag("progress", progress)):
        return None
    try:
        return require("tqdm", "progress", "progress=True")
    except MissingExtraError:
        if progress:
            raise
        return None

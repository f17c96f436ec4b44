"""Logs failed replications without flooding the terminal."""

import logging

from asktell.adapters.running.simulator import Task
from asktell.checks import shown

_LOG = logging.getLogger("asktell")
_MOST_REPORTS = 10
# What stands in a reason between the cause and the path of the replication's folder.
KEPT = "\nits folder is kept: "


class FailureLog:
    """Warns once for each distinct error of a run."""

    def __init__(self) -> None:
        self._seen: set[tuple[str, ...]] = set()

    def report(self, task: Task, reason: str) -> None:
        kind = _kind(reason)
        if kind in self._seen or len(self._seen) == _MOST_REPORTS:
            return
        self._seen.add(kind)
        muted = "Further failures" if len(self._seen) == _MOST_REPORTS else "Repeats of it"
        _LOG.warning(
            "A replication of %s failed with seed %d. %s are only counted in the result.\n%s",
            shown(task.design),
            task.seed,
            muted,
            reason,
        )


def _kind(reason: str) -> tuple[str, ...]:
    """A traceback less its messages, which often quote the design or the seed."""
    lines = (cause := reason.partition(KEPT)[0]).splitlines()
    frames = [number for number, line in enumerate(lines) if line.startswith('  File "')]
    if not frames:
        return (cause,)
    raised = next((line for line in lines[frames[-1] :] if not line.startswith(" ")), "")
    return (*(lines[number] for number in frames), raised.partition(":")[0])

"""Further tries of a failed replication, of which the strategy never hears."""

from collections import Counter

from asktell.adapters.running.backends import Backend
from asktell.adapters.running.simulator import Task
from asktell.observations import Failed


class Retrying:
    """A `Backend` that runs a failed task up to `retries` more times, for one outcome."""

    def __init__(self, backend: Backend, retries: int) -> None:
        self._backend = backend
        self._retries = retries
        self._used: Counter[tuple[int, int]] = Counter()
        self._due: list[Task] = []

    def submit(self, task: Task, urgent: bool = False) -> None:
        self._backend.submit(task, urgent)

    def dispatch(self) -> None:
        # Here and not in `take`, which a run still calls while it stops.
        while self._due:
            self._backend.submit(self._due.pop(), urgent=True)
        self._backend.dispatch()

    def wait(self) -> None:
        self._backend.wait()

    def take(self) -> tuple[Task, object] | None:
        while finished := self._backend.take():
            task, outcome = finished
            key = task.request, task.index
            if not isinstance(outcome, Failed) or self._used[key] == self._retries:
                self._used.pop(key, None)
                return finished
            self._used[key] += 1
            self._due.append(task)
        return None

    def close(self) -> None:
        self._backend.close()

"""A limit on one replication's time, where its process is not ours to kill."""

import contextvars
import threading
from concurrent.futures import Future

import attrs

from asktell.adapters.running.simulator import Replicate, Task
from asktell.observations import Failed


def timed_out(seconds: float) -> Failed:
    return Failed(f"the replication timed out after {seconds:g} s")


@attrs.frozen
class Abandoning:
    """Runs each replication on a thread of its own, and leaves it behind after `seconds`.

    It is sent in place of the simulator, so the clock starts when a worker takes the task, and a
    hung replication does not use up that worker.
    """

    simulator: Replicate
    seconds: float

    def __call__(self, task: Task) -> object:
        outcome: Future[object] = Future()

        def replicate() -> None:
            try:
                outcome.set_result(self.simulator(task))
            except BaseException as error:
                outcome.set_exception(error)

        # A daemon, so that it does not keep its process from ending.
        context = contextvars.copy_context()
        thread = threading.Thread(target=context.run, args=(replicate,), daemon=True)
        thread.start()
        thread.join(min(self.seconds, threading.TIMEOUT_MAX))
        return outcome.result() if outcome.done() else timed_out(self.seconds)

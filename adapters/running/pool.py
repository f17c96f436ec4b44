"""The runner's own worker processes.

Each has its own pipe and one task at a time. Unlike in a `ProcessPoolExecutor`, a crash then
costs exactly the replication that caused it, and a busy worker can be stopped.
"""

import multiprocessing
import pickle
import signal
import time
from collections import deque
from contextlib import suppress
from multiprocessing.connection import Connection, wait

import numpy as np

from asktell.adapters.running.backends import POLL_SECONDS
from asktell.adapters.running.simulator import Simulator, Task, pickled, unsendable
from asktell.errors import SimulationError
from asktell.observations import Failed

_GRACE_SECONDS = 1.0


class Pool:
    """A `Backend` of up to `size` processes, started as they are needed."""

    def __init__(self, simulator: Simulator, size: int) -> None:
        self._simulator = pickled("simulate", simulator)
        self._size = size
        self._workers: list[_Worker] = []
        self._queued: deque[tuple[Task, bytes]] = deque()

    def submit(self, task: Task) -> None:
        self._queued.append((task, pickled("the design", task)))

    def dispatch(self) -> None:
        """Hand queued tasks to idle workers, and start more workers if tasks are left."""
        for worker in self._workers:
            if self._queued and worker.ready and worker.task is None:
                worker.give(*self._queued.popleft())
        starting = sum(not worker.ready for worker in self._workers)
        for _ in range(min(len(self._queued) - starting, self._size - len(self._workers))):
            self._workers.append(_Worker(self._simulator))

    def wait(self) -> None:
        wait([worker.pipe for worker in self._workers], POLL_SECONDS)

    def take(self) -> tuple[Task, object] | None:
        readable = wait([worker.pipe for worker in self._workers], 0)
        for worker in list(self._workers):
            # A crash does not close the pipe while a child of the simulator holds it open.
            if worker.pipe not in readable and worker.process.is_alive():
                continue
            task, worker.task = worker.task, None
            try:
                message = worker.receive()
            except (EOFError, OSError):
                message = self._bury(worker)
            if not worker.ready:
                if message is not None:
                    raise unsendable("simulate", message)
                worker.ready = True
            elif task is not None:
                return task, message
        return None

    def close(self) -> None:
        for worker in self._workers:
            worker.dismiss()
        deadline = time.monotonic() + _GRACE_SECONDS
        while self._workers:
            self._workers.pop().join(deadline)

    def _bury(self, worker: "_Worker") -> Failed:
        self._workers.remove(worker)
        code = worker.join(time.monotonic() + _GRACE_SECONDS)
        if not worker.ready:
            raise SimulationError(
                f"a worker process ended with exit code {code} as it started; in a script, "
                'put the call under `if __name__ == "__main__":`'
            )
        return Failed(f"the worker process crashed with exit code {code}")


class _Worker:
    """The runner's end of one process."""

    def __init__(self, simulator: bytes) -> None:
        self.pipe, far_end = multiprocessing.Pipe()
        # Not a daemon, so that the simulator may start processes of its own.
        self.process = multiprocessing.Process(target=_serve, args=(far_end, simulator))
        self.process.start()
        far_end.close()
        self.ready = False
        self.task: Task | None = None

    def give(self, task: Task, message: bytes) -> None:
        self.task = task
        with suppress(OSError):  # If it has just died, `Pool.take` finds out.
            self.pipe.send_bytes(message)

    def receive(self) -> object:
        if not self.pipe.poll():
            raise EOFError
        return self.pipe.recv()

    def dismiss(self) -> None:
        """Let an idle worker leave in order, flushing its output, and terminate a busy one."""
        if self.ready and self.task is None:
            with suppress(OSError):
                self.pipe.send(None)
        else:
            self.process.terminate()

    def join(self, deadline: float) -> int | None:
        """Wait for the process to end, kill it at the deadline, and return its exit code."""
        self.process.join(max(0.0, deadline - time.monotonic()))
        self.process.kill()
        self.process.join()
        code = self.process.exitcode
        self.process.close()
        self.pipe.close()
        return code


def _serve(pipe: Connection, payload: bytes) -> None:
    """A worker's life: report whether the simulator loads, then answer each task."""
    # The runner answers Ctrl-C. SIG_IGN would be inherited by programs the simulator starts.
    signal.signal(signal.SIGINT, lambda *_: None)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # Forked workers share NumPy's global state, so a simulator using it would repeat itself.
    np.random.seed()  # noqa: NPY002
    try:
        simulator = pickle.loads(payload)
    except Exception as error:
        pipe.send(repr(error))
        return
    parent = multiprocessing.parent_process()
    assert parent is not None
    with suppress(EOFError, OSError):  # The runner is gone.
        pipe.send(None)
        while parent.sentinel not in wait([pipe, parent.sentinel]) and (task := pipe.recv()):
            pipe.send(simulator(task))

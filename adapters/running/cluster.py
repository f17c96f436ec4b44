"""Replications on a Dask cluster.

A replication that kills its worker more often than Dask's `allowed-failures` fails alone. From then
on each replication gets a process of its own, which costs the time to start Python. If the client
closes, or a worker cannot load the simulator, the run raises `SimulationError`, and unfinished
replications return to the budget.
"""

import sys
import uuid
from collections import Counter, deque
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from asktell.adapters.extras import require
from asktell.adapters.running.backends import POLL_SECONDS
from asktell.adapters.running.simulator import Replicate, Task
from asktell.errors import SettingError, SimulationError
from asktell.observations import Failed

_CONNECT_SECONDS = 10
# How often Dask may give up on a replication before it counts as failed.
_MOST_ROUNDS = 4
# The scheduler copies what it sends for every worker at once, so the simulator goes in pieces.
_PIECE_BYTES = 2**20
_MOST_PIECES = 64


def is_client(executor: object) -> bool:
    """Whether this is a Dask client. Whoever has one has imported Dask already."""
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(executor, distributed.Client)


def connect(address: str) -> Any:
    """A client of the scheduler at `address`."""
    distributed = require("distributed", "dask", "--dask")
    wanted = "--dask must be the address of a running scheduler, such as tcp://HOST:8786"
    if not address.strip():
        raise SettingError(f"{wanted}, got {address!r}")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise SettingError(f"{wanted}, got {address!r}: {error}") from error


class Cluster:
    """A `Backend` on the user's Dask client, which it leaves open.

    Dask runs the tasks of a lost worker again elsewhere, and after a few losses gives up on all of
    them, whichever was to blame. If `isolate`, each is then run in a process of its own, where a
    crash harms no other. So is every later task, once one has crashed there.
    """

    def __init__(self, simulator: Replicate, client: Any, isolate: bool = True) -> None:
        from asktell.adapters.running import dask_worker

        if client.asynchronous:
            raise SettingError("executor must be a blocking Dask client, got an asynchronous one")
        self._client, self._worker, self._isolate = client, dask_worker, isolate
        self._futures: dict[str, Any] = {}
        self._finished: deque[tuple[str, Task, object]] = deque()
        self._bell: SimpleQueue[None] = SimpleQueue()
        self._rounds: Counter[tuple[int, int]] = Counter()
        self._again: list[Task] = []
        self._crashes = False
        self._name = f"asktell-{uuid.uuid4().hex}"
        self._pieces, packed = 0, _packed("simulate", simulator)
        size = max(_PIECE_BYTES, len(packed) // _MOST_PIECES + 1)
        try:
            for start in range(0, len(packed), size):
                self._pieces += 1
                holder = dask_worker.Holder(packed[start : start + size])
                client.register_plugin(holder, name=f"{self._name}-{start // size}")
        except Exception as error:
            self.close()
            raise _stopped(repr(error)) from error

    def submit(self, task: Task, urgent: bool = False) -> None:
        # Dask would give equal calls one key and one result, and a simulator is not pure.
        key = f"replication-{uuid.uuid4().hex}"
        apart = self._isolate and (self._crashes or (task.request, task.index) in self._rounds)

        # On the client's loop. A blocking fetch never returns if the client closes meanwhile, and
        # in a done-callback it would stop the one thread that all of Dask's callbacks share.
        async def fetch(future: Any) -> None:
            try:
                outcome = await future
            except BaseException as error:
                outcome = error
            self._finished.append((key, task, outcome))
            self._bell.put(None)

        # As bytes, so that Dask does not look inside a design, nor its scheduler load one.
        packed = _packed("the design", task)
        try:
            future = self._client.submit(
                self._worker.replicate,
                self._name,
                self._pieces,
                packed,
                apart,
                key=key,
                pure=False,
                priority=int(urgent),
            )
            self._client.loop.add_callback(fetch, future)
        except Exception as error:
            raise _stopped(repr(error)) from error
        self._futures[key] = future

    def dispatch(self) -> None:
        # A client that closes takes the fetches with it.
        if self._client.status in ("closing", "closed"):
            raise _stopped("the client is closed")
        # Here and not in `take`, which a run still calls while it stops.
        while self._again:
            self.submit(self._again.pop(), urgent=True)

    def wait(self) -> None:
        with suppress(Empty):
            self._bell.get(timeout=POLL_SECONDS)

    def take(self) -> tuple[Task, object] | None:
        while self._finished:
            key, task, outcome = self._finished.popleft()
            del self._futures[key]
            place = task.request, task.index
            if isinstance(outcome, sys.modules["distributed"].KilledWorker):
                self._rounds[place] += 1
                if self._rounds[place] < _MOST_ROUNDS:
                    self._again.append(task)
                    continue
                outcome = Failed("every Dask worker that ran this replication died")
            # The simulator's own exceptions come back as values, so this one is the cluster's.
            if isinstance(outcome, BaseException):
                raise _stopped(repr(outcome)) from outcome
            self._rounds.pop(place, None)
            if isinstance(outcome, self._worker.Crashed):
                self._crashes, outcome = True, Failed(outcome.reason)
            return task, outcome
        return None

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(OSError):
                self._client.cancel(list(self._futures.values()))
            for piece in range(self._pieces):
                with suppress(Exception):  # A worker that has just joined or left may not have it.
                    self._client.unregister_worker_plugin(f"{self._name}-{piece}")
        self._futures.clear()


def _packed(name: str, value: object) -> bytes:
    """`value` as cloudpickle writes it, which covers lambdas and a notebook's functions."""
    cloudpickle = require("cloudpickle", "dask", "a Dask client")
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise SettingError(
            f"{name} cannot be sent to a Dask worker ({error}); open files, locks and connections "
            "inside the simulator"
        ) from error


def _stopped(cause: str) -> SimulationError:
    return SimulationError(
        f"the Dask cluster does not run replications ({cause}); it must be running, with asktell "
        "and the simulator's modules installed. Finished replications are kept, so run again"
    )

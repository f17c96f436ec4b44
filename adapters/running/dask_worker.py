"""What a Dask worker does for a run: it holds the simulator, and runs one replication at a time."""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
from typing import TYPE_CHECKING, Any

from asktell.adapters.extras import require
from asktell.observations import Failed

if TYPE_CHECKING:
    import distributed
else:
    distributed = require("distributed", "dask", "a Dask client")

# It leaves at once when done, since the simulator may have left threads behind.
_CHILD = """
import os, pickle, sys
sys.path[:], simulator, task = pickle.load(sys.stdin.buffer)
outcome = pickle.dumps(pickle.loads(simulator)(pickle.loads(task)))
with open(sys.argv[1], "wb") as file:
    file.write(outcome)
sys.stdout.flush()
os._exit(0)
"""


class Holder(distributed.WorkerPlugin):
    """A piece of the pickled simulator. The scheduler sends it to each worker, later ones too."""

    def __init__(self, piece: bytes) -> None:
        self.piece = piece

    def setup(self, worker: Any) -> None:
        self.loaded = threading.local()


class Crashed(Failed):
    """The replication ended the process that it ran in."""


def replicate(name: str, pieces: int, task: bytes, apart: bool) -> object:
    """Run a task with the simulator that is held as `name`; if `apart`, in a process of its own."""
    holders: Any = [distributed.get_worker().plugins[f"{name}-{i}"] for i in range(pieces)]
    if apart:
        return _apart(b"".join(each.piece for each in holders), task)
    # A copy for each thread, as each of our own worker processes has one.
    if not hasattr(loaded := holders[0].loaded, "simulator"):
        loaded.simulator = pickle.loads(b"".join(each.piece for each in holders))
    return loaded.simulator(pickle.loads(task))


def _apart(simulator: bytes, task: bytes) -> object:
    # Not through multiprocessing, which a worker may not use since it is a daemon.
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", _CHILD, path := os.path.join(folder, "outcome")]
        code = subprocess.run(command, input=pickle.dumps((sys.path, simulator, task))).returncode
        if code or not os.path.exists(path):
            return Crashed(f"the worker process crashed with exit code {code}")
        with open(path, "rb") as file:
            return pickle.load(file)

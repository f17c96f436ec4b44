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
    """The pickled simulator. The scheduler sends it once to each worker, later ones included."""

    def __init__(self, simulator: bytes) -> None:
        self.simulator = simulator

    def setup(self, worker: Any) -> None:
        self.loaded = threading.local()


class Crashed(Failed):
    """The replication ended the process that it ran in."""


def replicate(name: str, task: bytes, apart: bool) -> object:
    """Run a task with the simulator of the holder `name`; if `apart`, in a process of its own."""
    holder: Any = distributed.get_worker().plugins[name]
    if apart:
        return _apart(holder.simulator, task)
    # A copy for each thread, as each of our own worker processes has one.
    if not hasattr(holder.loaded, "simulator"):
        holder.loaded.simulator = pickle.loads(holder.simulator)
    return holder.loaded.simulator(pickle.loads(task))


def _apart(simulator: bytes, task: bytes) -> object:
    # Not through multiprocessing, which a worker may not use since it is a daemon.
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", _CHILD, path := os.path.join(folder, "outcome")]
        code = subprocess.run(command, input=pickle.dumps((sys.path, simulator, task))).returncode
        if code or not os.path.exists(path):
            return Crashed(f"the worker process crashed with exit code {code}")
        with open(path, "rb") as file:
            return pickle.load(file)

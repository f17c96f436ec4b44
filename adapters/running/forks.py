"""When a copy of this process can stand in for it. A copy has none of its other threads."""

import multiprocessing
import sys
import threading

LOST_THREADS = (
    "; it ran in a forked copy of your process, which has none of its other threads. If the "
    "simulator needs those, pass executor=ThreadPoolExecutor(1)"
)


def has_working_threads() -> bool:
    """Whether there are other threads than those that merely keep watch, which are daemons."""
    return sum(not thread.daemon for thread in threading.enumerate()) > 1


def can_fork() -> bool:
    """On macOS that is unsafe, and so it is wherever a pool of threads may be waited for."""
    if sys.platform != "linux" or multiprocessing.current_process().daemon:
        return False
    from threadpoolctl import threadpool_info

    names = [thread.name for thread in threading.enumerate()]
    pooled = any(x.startswith("ThreadPoolExecutor-") or x.endswith("(worker)") for x in names)
    # GNU OpenMP does not notice that its threads are gone.
    return not pooled and not any(
        each["prefix"] == "libgomp" and each["num_threads"] > 1 for each in threadpool_info()
    )

"""A large simulator on a local Dask cluster: busy workers, memory, and the loss of a worker."""

import logging
import os
import signal
import threading
import time

import numpy as np
import psutil
from distributed import Client, LocalCluster

import asktell
from asktell.strategies import AutoSearch, AutoSelect
from tests.benchmarks.harness import parse_options, print_table

PROCESSES, THREADS, BUDGET = 4, 16, 2500
SECONDS, SPREAD = 2.0, 0.5  # Of the log of a duration: the middle 90% span a factor of 5.


class Model:
    """A simulator of 12 MB that sleeps, and says for how long."""

    def __init__(self):
        self.table = np.random.default_rng(0).random(1_500_000)

    def __call__(self, design, rng):
        time.sleep(seconds := SECONDS * rng.lognormal(-(SPREAD**2) / 2, SPREAD))
        return {"cost": np.sum(np.square(design)) + 6 * rng.normal(), "slept": seconds}


CASES = {
    "select": lambda **settings: AutoSelect(np.linspace(0, 3, 10).tolist(), **settings),
    "search": lambda **settings: AutoSearch([(-5, 5)] * 4, **settings),
    "loss": lambda **settings: AutoSelect(np.linspace(0, 3, 10).tolist(), **settings),
}


def measure(case, seed):
    # The scheduler runs in this process, so one figure covers it and the client.
    cluster = LocalCluster(
        n_workers=PROCESSES,
        threads_per_worker=THREADS,
        host="127.0.0.1",
        dashboard_address=None,
        silence_logs=logging.CRITICAL,
    )
    with cluster, Client(cluster) as client:
        strategy = CASES[case](budget=BUDGET, seed=seed, objectives="cost")
        process, over = psutil.Process(), threading.Event()
        sizes = [process.memory_info().rss]

        def watch():
            while not over.wait(0.05):
                sizes.append(process.memory_info().rss)

        threading.Thread(target=watch, daemon=True).start()
        if case == "loss":
            victim = next(iter(client.run(os.getpid).values()))
            threading.Timer(20, os.kill, (victim, signal.SIGKILL)).start()
        began = time.perf_counter()
        result = asktell.run(strategy, Model(), PROCESSES * THREADS, client, False, True)
        seconds = time.perf_counter() - began
        over.set()
    slept = strategy._accounts.others["slept"]
    busy = float(slept.n @ slept.means[:, 0]) / (PROCESSES * THREADS * seconds)
    grown = (max(sizes) - sizes[0]) / 2**20
    return case, f"{busy:.0%}", f"{grown:.0f}", int(slept.n.sum()), result.failures


if __name__ == "__main__":
    options = parse_options(__doc__, CASES)
    header = ["Case", "Busy", "Growth, MB", "Results", "Failures"]
    print_table("64 worker threads", header, (measure(x, options.seed) for x in options.parts))

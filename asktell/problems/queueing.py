"""The formulas behind the factory's cheap models."""

import math
from collections.abc import Iterable

import numpy as np


def mean_present(load: float, servers: int) -> float:
    """The mean number of parts in an M/M/c queue that keeps `load` servers busy on average."""
    if load >= servers:
        return math.inf
    lost = 1.0  # Erlang's loss formula, by the recursion that needs no factorials.
    for count in range(1, servers + 1):
        lost = load * lost / (count + load * lost)
    waits = servers * lost / (servers - load * (1 - lost))
    return load + waits * load / (servers - load)


def batch_time(batch: int, steps: Iterable[tuple[int, float]]) -> float:
    """The time for `batch` parts to pass through empty stations, each `(servers, fixed time)`."""
    ready = np.zeros(batch)
    for servers, time in steps:
        # With equal times the servers take parts in turn, so each column is one server's work.
        width = min(servers, batch)
        turns = np.zeros((-(-batch // width), width))
        turns.flat[:batch] = ready
        worked = time * np.arange(len(turns))[:, None]
        ready = (np.maximum.accumulate(turns - worked) + worked + time).ravel()[:batch]
    return float(ready[-1])

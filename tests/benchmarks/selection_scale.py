"""What selection costs among 100,000 designs. Each part runs in a process of its own."""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from asktell.strategies import AutoSelect, OCBAsb
from tests.benchmarks.harness import print_table

MANY = 100_000
REPLICATIONS = 1_000_000


def advance(strategy, means, rng, until, n=None):
    """Run on to `until` replications, and return the CPU seconds that it took."""
    began = time.process_time()
    while strategy.spent < until and (requests := strategy.ask(n)):
        for request in requests:
            values = rng.normal(means[request.design], 1, request.replications)
            strategy.tell(request, values.tolist())
    return time.process_time() - began


def decision_cost(size, m):
    """Microseconds for one of OCBAsb's decisions, once its index is built."""
    rng = np.random.default_rng(0)
    means = rng.standard_normal(size)
    strategy = OCBAsb(range(size), m=m, budget=size + 10_000, seed=0)
    advance(strategy, means, rng, size + 100)
    return advance(strategy, means, rng, size + 5_100) / 5_000 * 1e6


def whole_run(kind, n, crn):
    """CPU seconds and peak megabytes for a million replications and the result."""
    rng = np.random.default_rng(0)
    means = rng.standard_normal(MANY)
    strategy = kind(range(MANY), m=10, budget=REPLICATIONS, crn=crn, seed=0)
    advance(strategy, means, rng, REPLICATIONS, n)
    found = len(set(strategy.result().selected) & set(means.argsort()[:10].tolist()))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time(), peak / (2**20 if sys.platform == "darwin" else 2**10), found


def apart(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def decision_rows():
    for share in 0, 0.1:
        few, many = (apart(decision_cost, k, max(1, int(share * k))) for k in (100, MANY))
        yield f"{share:.0%}" if share else "1", f"{few:.0f}", f"{many:.0f}", f"{many / few:.2f}"


def run_rows():
    for kind, n, crn in (OCBAsb, 64, False), (AutoSelect, 64, False), (AutoSelect, 64, True):
        seconds, peak, found = apart(whole_run, kind, n, crn)
        yield kind.__name__, f"ask({n})", crn, f"{seconds:.0f}", f"{peak:.0f}", found


if __name__ == "__main__":
    header = ["m", "100 designs, µs", "100,000 designs, µs", "Ratio"]
    print_table("One OCBAsb decision", header, decision_rows())
    header = ["Allocator", "Loop", "crn", "CPU s", "Peak MB", "Of the best 10, found"]
    print_table("A million replications", header, run_rows())

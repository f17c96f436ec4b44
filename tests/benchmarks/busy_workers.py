"""How busy AutoSelect and AutoSearch keep 8 workers when replications vary in length."""

import argparse
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import asktell
from asktell.strategies import AutoSearch, AutoSelect
from tests.benchmarks.harness import print_table

WORKERS = 8
TARGET = 0.8
SPREAD = 0.75  # Of the log of a duration: the middle 90% span a factor of 12.

CASES = {
    "AutoSelect, 10 designs": (
        lambda **settings: AutoSelect(range(10), **settings),
        lambda design, rng: design + 6 * rng.normal(),
    ),
    "AutoSearch, 4 variables": (
        lambda **settings: AutoSearch([(-5, 5)] * 4, **settings),
        lambda x, rng: np.sum((x - 1) ** 2) + rng.normal(),
    ),
}


def busy_share(case, asynchronous, options):
    """Time asleep over workers × wall time, on a study file, start and end included."""
    make, value = CASES[case]
    slept = []

    def simulate(design, rng):
        # The planned time counts, so that a late wake-up on a loaded machine is not work.
        seconds = options.seconds * rng.lognormal(-(SPREAD**2) / 2, SPREAD)
        time.sleep(seconds)
        slept.append(seconds)
        return value(design, rng)

    strategy = make(budget=options.budget, seed=options.seed)
    with (
        tempfile.TemporaryDirectory() as folder,
        asktell.Study.create(Path(folder, "study.db"), strategy) as study,
        ThreadPoolExecutor(WORKERS) as threads,
    ):
        start = time.perf_counter()
        asktell.run(study, simulate, WORKERS, threads, progress=False, asynchronous=asynchronous)
        return sum(slept) / (WORKERS * (time.perf_counter() - start))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=500, help="replications (default: 500)")
    parser.add_argument("--seconds", type=float, default=0.5, help="mean sleep (default: 0.5)")
    parser.add_argument("--seed", type=int, default=0, help="another seed gives fresh runs")
    options = parser.parse_args()

    def rows():
        for case in CASES:
            batched, busy = (busy_share(case, mode, options) for mode in (False, True))
            met = "yes" if busy >= TARGET else "NO"
            yield case, f"{batched:.0%}", f"{busy:.0%}", f"{TARGET:.0%}", met

    header = ["Strategy", "In batches", "Asynchronous", "At least", "Met"]
    print_table(f"Share of time that {WORKERS} workers are busy", header, rows())


if __name__ == "__main__":
    main()

"""What importing asktell costs, beside cmaes."""

import resource
import subprocess
import sys

import numpy as np

from tests.benchmarks.harness import print_table

STATEMENTS = [
    "import cmaes",
    "import asktell",
    "from asktell.strategies import AutoSearch",
    "from asktell import minimize",
]
REPEATS = 11


def cpu_seconds(statement):
    def used():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before = used()
    subprocess.run([sys.executable, "-c", statement], check=True)
    return used() - before


if __name__ == "__main__":
    times = np.median([list(map(cpu_seconds, STATEMENTS)) for _ in range(REPEATS)], axis=0)
    rows = [
        (f"`{statement}`", f"{time * 1e3:.0f}", f"{time / times[0]:.2f}")
        for statement, time in zip(STATEMENTS, times, strict=True)
    ]
    print_table("A new process", ["Statement", "CPU ms", "Over cmaes"], rows)

"""Processes that share a study and are killed at random, and the check that nothing was lost.

Run as a module, it is one such process: it prints each row's id once it has been given the row, and
again once its tell has been acknowledged.
"""

import random
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

from asktell import Study
from asktell.strategies import AutoSelect

ROOT = Path(__file__).parents[3]


def value_of(row):
    return random.Random(row.seed).gauss(row.design, 5)


def work(path, take_over):
    with Study(path) as study:
        print("ready 0", flush=True)
        rows = study.rows(pending=True) if take_over else []
        while rows or (rows := study.ask_rows(3)):
            sys.stdout.write("".join(f"given {row.id}\n" for row in rows))
            # A simulation's worth of time, in which the other processes get their turn.
            time.sleep(0 if take_over else 0.1)
            while rows:
                row = rows.pop()
                study.tell_rows([(row.id, value_of(row))])
                print("told", row.id, flush=True)


def start(path, *flags):
    command = [sys.executable, "-m", "tests.adapters.studies.crashing", str(path), *flags]
    return subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True)


def said(output, word):
    lines = output.splitlines(keepends=True)
    return [int(line.split()[1]) for line in lines if line.startswith(word) and line[-1] == "\n"]


def check(path, acknowledged):
    """Assert that the study holds each acknowledged tell once. Returns how many are told."""
    with Study(path) as study:
        rows, result = study.rows(), study.result()
    told = [row for row in rows if row.state == "told"]
    assert len(set(acknowledged)) == len(acknowledged)
    assert set(acknowledged) <= {row.id for row in told}
    assert all(row.values == (value_of(row),) for row in told)
    assert len({row.seed for row in rows}) == len(rows)
    counts = Counter(row.design for row in told)
    assert [estimate.n for estimate in result.estimates] == [counts[i] for i in range(10)]
    assert result.spent == len(told)
    return len(told)


def kill_repeatedly(path, kills, seed=0):
    """Kill a working process `kills` times. Returns the tells acknowledged and those stored."""
    Study.create(path, AutoSelect(range(10), budget=10**6, seed=seed)).close()
    rng, acknowledged = random.Random(seed), []
    for _ in range(kills):
        with start(path, "--take-over") as process:
            assert process.stdout.readline() == "ready 0\n"
            time.sleep(rng.uniform(0, 0.25))
            process.kill()
            acknowledged += said(process.stdout.read(), "told")
        stored = check(path, acknowledged)
    return len(acknowledged), stored


def share(path, processes, budget):
    """Have `processes` work on one study at once. Returns how many tells each made."""
    Study.create(path, AutoSelect(range(10), budget=budget, seed=0)).close()
    running = [start(path) for _ in range(processes)]
    outputs = [process.communicate()[0] for process in running]
    assert [process.returncode for process in running] == [0] * processes
    given = sorted(number for output in outputs for number in said(output, "given"))
    assert given == list(range(1, budget + 1))
    tells = [said(output, "told") for output in outputs]
    assert check(path, [number for each in tells for number in each]) == budget
    return [len(each) for each in tells]


if __name__ == "__main__":
    work(sys.argv[1], "--take-over" in sys.argv)

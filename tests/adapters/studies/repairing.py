"""Processes that are killed while they repair or migrate a study, and the check of what is left.

Run as a module, it is one such process. It prints each step once that has been acknowledged.
"""

import random
import shutil
import sqlite3
import subprocess
import sys
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np

from asktell import Study
from asktell.strategies import AutoSelect
from tests.adapters.studies.crashing import ROOT, said, value_of

OLD = Path(__file__).parent / "samples/version-1-final.db"
TYPO = 1e6


def work(path):
    """Of every six rows two get a typo and two fail. Each pair is repaired in one call."""
    with Study(path) as study:
        print("ready 0", flush=True)
        while True:
            rows = study.rows()
            if typos := [row for row in rows if row.values == (TYPO,)]:
                study.tell_rows([(row.id, value_of(row)) for row in typos], correct=True)
                sys.stdout.write("".join(f"corrected {row.id}\n" for row in typos))
            failed = [row.id for row in rows if row.state == "failed"]
            study.retry_rows()
            print("".join(f"retried {number}\n" for number in failed), end="", flush=True)
            rows = study.rows(pending=True) or study.ask_rows(6)
            slips = [TYPO, TYPO, None, None, *map(value_of, rows[4:])]
            study.tell_rows(zip((row.id for row in rows), slips, strict=True))
            study.ask_rows(6)  # So that the strategy takes in the slips.


def migrate(path):
    with Study(path) as study:
        study.result()
        print("ready 0", flush=True)
        study.tell_rows([(1, TYPO), (2, TYPO)], correct=True)
        print("corrected 1", flush=True)
        time.sleep(60)


def killed(job, path, seconds):
    command = [sys.executable, "-m", "tests.adapters.studies.repairing", job, str(path)]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "ready 0\n"
        time.sleep(seconds)
        process.kill()
        return process.stdout.read()


def kill_repairs(path, kills, seed=0):
    """Kill a repairing process `kills` times. Returns how many repairs were acknowledged."""
    Study.create(path, AutoSelect(range(10), budget=10**6, seed=seed)).close()
    rng, corrected, retried = random.Random(seed), set(), set()
    for _ in range(kills):
        output = killed("work", path, rng.uniform(0.05, 0.6))
        corrected |= set(said(output, "corrected"))
        retried |= set(said(output, "retried"))
        with Study(path) as study:
            rows, result = study.rows(), study.result()
        on_record = {row.id for row in rows if row.reason == f"corrected from {TYPO}"}
        assert corrected <= on_record and retried <= {x.id for x in rows if x.state == "retried"}
        assert all(row.values == (value_of(row),) for row in rows if row.id in on_record)
        states = Counter(row.state for row in rows)
        assert len(on_record) % 2 == states["retried"] % 2 == 0
        assert (result.spent, result.failures) == (
            states["told"] + states["failed"],
            states["failed"],
        )
        for design, estimate in zip(result.designs, result.estimates, strict=True):
            values = [row.values[0] for row in rows if row.design == design and row.values]
            assert estimate.n == len(values)
            assert not values or np.isclose(estimate.mean, np.mean(values), rtol=1e-9, atol=1e-9)
    return len(corrected) + len(retried)


def kill_migrations(folder, kills, seed=0):
    """Kill the first change to a version-1 study. Returns how often each version was left."""
    rng, left = random.Random(seed), Counter()
    with Study(shutil.copy(OLD, folder / "before.db")) as study:
        before = [(row.id, row.seed, row.state, row.values) for row in study.rows()]
        began = time.perf_counter()
        study.tell_rows([(1, TYPO), (2, TYPO)], correct=True)
        seconds = time.perf_counter() - began
    after = [(*row[:3], (TYPO,)) for row in before[:2]] + before[2:]
    for number in range(kills):
        path = shutil.copy(OLD, folder / f"old-{number}.db")
        output = killed("migrate", path, rng.uniform(0, 2 * seconds))
        with Study(path) as study:
            rows = [(row.id, row.seed, row.state, row.values) for row in study.rows()]
            typos = sum(estimate.mean > TYPO / 100 for estimate in study.result().estimates)
        with closing(sqlite3.connect(path)) as connection:
            (version,) = connection.execute("PRAGMA user_version").fetchone()
        assert (rows, bool(typos)) == ((before, False) if version == 1 else (after, True))
        assert version > 1 or not output
        left[version] += 1
    return left


if __name__ == "__main__":
    {"work": work, "migrate": migrate}[sys.argv[1]](sys.argv[2])

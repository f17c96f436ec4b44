"""`tell --simulator`, killed at random moments, and the check that nothing was lost."""

import contextlib
import io
import multiprocessing
import random
import subprocess
import time
from pathlib import Path

from asktell import Study
from asktell.adapters.cli import main
from asktell.strategies import Equal

FILES = "--simulator", "m.toml", "--folders", "runs"
ROUND = 20


def new_study(folder, budget):
    folder.mkdir()
    (folder / "m.toml").write_text('command = ["echo", "{design}.{seed}"]')
    Study.create(folder / "s", Equal(range(10), budget=budget, seed=0)).close()
    return folder


def prepare(count):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["ask", "s", "-n", str(count), *FILES]) == 0
    return printed.getvalue().split()


def run_all(folders):
    scripts = "".join(f"{Path(each, 'run.sh')}\n" for each in folders)
    subprocess.run(["xargs", "-n", "1", "-P", "2", "sh"], input=scripts, text=True, check=True)


def tell():
    raise SystemExit(main(["tell", "s", *FILES]))


def told():
    with Study("s") as study:
        rows = [row for row in study.rows() if row.state != "pending"]
        assert all(row.values == (float(f"{row.design}.{row.seed}"),) for row in rows)
        assert sum(each.n for each in study.result().estimates) == len(rows)
    return len(rows)


def kill_tells(folder, kills):
    """Each round is told by a process that is killed, and then again.

    Returns how many results such a process acknowledged, and how many are stored in the end.
    """
    rng, acknowledged, took = random.Random(0), 0, 0.05
    with contextlib.chdir(new_study(folder, kills * ROUND)):
        for before in range(0, kills * ROUND, ROUND):
            run_all(prepare(ROUND))
            (process := multiprocessing.get_context("fork").Process(target=tell)).start()
            process.join(rng.uniform(0.3, 1.6) * took)
            process.kill()
            process.join()
            acknowledged += ROUND * (process.exitcode == 0)
            assert told() in {before + ROUND, before + ROUND * (process.exitcode == 0)}
            stored, began = told(), time.perf_counter()
            assert main(["tell", "s", *FILES]) == 0 and told() == before + ROUND
            took = time.perf_counter() - began if stored == before else took
        return acknowledged, told()

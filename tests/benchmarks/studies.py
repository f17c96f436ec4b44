"""Study files: what survives kills and sharing, and what a tell and an ask cost."""

import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path

import numpy as np

from asktell import Study
from asktell.adapters.cli import main
from asktell.strategies import AutoSearch, AutoSelect, OCBAsb
from tests.adapters.external.killing import FILES, kill_tells, new_study, prepare, run_all
from tests.adapters.studies.crashing import ROOT, kill_repeatedly, share
from tests.adapters.studies.repairing import kill_migrations, kill_repairs
from tests.benchmarks.harness import parse_options, print_table

STRATEGIES = {
    "AutoSelect, 100 designs": lambda **keywords: AutoSelect(range(100), **keywords),
    "OCBAsb, 1,000 designs": lambda **keywords: OCBAsb(range(1000), **keywords),
    "AutoSearch, 10 variables": lambda **keywords: AutoSearch([(-5, 5)] * 10, **keywords),
}


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def crashes(folder):
    acknowledged, stored = kill_repeatedly(folder / "killed.db", kills=200)
    print(f"\n200 kills: {acknowledged} tells acknowledged, all among the {stored} stored.")
    repairs = kill_repairs(folder / "repaired.db", kills=60)
    print(f"60 kills: {repairs} corrections and retries acknowledged, all stored and on record.")
    print(f"60 kills of a migration, by the version left: {dict(kill_migrations(folder, 60))}")
    print(f"8 processes, 2,000 replications, each told once: {share(folder / 's.db', 8, 2000)}")


def tells(folder):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    peer = optuna.create_study(
        storage=f"sqlite:///{folder / 'optuna.db'}", sampler=optuna.samplers.RandomSampler(0)
    )

    def peer_step():
        trial = peer.ask()
        peer.tell(trial, trial.suggest_float("x", 0, 1))

    times = []
    with Study.create(folder / "tells.db", AutoSelect(range(10), budget=200, seed=0)) as study:
        for value in np.random.default_rng(0).random(200).tolist():
            asked = []
            ask = seconds(lambda asked=asked: asked.extend(study.ask(1)))
            tell = seconds(lambda asked=asked, value=value: study.tell(asked[0], value))
            times.append((tell, ask, seconds(peer_step)))
    tell, ask, other = np.median(times, axis=0) * 1e3
    row = f"{tell:.1f}", f"{ask:.1f}", f"{other:.1f}", f"{tell / other:.2f}"
    print_table("Milliseconds", ["Tell", "Ask", "Optuna's ask and tell", "Tell over Optuna"], [row])


def filled(path, make, replications):
    rng = np.random.default_rng(0)
    with Study.create(path, make(budget=2 * replications, seed=0)) as study:
        for _ in range(20):
            rows = study.ask_rows(replications // 20)
            study.tell_rows((row.id, np.sum(np.square(row.design)) + rng.normal()) for row in rows)
        study.ask(1)
    return path


def asks(folder):
    def command(path):
        line = [sys.executable, "-m", "asktell", "ask", path, "-n", "4"]
        return seconds(lambda: subprocess.run(line, cwd=ROOT, check=True, capture_output=True))

    def row(number, name):
        paths = [filled(folder / f"{number}-{n}.db", STRATEGIES[name], n) for n in (1000, 100_000)]
        small, large = np.median([[command(path) for path in paths] for _ in range(7)], axis=0)
        return name, f"{small:.2f}", f"{large:.2f}", f"{large / small:.2f}"

    header = ["Strategy", "1,000 replications", "100,000", "Ratio"]
    print_table("Seconds for `asktell ask -n 4`", header, map(row, range(9), STRATEGIES))


def folders(folder):
    acknowledged, stored = kill_tells(folder / "killed", kills=60)
    print(
        f"\n60 kills of `tell --simulator`: {acknowledged} results acknowledged, {stored} stored."
    )

    def once(count, turn):
        with chdir(new_study(folder / f"{count}-{turn}", count)):
            paths = []
            ask = seconds(lambda: paths.extend(prepare(count)))
            run_all(paths)
            return ask, seconds(lambda: main(["tell", "s", *FILES]))

    small, large = np.median([once(1000, x) for x in range(3)], axis=0), np.array(once(10_000, 0))
    rows = zip(
        ["ask", "tell"], small.round(2), large.round(2), (large / small).round(1), strict=True
    )
    print_table("Seconds, without starting Python", ["", "1,000 folders", "10,000", "Ratio"], rows)


PARTS = {"crashes": crashes, "tells": tells, "asks": asks, "folders": folders}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for part in parse_options(__doc__, PARTS).parts:
            PARTS[part](Path(name))

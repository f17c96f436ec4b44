"""BAQM starts a genetic algorithm, and OCBA-sb ranks each of its generations.

One ask/tell loop drives all three. The run is saved in the middle of a generation, with requests
still open, and the resumed run ends exactly as an uninterrupted one does.
"""

import tempfile
from pathlib import Path

import numpy as np

import asktell
from asktell import Choice, Integer, Linear, Space
from asktell.strategies import BAQM, GeneticAlgorithm, OCBAsb, grid_groups

LOADS = {"cut": 2.0, "weld": 9.0, "paint": 5.0, "pack": 1.0}
SPACE = Space(
    {**{station: Integer(1, 20) for station in LOADS}, "rule": Choice(["fifo", "spt"])},
    constraints=[Linear(dict.fromkeys(LOADS, 1), low=24, high=24)],
)


def simulate(design, seed):
    """The mean delay of 50 orders, when 24 workers are shared among four stations."""
    means = [load / design[station] for station, load in LOADS.items()]
    delays = np.random.default_rng(seed).exponential(means, (50, len(means))).sum(axis=1)
    return float(delays.mean()) * (0.9 if design["rule"] == "spt" else 1.0)


def new_search():
    groups = grid_groups(SPACE, {"weld": 3, "rule": 2})
    return GeneticAlgorithm(
        SPACE,
        budget=1_000,
        population=20,
        elites=4,
        initializer=BAQM(groups, budget=60, alpha=0.2),
        allocator=OCBAsb.template(budget=80),
        seed=1,
    )


def run(search, save_at=None):
    """The loop. Once `save_at` replications are spent, it goes on from a snapshot."""
    while requests := search.ask():
        if save_at is not None and search.spent >= save_at:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / "search.json"
                asktell.save(search, path)
                search = asktell.load(path)
            requests, save_at = search.requests, None
            print(f"Resumed in generation {search.generation + 1}: {search}")
        for request in requests:
            search.tell(request, [simulate(request.design, seed) for seed in request.seeds])
    return search.result()


resumed = run(new_search(), save_at=440)
print(resumed)
assert resumed == run(new_search())
print("The uninterrupted run gives the same result.")

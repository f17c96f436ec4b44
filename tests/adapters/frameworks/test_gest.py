import json
import random
import subprocess
import sys

import pytest

from asktell.errors import SettingError, SimulationError
from asktell.strategies import EvolutionStrategy
from tests.chance import usually
from tests.support import ENVIRONMENT

pytest.importorskip("gest_api")

from gest_api.vocs import VOCS

from asktell.adapters.frameworks.gest import Generator


def generator_of(budget=63, strategy=None, seed=1, **fields):
    fields = {"variables": {"x": [-3, 3]}, "objectives": {"f": "MAXIMIZE"}, **fields}
    vocs = VOCS(constants={"seed": 0, "top": 5}, **fields)
    return Generator(vocs, budget=budget, strategy=strategy, seed=seed, seed_constant="seed")


def evaluated(points):
    return [
        {**p, "f": random.Random(p["seed"]).gauss(p["top"] - (p["x"] - 1) ** 2, 0.1), "g": p["x"]}
        for p in points
    ]


@pytest.mark.parametrize("strategy", [None, EvolutionStrategy])
@pytest.mark.parametrize("size", [1, 7])
@usually
def test_batches_are_exact_across_generations_and_end_at_the_budget(strategy, size, seed):
    generator, seen = generator_of(strategy=strategy, seed=seed), []
    for _ in range(63 // size):
        points = generator.suggest(size)
        assert len(points) == size
        generator.ingest(evaluated(points)[::-1])
        seen += points
    assert len({p["_id"] for p in seen}) == len({p["seed"] for p in seen}) == 63
    result = generator.result()
    assert result.stop_reason == "budget"
    assert sum(estimate.n for estimate in result.estimates) == 63
    assert result.best["x"] == pytest.approx(1, abs=0.4)
    assert generator.suggest() == []
    with pytest.raises(ValueError, match="0 left"):
        generator.suggest(1)


def test_the_method_chooses_the_batch_for_discrete_variables_and_two_objectives():
    generator = generator_of(
        variables={"x": {-1, 0, 1, 2}, "rule": {"fifo", "spt"}},
        objectives={"f": "MAXIMIZE", "g": "MINIMIZE"},
        budget=120,
    )
    while points := generator.suggest():
        generator.ingest(evaluated(points))
    assert {design["x"] for design in generator.result().selected} == {-1, 0, 1}


def test_a_refused_call_changes_nothing():
    generator = generator_of()
    with pytest.raises(ValueError, match="63 left"):
        generator.suggest(64)
    points = evaluated(generator.suggest(2))
    assert points == evaluated(generator_of().suggest(2))
    for bad in points[0], {"_id": 99, "f": 1}, {"x": 9, "f": 1}, {"x": 0}, {"x": 0, "f": "a"}:
        with pytest.raises(ValueError):
            generator.ingest([*points, bad])
        assert generator.result().best is None
    generator.ingest(points)
    assert generator.result().spent == 2


def test_an_outside_point_is_free_and_finalize_returns_what_is_pending():
    generator = generator_of()
    generator.ingest([{"x": 1.0, "f": 5.0}])
    assert (generator.result().best, generator.result().spent) == ({"x": 1.0}, 0)
    generator.suggest(2)
    generator.finalize()
    assert len(generator.suggest(63)) == 63


def test_a_run_that_only_fails_ends_early():
    generator = generator_of()
    with pytest.raises(SimulationError):
        for _ in range(30):
            generator.ingest([{**point, "f": None} for point in generator.suggest(1)])


@pytest.mark.parametrize(
    "fields",
    [
        {"objectives": {}},
        {"objectives": {"f": "EXPLORE"}},
        {"variables": {"x": "CONTEXTUAL"}},
    ],
)
def test_what_a_search_cannot_honour_is_refused(fields):
    with pytest.raises(SettingError):
        generator_of(**fields)


@pytest.mark.parametrize("strategy", [None, EvolutionStrategy])
@pytest.mark.parametrize(
    ("constraint", "low", "high"),
    [
        (["LESS_THAN", 0.4], -0.1, 0.4),
        (["GREATER_THAN", 1.7], 1.7, 2.3),
        (["BOUNDS", -2, -1], -1.5, -1),
    ],
)
@usually
def test_constraints_are_kept_and_observables_recorded(strategy, constraint, low, high, seed):
    generator = generator_of(
        200 if strategy else 50, strategy, seed, constraints={"g": constraint}, observables={"h"}
    )
    while points := generator.suggest():
        generator.ingest([{**point, "h": 2 * point["g"]} for point in evaluated(points)])
    result = generator.result()
    assert low <= result.best["x"] <= high
    assert result.outputs["h"].mean == pytest.approx(2 * result.best["x"])


@pytest.mark.parametrize("dropped", [(), ("_id",), ("_id", "seed")])
def test_a_restart_from_history_runs_new_seeds(dropped):
    history = []
    for _ in range(3):
        generator = generator_of(21, EvolutionStrategy)
        generator.ingest(
            [{k: x for k, x in point.items() if k not in dropped} for point in history]
        )
        for _ in range(3):
            generator.ingest(points := evaluated(generator.suggest(7)))
            history += points
    seeds = {point["seed"] for point in history}
    assert len(seeds) == sum(each.n for each in generator.result().estimates) == 63


ENSEMBLE = """
import json, random, sys, time
from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
from asktell.adapters.frameworks.gest import Generator

def simulate(point):
    luck = random.Random(int(point["seed"]))
    value = luck.gauss(5 - (point["x"] - 1) ** 2, 0.1)
    time.sleep(0.02 * luck.random())
    return {"f": value if luck.random() > 0.1 else float("nan"), "g": point["x"]}

def run(earlier):
    vocs = VOCS(
        variables={"x": [-3, 3]},
        objectives={"f": "MAXIMIZE"},
        constraints={"g": ["LESS_THAN", 2]} if way == "async" else {},
        constants={"seed": 0},
    )
    generator = Generator(vocs, budget=60, seed=1, seed_constant="seed")
    inputs = {} if earlier is None else {"inputs": ["x", "seed", "f", "_id"]}
    size = 7 if way == "uneven" else 4
    history, _, flag = Ensemble(
        libE_specs=LibeSpecs(comms="local", nworkers=3, gen_on_manager=True, final_gen_send=True),
        sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=size, **inputs),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens, user={"async_return": way == "async"}),
        exit_criteria=ExitCriteria(sim_max=60),
        H0=earlier,
    ).run()
    return generator.result(), history, flag

if __name__ == "__main__":
    way = sys.argv[1]
    result, history, flag = run(run(None)[1] if way == "restart" else None)
    gaps = history["f"] != history["f"]
    # A row that still gives the constraint counts, at a design that has also had a whole one.
    partial = sum(x in history["x"][~gaps] for x in history["x"][gaps]) if way == "async" else 0
    counts = [len(set(history["seed"])), int(gaps.sum()), partial]
    told = sum(estimate.n for estimate in result.estimates)
    print(json.dumps([flag, *counts, told, result.stop_reason, result.best["x"]]))
"""


@pytest.mark.long
@pytest.mark.parametrize("way", ["batches", "uneven", "async", "restart"])
def test_libensemble_runs_it_on_local_workers(way, tmp_path):
    pytest.importorskip("libensemble")
    (tmp_path / "ensemble.py").write_text(ENSEMBLE)
    done = subprocess.run(
        [sys.executable, "ensemble.py", way],
        cwd=tmp_path,
        env=ENVIRONMENT,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    flag, points, failed, partial, told, reason, x = json.loads(done.stdout.splitlines()[-1])
    assert (flag, points, reason) == (0, 120 if way == "restart" else 60, "budget")
    assert failed > 0 and told == points - failed + partial
    assert x == pytest.approx(1, abs=0.4)


def test_a_seed_that_the_framework_overwrote_is_refused_and_an_undeclared_one_is_carried():
    generator = generator_of()
    point = generator.suggest(1)[0]
    with pytest.raises(ValueError, match="Xopt overwrites constants"):
        generator.ingest([point | {"seed": 0, "f": 1}])
    generator.ingest([point | {"seed": float(point["seed"]), "f": 1}])
    vocs = VOCS(variables={"x": [-3, 3]}, objectives={"f": "MINIMIZE"})
    assert len({x["seed"] for x in Generator(vocs, budget=9, seed_constant="seed").suggest(4)}) == 4

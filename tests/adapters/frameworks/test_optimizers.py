"""Other frameworks' optimizers in our loop. The contract suite runs them too."""

import copy
import math
import os
import pickle
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import asktell
from asktell import Choice, Integer, Real, Space
from asktell.adapters.studies.study import Study
from asktell.errors import SettingError, SnapshotError, SpaceError
from asktell.strategies import ConstrainedOCBA, Equal, OCBAsb
from tests.chance import usually
from tests.contract.foreign import PACKAGES, foreign_search
from tests.support import drive, finish, noise, sphere

BOX = [(-5, 5)] * 2
regret = sphere()
every_search = pytest.mark.parametrize("name", ["PyCMA", "CMAES", "Nevergrad", "Pymoo"])
both_cmas = pytest.mark.parametrize("name", ["PyCMA", "CMAES"])


def make(name, space=BOX, budget=200, seed=0, **keywords):
    kind = foreign_search(name) or pytest.skip(f"needs {PACKAGES[name]}")
    return kind(space, budget=budget, seed=seed, **keywords)


def global_state():
    return random.getstate(), pickle.dumps(np.random.get_state())  # noqa: NPY002


@every_search
@usually(runs=1)
def test_it_maximizes_past_failures_without_printing_or_writing(
    name, tmp_path, monkeypatch, capfd, seed
):
    monkeypatch.chdir(tmp_path)
    search = make(name, budget=600, seed=seed, maximize=True, allocator=OCBAsb.template(budget=30))
    result = finish(search, lambda x, seed: None if x[0] < -1 else -sphere(0.1)(x, seed))
    assert result.spent == 600 and result.failures and result.details["confirmed"]
    assert regret(result.best, 0) < 0.2
    assert capfd.readouterr() == ("", "") and not list(tmp_path.iterdir())


@every_search
def test_json_is_refused_and_pickle_named(name, tmp_path):
    search = make(name)
    for write in lambda path: asktell.save(search, path), lambda path: Study.create(path, search):
        with pytest.raises(SnapshotError, match=r"the state of .* JSON snapshot; use pickle"):
            write(tmp_path / "run")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("PyCMA", {}),
        ("PyCMA", {"options": {"CMA_diagonal": 3}}),
        ("CMAES", {"options": {"lr_adapt": True}}),
        ("Nevergrad", {"optimizer": "TwoPointsDE"}),
        ("Pymoo", {}),
    ],
)
def test_copies_resume_exactly_and_the_global_generators_are_left_alone(name, settings):
    search = make(name, budget=100, **settings)
    before = global_state()
    drive(search, sphere(1), until=45, n=5)
    copies = [copy.deepcopy(search), pickle.loads(pickle.dumps(search))]
    result = finish(search, sphere(1))
    assert all(finish(each, sphere(1)) == result for each in copies)
    assert global_state() == before


@pytest.mark.long
def test_cma_resumes_exactly_in_a_process_that_hashes_differently():
    search = make("PyCMA", [(-5, 1.2)] * 3, budget=150)
    drive(search, sphere(1), until=45, n=4)
    code = (
        "import pickle, sys; from tests.support import finish, sphere; "
        "print(finish(pickle.load(sys.stdin.buffer), sphere(1)).best.tolist())"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", code],
        input=pickle.dumps(search),
        cwd=Path(__file__).parents[3],
        env={**os.environ, "PYTHONHASHSEED": "random"},
    )
    assert printed.decode().strip() == str(finish(search, sphere(1)).best.tolist())


@every_search
def test_a_cut_generation_is_finished_after_extending(name):
    whole, cut = (make(name, budget=budget, population=8, confirm=0) for budget in (40, 19))
    asked = drive(cut, regret)
    assert cut.spent == 19
    cut.extend(21)
    asked += drive(cut, regret)
    assert [r.design.tolist() for r in asked] == [r.design.tolist() for r in drive(whole, regret)]


@pytest.mark.long
@every_search
@usually
def test_repeats_on_a_small_lattice_pool_their_replications(name, seed):
    search = make(name, Space({"a": Integer(0, 2), "b": Integer(0, 1)}), budget=100, seed=seed)
    result = finish(search, lambda d, seed: d["b"] - d["a"] + 0.1 * noise(seed))
    assert result.best == {"a": 2, "b": 0} and len(result.designs) <= 6


@every_search
def test_one_log_scaled_variable_reaches_its_bound(name):
    space = Space({"rate": Real(1e-4, 10, log=True), "fixed": Real(1, 1)})
    assert finish(make(name, space), lambda d, seed: d["rate"]).best["rate"] < 2e-4


@every_search
@usually(runs=1)
def test_limits_on_other_outputs_steer_it(name, seed):
    search = make(
        name, budget=800, seed=seed, allocator=ConstrainedOCBA.template(budget=30, limits=[0])
    )
    best = finish(search, lambda x, seed: [regret(x, 0), x[0] + 0.01 * noise(seed)]).best
    assert best[0] < 0.02 and regret(best, 0) < 2


@every_search
def test_it_starts_from_the_initializers_best_without_running_it_again(name):
    starts = [[-4.0, -4.0], [4.0, 4.0]]
    narrow = {} if name == "Pymoo" else {"sigma": 0.01}
    search = make(name, budget=40, confirm=0, initializer=Equal(starts, budget=2), **narrow)
    asked = [request.design for request in drive(search, sphere(optimum=4))]
    assert not any(design.tolist() in starts for design in asked[2:])
    assert min(np.abs(design - 4).max() for design in asked[2:]) < 0.5


@both_cmas
def test_a_converged_run_is_confirmed_and_ends_early(name):
    result = finish(make(name, budget=3000, confirm=10), regret)
    assert result.stop_reason == "converged" and result.spent < 3000
    assert regret(result.best, 0) < 1e-10


def test_cmaes_follows_the_path_that_it_takes_alone():
    cmaes = pytest.importorskip("cmaes")
    search = make("CMAES", [(-math.inf, math.inf)] * 2, start=[0, 0], sigma=1, population=6)
    alone = cmaes.CMA(np.zeros(2), 1.0, population_size=6)
    for _ in range(10):
        requests = search.ask()
        assert np.allclose(alone.mean, search._optimizer.centre())
        alone.tell([(request.design, regret(request.design, 0)) for request in requests])
        for request in requests:
            search.tell(request, regret(request.design, 0))


def test_nevergrad_takes_choices():
    space = Space({"rule": Choice(["fifo", "spt", "edd"]), "x": Real(0, 1)})
    search = make("Nevergrad", space, optimizer="TwoPointsDE")
    best = finish(search, lambda d, seed: (d["rule"] != "edd") + abs(d["x"] - 0.2)).best
    assert best["rule"] == "edd" and abs(best["x"] - 0.2) < 0.1


def test_a_recommendation_that_the_results_refute_is_not_followed():
    search = make("Nevergrad", [(-5, 5)] * 3, optimizer="PSO")
    assert regret(finish(search, sphere(0.1)).best, 0) < 5


def test_pymoo_finds_a_front_under_mocba():
    search = make("ParetoPymoo", budget=1000, objectives=2, maximize=[False, True], population=12)
    result = finish(search, lambda x, seed: [sphere(0.1, -1)(x, seed), -sphere(0.1)(x, seed + 1)])
    front = np.array(result.selected)
    assert len(front) >= 5 and np.ptp(front[:, 0]) > 1
    assert np.median(np.abs(front[:, 0] - front[:, 1])) < 0.6


def test_a_pymoo_algorithm_is_copied_and_one_without_generations_refused():
    de = pytest.importorskip("pymoo.algorithms.soo.nonconvex.de").DE(pop_size=10)
    assert regret(finish(make("Pymoo", algorithm=de), regret).best, 0) < 0.1
    assert de.problem is None
    simplex = pytest.importorskip("pymoo.algorithms.soo.nonconvex.nelder").NelderMead()
    with pytest.raises(SettingError, match="whole populations"):
        make("Pymoo", algorithm=simplex)


@pytest.mark.parametrize("name", ["PyCMA", "CMAES", "Pymoo"])
def test_a_choice_is_refused_with_the_cause(name):
    with pytest.raises(SpaceError, match="'rule' is a Choice"):
        make(name, Space({"x": Real(0, 1), "rule": Choice(["fifo", "spt"])}))


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("PyCMA", {"options": {"seed": 1}}, "pass seed="),
        ("PyCMA", {"options": {"pops": 9}}, "does not list"),
        ("PyCMA", {"space": [(1, 1)]}, "constant"),
        ("CMAES", {"options": {"speed": 1}}, "cmaes refuses.*speed"),
        ("CMAES", {"population": 3}, "at least 4"),
        ("Nevergrad", {"optimizer": "TBSPA"}, "TBPSA"),
        ("Nevergrad", {"optimizer": "Cobyla"}, "one candidate at a time"),
        ("Pymoo", {"algorithm": "GA"}, "pymoo algorithm"),
        ("Pymoo", {"objectives": 2}, "ParetoPymoo"),
        ("Pymoo", {"space": [(0, math.inf)], "start": [1]}, "finite"),
    ],
)
def test_bad_settings_are_refused(name, settings, message):
    with pytest.raises(SettingError, match=message):
        make(name, **settings)


@pytest.mark.long
def test_nevergrads_metamodel_converts_no_array_to_a_float():
    """Older NumPy warns of that, which is an error here too."""
    search = make("Nevergrad", BOX, optimizer="MetaModel", budget=500)
    assert regret(finish(search, sphere(0.1)).best, 0) < 0.5

import importlib
import pickle

import numpy as np
import pytest

import asktell
from asktell.errors import SettingError, SimulationError, SpaceError
from asktell.strategies import AutoSearch, ConstrainedOCBA, EvolutionStrategy, OCBAsb

pytest.importorskip("simopt")

import joblib
from simopt.base import ConstraintType, VariableType
from simopt.directory import problem_directory
from simopt.experiment import ProblemSolver, post_normalize

from asktell.adapters.frameworks.simopt import SimOptProblem, StrategySolver

Bowl = problem_directory["EXAMPLE-1"]


@pytest.fixture(autouse=True)
def _in_a_temporary_folder(tmp_path, monkeypatch):
    # SimOpt fixes its folder when it is imported, and post-replicates on every core.
    single = importlib.import_module("simopt.experiment.single")
    monkeypatch.setattr(single, "EXPERIMENT_DIR", tmp_path)
    monkeypatch.chdir(tmp_path)
    with joblib.parallel_config(backend="sequential"):
        yield


def experiment(solver, problem, macroreplications=1):
    pair = ProblemSolver(solver=solver, problem=problem)
    assert pair.check_compatibility() == ""
    pair.run(macroreplications, n_jobs=1)
    return pair


def named(name, budget):
    return problem_directory[name](fixed_factors={"budget": budget})


class Logged(Bowl):
    """Notes the noise of each replication, and fails left of `edge`."""

    noise = None
    edge = -np.inf

    def replicate(self, x):
        result = super().replicate(x)
        Logged.noise.append(round(result.objectives[0].value() - np.dot(x, x), 8))
        if x[0] < self.edge:
            raise ArithmeticError("diverged")
        return result


@pytest.fixture
def logged():
    Logged.noise = []
    return Logged(fixed_factors={"budget": 80})


def test_an_experiment_runs_through_post_processing(tmp_path):
    pair = experiment(StrategySolver(), named("EXAMPLE-1", 100), 2)
    pair.post_replicate(5)
    post_normalize([pair], 5)
    pair.log_experiment_results()
    first, second = pair.all_recommended_xs
    assert first[0] == second[0] == (2, 2) and first[-1] != second[-1]
    for budgets, curve in zip(pair.all_intermediate_budgets, pair.progress_curves, strict=True):
        assert len(budgets) > 3 and budgets == sorted(set(budgets))
        assert (budgets[0], budgets[-1]) == (0, 100)
        assert curve.y_vals[-1] < 0.2
    assert pickle.loads(pair.file_name_path.read_bytes()).solver == pair.solver
    assert experiment(StrategySolver(), named("EXAMPLE-1", 100)).all_recommended_xs == [first]


@pytest.mark.parametrize("crn", [True, False])
def test_the_budget_and_common_random_numbers_are_honoured(logged, crn):
    solver = StrategySolver(EvolutionStrategy, fixed_factors={"crn_across_solns": crn})
    experiment(solver, logged)
    assert len(Logged.noise) == 80
    assert (len(set(Logged.noise)) < 80) == crn


def test_an_allocator_maximizes_where_the_problem_does():
    solver = StrategySolver(OCBAsb, designs=[(9, 0.5), (2, 5), (0.2, 0.2)])
    assert experiment(solver, named("PARAMESTI-1", 60)).all_recommended_xs[0][-1] == (2, 5)


def test_failed_designs_are_charged_and_not_recommended(logged):
    logged.edge = 1
    pair = experiment(StrategySolver(OCBAsb, designs=[(0, 0), (1, 0), (3, 3)]), logged)
    assert pair.all_recommended_xs[0][-1] == (1, 0) and len(Logged.noise) == 80
    logged.edge = np.inf
    with pytest.raises(SimulationError, match="diverged"):
        experiment(StrategySolver(), logged)


def test_stochastic_constraints_are_kept_or_refused():
    with pytest.raises(SettingError, match=r"limits=\[0.0\]"):
        experiment(StrategySolver(EvolutionStrategy), named("FACSIZE-1", 60))
    assert experiment(StrategySolver(), named("FACSIZE-1", 30)).all_recommended_xs[0]
    designs = [(50, 50, 50), (250, 250, 250), (400, 400, 400)]
    solver = StrategySolver(ConstrainedOCBA, designs=designs, limits=[0])
    assert experiment(solver, named("FACSIZE-1", 60)).all_recommended_xs[0][-1] == designs[1]
    solver = StrategySolver(EvolutionStrategy, allocator=ConstrainedOCBA.template(limits=[0]))
    best = experiment(solver, named("FACSIZE-1", 1000)).all_recommended_xs[0][-1]
    assert sum(best) < 900


def test_simopt_tells_solvers_apart():
    solvers = [StrategySolver(EvolutionStrategy, offspring=n) for n in (8, 9, 9)]
    assert StrategySolver() != solvers[0] != solvers[1] == solvers[2]
    assert len(set(solvers)) == 2


# This one reads a data file that the package does not ship.
@pytest.mark.parametrize("name", sorted(set(problem_directory) - {"ERM-EXAMPLE-1"}))
def test_every_problem_converts_and_pickles_after_use(name):
    problem = SimOptProblem(name)
    assert problem.start in problem.space
    assert bool(problem.space.constraints) == (
        name in ("AMUSEMENTPARK-1", "NETWORK-1", "TABLEALLOCATION-1")
    )
    value = problem.simulate(problem.start, 1)
    assert np.size(value) == 1 + len(problem.limits)
    assert pickle.loads(pickle.dumps(problem.simulate))(np.array(problem.start), 1) == value


def test_a_mixed_problem_takes_its_integers_from_the_model():
    assert SimOptProblem("IRONORE-1").space.integer.tolist() == [False, True, False, False]

    class Mixed(Bowl):
        variable_type = VariableType.MIXED

    with pytest.raises(SpaceError, match="integers="):
        SimOptProblem(Mixed())
    assert list(map(type, SimOptProblem(Mixed(), integers=[1]).start)) == [float, int]


def test_a_search_moves_along_a_recovered_equality():
    problem = SimOptProblem(problem_directory["NETWORK-1"](model_fixed_factors={"n_messages": 10}))
    assert list(problem.space.constraints) == [asktell.Linear(dict.fromkeys(range(10), 1), 1, 1)]
    search = AutoSearch(problem.space, start=problem.start, budget=60, seed=1)
    result = asktell.run(search, problem.simulate)
    assert len(result.designs) > 10 and np.ptp(result.designs, axis=0).min() > 0.01
    assert all(map(problem.problem.check_deterministic_constraints, result.designs))


def test_an_inequality_is_recovered_from_a_sampler_that_keeps_to_its_face():
    (found,) = SimOptProblem("AMUSEMENTPARK-1").space.constraints
    assert found == asktell.Linear(dict.fromkeys(range(7), 1), high=350)


def constrained(start, test, draw):
    class Constrained(Bowl):
        constraint_type = ConstraintType.DETERMINISTIC

        def check_deterministic_constraints(self, x):
            return np.allclose(test(x), 0, atol=1e-9)

        def get_random_solution(self, rng):
            return draw(rng.random(), rng.random())

    return Constrained(fixed_factors={"initial_solution": start})


def test_several_equalities_are_recovered_apart():
    problem = constrained(
        (3, 0, 0, 0),
        lambda x: [x[0] + 2 * x[1] - 3, x[2] - x[3]],
        lambda u, v: (3 - 2 * u, u, v, v),
    )
    found = {
        (tuple(c.coefficients.items()), c.low) for c in SimOptProblem(problem).space.constraints
    }
    assert found == {(((0, 1), (1, 2)), 3), (((2, 1), (3, -1)), 0)}


def test_a_curved_equality_is_refused():
    problem = constrained((1, 0), lambda x: np.dot(x, x) - 1, lambda u, _: (np.cos(u), np.sin(u)))
    with pytest.raises(SpaceError, match="not linear"):
        SimOptProblem(problem)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SimOptProblem("SAN"), "SAN-1"),
        (lambda: SimOptProblem(Bowl), "SimOpt Problem"),
        (lambda: SimOptProblem("EXAMPLE-1", integers=[2]), "0 to 1"),
        (lambda: SimOptProblem("EXAMPLE-1").simulate([1], 1), "2 numbers"),
        (lambda: StrategySolver(budget=5), "experiment sets budget"),
        (lambda: StrategySolver(OCBAsb([1, 2], budget=20)), "class"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(SettingError, match=message):
        call()

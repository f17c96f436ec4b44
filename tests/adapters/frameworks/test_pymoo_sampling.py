import numpy as np
import pytest

from asktell.errors import SettingError, SimulationError
from asktell.strategies import grid_groups

pytest.importorskip("pymoo")

from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.optimize import minimize

from asktell.adapters.frameworks.pymoo_sampling import BAQMSampling


def bowl(x):
    return float(np.sum((x - 2) ** 2))


class Logged(ElementwiseProblem):
    def __init__(self, f=bowl, g=None, **keywords):
        box = {} if "vars" in keywords else {"n_var": 2, "xl": -4, "xu": 4}
        super().__init__(n_ieq_constr=int(g is not None), **(box | keywords))
        self.f, self.g, self.calls = f, g, []

    def _evaluate(self, x, out, *args, **kwargs):
        self.calls.append(x.copy())
        out["F"] = self.f(x)
        if self.g:
            out["G"] = self.g(x)


def first(problem, sampling, size=10, seed=1, **keywords):
    return minimize(problem, GA(size, sampling=sampling, **keywords), ("n_gen", 1), seed=seed)


@pytest.mark.parametrize("algorithm", [GA, DE, PSO])
def test_evaluations_are_counted_and_not_repeated(algorithm):
    problem = Logged()
    method = algorithm(pop_size=10, sampling=BAQMSampling(budget=40))
    counts = []
    result = minimize(
        problem,
        method,
        ("n_eval", 70),
        seed=1,
        callback=lambda _: counts.append(len(problem.calls)),
    )
    assert counts == [40, 50, 60, 70]
    assert result.algorithm.evaluator.n_eval == len(problem.calls) == 70
    assert len(np.unique(problem.calls[:40], axis=0)) == 40


def test_the_population_is_the_best_of_a_sample_that_favours_the_best_group():
    problem = Logged()
    result = first(problem, BAQMSampling(grid_groups([(-4, 4)] * 2), budget=60))
    assert sorted(result.pop.get("F")[:, 0]) == sorted(map(bowl, problem.calls))[:10]
    assert (np.array(problem.calls) > 0).all(axis=1).sum() > 30


def test_a_negated_objective_is_maximized():
    assert (first(Logged(lambda x: -x.sum()), BAQMSampling(budget=60)).X > 2).all()


def test_pymoos_seed_fixes_the_sample():
    a, b, c = (first(Logged(), BAQMSampling(), seed=s).pop.get("X").tolist() for s in (1, 1, 2))
    assert a == b != c


def test_the_termination_caps_the_budget():
    problem = Logged()
    minimize(problem, GA(10, sampling=BAQMSampling(budget=100)), ("n_eval", 30), seed=1)
    assert len(problem.calls) == 30


def test_failures_are_counted_and_left_out():
    result = first(Logged(lambda x: np.nan if x[0] < 0 else bowl(x)), BAQMSampling(budget=40))
    assert result.algorithm.evaluator.n_eval == 40
    assert len(result.pop) == 10 and np.isfinite(result.pop.get("F")).all()
    with pytest.raises(SimulationError, match="not finite"):
        first(Logged(lambda x: np.nan), BAQMSampling(budget=40))


def test_sampling_moves_toward_feasible_designs():
    problem = Logged(g=lambda x: 10 * (x[0] + 2))
    result = first(problem, BAQMSampling(budget=80))
    assert result.pop.get("FEAS").all()
    assert (np.array(problem.calls)[:, 0] <= -2).mean() > 0.3


def test_designs_are_repaired_first_and_evaluated_once():
    problem = Logged()
    result = first(problem, BAQMSampling(budget=60), repair=RoundingRepair())
    assert np.array_equal(problem.calls, np.round(problem.calls))
    assert len(np.unique(problem.calls, axis=0)) == result.algorithm.evaluator.n_eval < 60


@pytest.mark.parametrize("kind", [int, bool])
def test_arrays_have_the_problems_type(kind):
    sample = BAQMSampling()(Logged(vtype=kind, n_var=8), 12, seed=1)
    assert sample.get("X").dtype == kind and len(sample) == 12


def test_mixed_variables_are_read_from_the_problem():
    variables = {
        "x": Real(bounds=(0, 1)),
        "n": Integer(bounds=(1, 5)),
        "on": Binary(),
        "rule": Choice(options=["a", "b"]),
    }
    problem = Logged(lambda x: x["x"] + x["n"] + x["on"] + (x["rule"] == "a"), vars=variables)
    method = MixedVariableGA(pop_size=10, sampling=BAQMSampling(budget=40))
    result = minimize(problem, method, ("n_eval", 60), seed=1)
    assert result.X["n"] == 1 and len(problem.calls) == result.algorithm.evaluator.n_eval == 60


@pytest.mark.parametrize(
    ("keywords", "budget", "message"),
    [({"n_obj": 2}, 20, "n_obj=1"), ({}, 5, "cover"), ({"xl": None}, 20, "no bounds")],
)
def test_bad_input_is_refused_before_any_evaluation(keywords, budget, message):
    problem = Logged(**keywords)
    with pytest.raises(SettingError, match=message):
        first(problem, BAQMSampling(budget=budget))
    assert not problem.calls

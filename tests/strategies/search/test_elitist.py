import numpy as np
import pytest

from asktell import AskTellError, Choice, Integer, Linear, Real, Space
from asktell.problems import Griewank
from asktell.strategies import PBIL, ConstrainedOCBA, CrossEntropy, NeighborhoodSearch
from asktell.strategies.search.population.cross_entropy import blended_sds
from tests.support import drive, finish, noise, sphere

every_search = pytest.mark.parametrize("kind", [NeighborhoodSearch, CrossEntropy, PBIL])


@every_search
@pytest.mark.long
def test_a_space_and_a_budget_are_enough(kind):
    problem = Griewank(noise=0.3)
    found = [finish(kind(problem.space, budget=2000, seed=s), problem).best for s in range(5)]
    assert np.median([problem.mean(design) for design in found]) < 0.1


@every_search
def test_it_solves_a_mixed_constrained_problem(kind):
    space = Space(
        {"a": Integer(1, 19), "b": Integer(1, 19), "x": Real(0, 1), "rule": Choice(list("pqr"))},
        constraints=[Linear({"a": 1, "b": 1}, low=20, high=20)],
    )

    def cost(d, seed):
        return abs(d["a"] - 5) + 5 * abs(d["x"] - 0.3) + 2 * (d["rule"] != "r") + noise(seed) / 5

    best = finish(kind(space, budget=2000, seed=0), cost).best
    assert best == {"a": 5, "b": 15, "x": pytest.approx(0.3, abs=0.1), "rule": "r"}


def test_pbil_learns_forty_bits():
    space = Space({f"bit{i}": Integer(0, 1) for i in range(40)})
    search = PBIL(space, budget=5000, seed=0, maximize=True)
    result = finish(search, lambda bits, seed: sum(bits.values()) + noise(seed))
    assert sum(result.best.values()) >= 39


def test_four_fifths_of_a_generation_lie_near_the_elite():
    search = NeighborhoodSearch([(0, 100)] * 6, start=[50] * 6, population=50, budget=500, seed=0)
    near = [np.abs(request.design - 50).max() < 20 for request in search.ask()]
    assert sum(near) == 40


def test_the_blend_has_the_spread_of_the_mixture():
    rng = np.random.default_rng(0)
    elite = rng.normal(4, 0.5, (70_000, 1))
    mixture = np.vstack([elite, rng.normal(1, 2, (30_000, 1))])
    assert blended_sds(np.ones(1), np.full(1, 2.0), elite, 0.7) == pytest.approx(
        mixture.std(), 0.01
    )


@every_search
def test_the_luckiest_observation_is_not_recommended(kind):
    search, simulate = kind([(-5, 5)] * 2, budget=1500, seed=0), sphere(0.1)
    first = search.ask()
    lucky = max(first, key=lambda request: sphere()(request.design, 0))
    for request in first:
        values = [simulate(request.design, seed) for seed in request.seeds]
        search.tell(request, [-3.0] * len(values) if request is lucky else values)
    drive(search, simulate)
    assert sphere()(search.result().best, 0) < 0.5


@every_search
def test_limits_on_other_outputs_are_kept(kind):
    allocator = ConstrainedOCBA.template(budget=60, limits=[1.0])
    search = kind([(-5, 5)], budget=1500, allocator=allocator, maximize=True, seed=0)
    result = finish(search, lambda x, seed: [x[0] + noise(seed) / 10, x[0] + noise(seed + 1) / 10])
    assert 0.5 < result.best[0] < 1.05


def test_it_says_when_nothing_is_within_the_limits():
    allocator = ConstrainedOCBA.template(budget=30, limits=[-1.0])
    result = finish(CrossEntropy([(0, 1)], budget=200, allocator=allocator), lambda x, s: [0, x[0]])
    assert result.best is None and "looks feasible" in str(result)


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (PBIL, {"decay": 1.5}),
        (CrossEntropy, {"smoothing": 0}),
        (NeighborhoodSearch, {"explore": 2}),
    ],
)
def test_bad_settings_are_refused(kind, settings):
    with pytest.raises(AskTellError, match=next(iter(settings))):
        kind([(0, 1)], budget=100, **settings)

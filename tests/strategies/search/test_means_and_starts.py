"""A search optimizes the mean, leaves its start only on evidence, and says what it has shown."""

import numpy as np
import pytest

import asktell
from asktell import Estimate
from asktell.designs import identity
from asktell.strategies import (
    AutoSearch,
    BayesianSearch,
    EvolutionStrategy,
    GeneticAlgorithm,
    LocalSearch,
)
from tests.chance import usually
from tests.strategies.search import true_means
from tests.strategies.search.test_final import SEARCHES
from tests.support import drive, finish, noise, sphere

BOX = [(-5, 5)] * 2
every_search = pytest.mark.parametrize(
    "make", [*SEARCHES, BayesianSearch], ids=lambda make: getattr(make, "func", make).__name__
)


@pytest.mark.parametrize("crn", [False, True])
@pytest.mark.long
@usually
def test_a_rare_cost_is_part_of_the_mean(crn, seed):
    assert true_means.true_cost("stock", crn, np.random.default_rng(seed)) < 135


@pytest.mark.long
@usually
def test_skew_that_changes_with_the_design_does_not_move_the_optimum(seed):
    assert true_means.true_cost("growing skew", False, np.random.default_rng(seed)) < 1.9


@pytest.mark.long
@every_search
@pytest.mark.parametrize("sd", [0, 0.05])
def test_a_start_that_is_best_is_kept(make, sd):
    def needle(x, seed):
        return sphere(sd)(x, seed) - 30 * (x.tolist() == [4, -3])

    result = finish(make(BOX, start=[4, -3], budget=100, seed=0), needle)
    assert result.best.tolist() == [4, -3] and result.gain.ci() == (0, 0)
    assert "No gain over the start was shown" in str(result)


@every_search
@usually(runs=1)
def test_the_gain_is_paired_and_positive_when_better(make, seed):
    def simulate(x, seed):
        return 100 * noise(seed) - sphere()(x, 0)

    search = make(BOX, start=[4, -3], budget=120, maximize=True, crn=True, seed=seed)
    result = finish(search, simulate)
    assert result.gain.n >= 2 and result.gain.stderr < 1e-6
    assert result.gain.mean == pytest.approx(25 - sphere()(result.best, 0))
    assert "Gain over the start" in str(result) and "not shown" not in str(result)


@pytest.mark.long
@pytest.mark.parametrize("kind", [AutoSearch, EvolutionStrategy])
@usually(share=0.8, runs=10)
def test_pure_noise_seldom_unseats_the_start(kind, seed):
    result = finish(kind(BOX, start=[1, 1], budget=60, seed=seed), lambda x, seed: noise(seed))
    assert result.best.tolist() == [1, 1]


@pytest.mark.parametrize("kind", [GeneticAlgorithm, LocalSearch])
def test_without_noise_one_run_shows_the_gain(kind):
    result = finish(kind(BOX, start=[4, -3], budget=60, seed=0), sphere())
    assert result.gain == Estimate(1, 25 - result.estimate.mean)


def test_there_is_no_gain_without_a_start_or_before_it_is_measured():
    assert finish(AutoSearch(BOX, budget=20, seed=0), sphere(1)).gain is None
    search = AutoSearch(BOX, start=[4, -3], budget=100, seed=0)
    first = drive(search, sphere(1), until=20)[0]
    assert identity(first.design) == (4, -3)
    assert search.result().gain.n == 0 and "have not shown a gain" in str(search.result())


@usually(runs=3)
def test_a_run_that_is_cut_short_recommends_the_models_optimum(seed):
    assert true_means.sphere_regret(400, np.random.default_rng(seed)) < 0.01


@pytest.mark.long
@pytest.mark.parametrize("name", true_means.OUTPUTS)
@usually(share=0.8, runs=8)
def test_an_output_of_zeros_has_an_interval(name, seed):
    assert all(true_means.covered(name, 30, np.random.default_rng(seed)))


@pytest.mark.long
@usually
def test_a_simulator_that_ignores_its_seed_gets_a_note(seed):
    rng = np.random.default_rng(seed)

    def notes(simulate):
        return " ".join(asktell.minimize(simulate, BOX, budget=200, seed=seed).notes)

    assert "ignores its seed" in notes(lambda x, seed: sphere(1)(x, 42))
    assert "ignore its seed" in notes(lambda x, seed: sphere()(x, 0) + rng.normal())
    assert "seed" not in notes(sphere(1)) + notes(lambda x: sphere()(x, 0))

"""The updates of the searches against plain-loop transcriptions, with no two terms alike."""

import math
from statistics import fmean

import numpy as np
import pytest

from asktell.strategies import EvolutionStrategy
from asktell.strategies.search.population.cross_entropy import blended_sds
from asktell.strategies.search.population.evolution_strategy import cumulated_path, step_size_factor

# At N = 1 the path has no memory, and at N = 4 the rate c equals 1 − c and √N equals N / 2.
dimensions = pytest.mark.parametrize(("dimension", "mu"), [(2, 5), (3, 2), (11, 7)])


def close(expected):
    return pytest.approx(expected, rel=1e-9)


def next_path(s, z, mu):
    """Arnold and Beyer's cumulation of the parents' mean draw z, with c = 1/√N."""
    c = 1 / math.sqrt(len(s))
    return [(1 - c) * s[i] + math.sqrt(mu * c * (2 - c)) * z[i] for i in range(len(s))]


def growth(s, expected):
    """Their factor for σ, with D = √N. They take `expected` to be N."""
    damping = math.sqrt(len(s))
    return math.exp((sum(each**2 for each in s) - expected) / (2 * damping * expected))


def random_length(dimension, kept):
    """The mean squared length of a path of independent moves, one for each share `kept`."""
    c = 1 / math.sqrt(dimension)
    return sum(
        dimension * share * c * (2 - c) * (1 - c) ** (2 * age)
        for age, share in enumerate(reversed(kept))
    )


@dimensions
def test_the_path_is_a_fading_sum_of_the_centres_moves(dimension, mu):
    rng = np.random.default_rng(0)
    path, move = rng.normal(size=(2, dimension))
    assert cumulated_path(path, 1.7, move, mu, 0.6)[0] == close(next_path(path, move, mu))


@dimensions
def test_the_expected_length_fades_with_the_path_and_shrinks_with_repairs(dimension, mu):
    path, expected, kept = np.zeros(dimension), 0.0, [0.9, 0.35, 1.0, 0.6]
    for generation, share in enumerate(kept, 1):
        path, expected = cumulated_path(path, expected, np.ones(dimension), mu, share)
        assert expected == close(random_length(dimension, kept[:generation]))


@dimensions
def test_without_repairs_the_expected_length_settles_at_the_dimension(dimension, mu):
    path, expected = np.zeros(dimension), 0.0
    for _ in range(50):
        path, expected = cumulated_path(path, expected, np.ones(dimension), mu, 1.0)
    assert expected == close(dimension)


@pytest.mark.parametrize("dimension", [2, 3, 11])
@pytest.mark.parametrize("share", [1, 0.35])
def test_the_step_grows_with_the_excess_length_of_the_path(dimension, share):
    for path in np.random.default_rng(0).normal(size=(5, dimension)):
        expected = share * dimension
        assert step_size_factor(path, expected, dimension) == close(growth(path, expected))


@dimensions
def test_an_unbounded_search_moves_its_centre_and_step_by_those_formulas(dimension, mu):
    rng, axes = np.random.default_rng(0), range(dimension)
    centre, sigma = rng.normal(0, 3, dimension), rng.uniform(0.2, 2, dimension)
    space, path = [(-math.inf, math.inf)] * dimension, [0.0] * dimension
    search = EvolutionStrategy(
        space, start=centre, sigma=sigma, offspring=13, parents=mu, budget=1000, seed=0
    )
    for generation in range(1, 6):
        requests = search.ask()
        for request in requests:
            search.tell(request, math.hypot(*request.design))
        parents = sorted((each.design for each in requests), key=lambda x: math.hypot(*x))[:mu]
        moved = [fmean(x[i] for x in parents) for i in axes]
        path = next_path(path, [(moved[i] - centre[i]) / sigma[i] for i in axes], mu)
        # The path starts at 0, so at first it is held to less than N, or σ would shrink unearned.
        centre, sigma = moved, sigma * growth(path, random_length(dimension, [1] * generation))
        assert search.centre == close(centre) and search.sigma == close(sigma)


@pytest.mark.parametrize("smoothing", [0.15, 0.7, 1.0])
def test_the_blend_has_the_moments_of_the_mixture_in_each_variable(smoothing):
    mean, sds = np.array([1.5, -4.0, 0.3]), np.array([2.2, 0.6, 3.5])
    elite = np.random.default_rng(0).normal([4, -3, -2], [0.5, 1.7, 2.4], (5, 3))
    expected = []
    for i in range(3):
        first = (1 - smoothing) * mean[i] + smoothing * fmean(x[i] for x in elite)
        second = (1 - smoothing) * (sds[i] ** 2 + mean[i] ** 2)
        second += smoothing * fmean(x[i] ** 2 for x in elite)
        expected.append(math.sqrt(second - first**2))
    assert blended_sds(mean, sds, elite, smoothing) == close(expected)

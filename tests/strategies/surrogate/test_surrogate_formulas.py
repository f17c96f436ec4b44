"""The surrogate's algebra, against dense matrices and finite differences."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal

from asktell import Choice, Integer, Linear, Real, Space
from asktell.strategies.geometry.frame import Frame
from asktell.strategies.surrogate.basis import Basis, Group, matern, squared_distances
from asktell.strategies.surrogate.encoding import Encoding
from asktell.strategies.surrogate.regression import Regression
from tests.chance import usually

MIXED = Space(
    {"x": (0, 1), "rate": Real(0.01, 10, log=True), "n": Integer(0, 9), "c": Choice([1, 2, 3])}
)


@pytest.fixture(params=[1, 4])
def problem(request):
    rng, block = np.random.default_rng(0), request.param
    roots = rng.normal(size=(24 // block, block, block))
    noise = roots @ roots.transpose(0, 2, 1) + 0.1 * np.eye(block)
    features, values, prior = rng.normal(size=(24, 7)), rng.normal(size=24), rng.random(7) + 0.1
    return features, values, prior, noise


def covariance_of(features, prior, noise):
    return features * prior @ features.T + block_diag(*noise)


def test_the_posterior_and_the_evidence_are_those_of_the_dense_process(problem):
    features, values, prior, noise = problem
    fit, covariance = Regression(*problem), covariance_of(features, prior, noise)
    gain = np.linalg.solve(covariance, features * prior).T
    assert fit.weights == pytest.approx(gain @ values)
    assert fit.root.T @ fit.root == pytest.approx(np.diag(prior) - gain @ (features * prior))
    density = multivariate_normal.logpdf(values, cov=covariance)
    assert fit.evidence == pytest.approx(density + len(values) * np.log(2 * np.pi) / 2)


def test_left_out_errors_are_those_of_a_fit_without_the_block(problem):
    features, values, prior, noise = problem
    (errors, variances), size = Regression(*problem).left_out(), noise.shape[1]
    rest = Regression(features[size:], values[size:], prior, noise[1:])
    assert errors[:size] == pytest.approx(values[:size] - features[:size] @ rest.weights)
    unknown = ((features[:size] @ rest.root.T) ** 2).sum(axis=1)
    assert variances[:size] == pytest.approx(unknown + noise[0].diagonal())


def test_support_is_the_slope_of_the_evidence(problem):
    features, values, prior, noise = problem
    fit = Regression(*problem)

    def evidence(logs):
        sized = prior * np.exp(logs[1:]), noise * np.exp(logs[0])
        return Regression(features, values, *sized).evidence

    slopes = approx_fprime(np.zeros(8), evidence, 1e-6)
    assert np.subtract(*fit.support_for_features()) / 2 == pytest.approx(slopes[1:], abs=1e-4)
    for_noise = np.subtract(*fit.support_for_noise()) * noise
    assert for_noise.sum() / 2 == pytest.approx(slopes[0], abs=1e-4)


@pytest.fixture
def basis():
    rng, encoding = np.random.default_rng(0), Encoding(Frame(MIXED, None))
    places = encoding.coordinates(MIXED.sample_points(rng, 40))
    return Basis(encoding, places, places[:2], np.array([0.5, 1, 1.5, 1]), np.ones(6)), places


def test_the_process_has_its_kernel_on_the_designs_that_have_run(basis):
    basis, places = basis
    features = basis.features(places)
    process = features.values[:, 1:][:, basis.groups >= Group.BAND]
    kernel = matern(squared_distances(*[features.offsets / basis._length] * 2))
    assert squared_distances(process, process) == pytest.approx(2 - 2 * kernel, abs=1e-6)
    assert features.missed == pytest.approx(0, abs=1e-6)


def test_coordinates_lead_back_to_their_designs():
    rng, encoding = np.random.default_rng(0), Encoding(Frame(MIXED, None))
    points = MIXED.sample_points(rng, 20)
    numbers = encoding.coordinates(points)[:, : encoding.numbers]
    assert encoding.settle(points, numbers, rng, points[0]) == pytest.approx(points)


def test_pairs_are_mirrored_and_steps_shorter_than_an_integers_are_sometimes_taken():
    rng, encoding = np.random.default_rng(0), Encoding(Frame(MIXED, None))
    centre = MIXED.point({"x": 0.5, "rate": 1, "n": 4, "c": 2})
    pairs = encoding.around(centre, np.full((400, 4), 0.03), rng).reshape(400, 2, 4)
    assert pairs[:, :, [0, 2]].mean(axis=1) == pytest.approx(np.tile([0.5, 4], (400, 1)))
    assert pairs[:, :, 1].prod(axis=1) == pytest.approx(1)
    assert 0.2 < (pairs[:, 0, 2] != 4).mean() < 0.4


@usually
def test_neighbours_keep_a_fixed_total(seed):
    space = Space([Integer(0, 5)] * 3, constraints=[Linear([1] * 3, low=6, high=6)])
    point, rng = np.array([1.0, 2, 3]), np.random.default_rng(seed)
    found = Encoding(Frame(space, None)).neighbours(point, rng)
    assert len(found) > 3 and (found.sum(axis=1) == 6).all() and np.abs(found - point).max() == 1

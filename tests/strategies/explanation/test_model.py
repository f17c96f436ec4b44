import numpy as np
import pytest
from scipy.optimize import approx_fprime

from asktell import Choice, Space
from asktell.strategies.explanation import posterior
from asktell.strategies.explanation.coding import Coding
from asktell.strategies.explanation.prior import Prior, Rows


@pytest.fixture
def fitted():
    rng, space = np.random.default_rng(0), Space({"x": (0, 1), "y": (0, 9), "c": Choice([1, 2, 3])})
    points = space.sample_points(rng, 30)
    coding = Coding(space, points)
    places, seeds = coding.places(points), np.arange(30) // 4
    rows = Rows(places, rng.normal(size=30), rng.integers(1, 4, 30) * 1.0, seeds, rng.random(30))
    prior = Prior(coding, places[0], crn=True)
    prior.parameters += 0.5 * rng.normal(size=len(prior.parameters))
    return prior, rows


def test_the_gradient_is_that_of_the_cost(fitted):
    prior, rows = fitted
    start, rest = (
        prior.parameters,
        (rows, prior._terms(rows.places), rows.seeds[:, None] == rows.seeds),
    )
    numeric = approx_fprime(start, lambda x: prior.cost(x, *rest)[0], 1e-6)
    assert prior.cost(start, *rest)[1] == pytest.approx(numeric, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("chunk", [10, 2000])
def test_the_posterior_is_that_of_the_dense_process(fitted, chunk, monkeypatch):
    monkeypatch.setattr(posterior, "_CHUNK", chunk)
    prior, rows = fitted
    features = prior.features(places := rows.places)
    signal = features @ features.T + prior.process_variance * prior.correlation(places, places)
    noise = np.diag(prior.noise(rows.excess) / rows.counts)
    noise += prior.seed_variance * (rows.seeds[:, None] == rows.seeds)
    gain = np.linalg.solve(signal + noise, signal).T
    covariance = signal - gain @ signal

    found = posterior.Posterior(posterior.Basis(prior, places), rows)

    means, errors = found.marginals(places)
    assert means == pytest.approx(gain @ rows.values, abs=1e-5)
    assert errors**2 == pytest.approx(covariance.diagonal(), abs=1e-6)
    apart = covariance.diagonal() + covariance[0, 0] - 2 * covariance[0]
    assert found.marginals(places, places[0])[1] ** 2 == pytest.approx(apart, abs=1e-6)

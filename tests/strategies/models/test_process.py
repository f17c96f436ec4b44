"""The Gaussian process against its formulas, written out plainly."""

import numpy as np
import pytest
from scipy import optimize, stats

from asktell.ledger import Ledger
from asktell.strategies.models.cells import MOST_CELLS, pool, relative_noise
from asktell.strategies.models.process import Likelihood, Process
from asktell.strategies.search.bayesian.acquisition import augmented_improvement, knowledge_gradient

PARAMETERS = np.array([0.3, -0.8, -2.1, -1.2, -0.6, -1.7, 0.4, -0.9, -0.2])
COLUMNS = np.array([0, 1, 1])


def ledger_of(counts, value):
    """The j-th replication of design i has the seed 1 + (i + j) % 9."""
    ledger = Ledger(len(counts), 1)
    for design, count in enumerate(counts):
        seeds = [1 + (design + j) % 9 for j in range(count)]
        place, rows = ledger.book(design, seeds), [(value(design, seed),) for seed in seeds]
        for offset, row in enumerate(rows):
            ledger.write(place + offset, row)
        ledger.add(design, rows)
    return ledger


def example(crn):
    rng = np.random.default_rng(0)
    places = rng.uniform(-0.5, 0.5, (14, 3))
    ledger = ledger_of(
        rng.integers(1, 5, 14), lambda i, seed: np.exp(3 * places[i, 0]) + rng.normal(seed / 9, 0.2)
    )
    likelihood = Likelihood(pool(ledger, 0, places, [0], crn), COLUMNS, 0.0)
    likelihood.map_noise(PARAMETERS)
    return likelihood


@pytest.mark.parametrize("crn", [False, True])
def test_the_gradient_is_that_of_the_cost(crn):
    cost = example(crn).cost
    expected = optimize.approx_fprime(PARAMETERS, lambda at: cost(at)[0], 1e-6)
    assert cost(PARAMETERS)[1] == pytest.approx(expected, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("crn", [False, True])
def test_the_posterior_is_the_textbook_one(crn):
    likelihood = example(crn)
    cells, noise = likelihood.cells, likelihood.noise
    signal, trend, rough, white, seed, shape = np.exp(2 * PARAMETERS[:6])

    def alike(a, b):
        r = np.sqrt(5) * np.linalg.norm((a - b) / np.exp(PARAMETERS[7:])[COLUMNS])
        return (1 + r + r**2 / 3) * np.exp(-r)

    def prior(a, b):
        return signal * alike(a, b) + trend * (1 + 4 * a @ b / 3) ** 2 + 1

    covariance = np.diag(rough + white * noise / cells.n)
    for i, j in np.ndindex(covariance.shape):
        a, b = cells.places[[i, j]]
        met = [{(k + step) % 9 for step in range(int(cells.n[k]))} for k in (i, j)]
        shared = (
            crn * len(met[0] & met[1]) / (cells.n[i] * cells.n[j]) * np.sqrt(noise[i] * noise[j])
        )
        covariance[i, j] += prior(a, b) + shared * (seed + shape * alike(a, b))
    x = np.array([0.1, -0.3, 0.2])
    across = np.array([prior(x, place) for place in cells.places])
    mean, variance, _ = Process(likelihood, PARAMETERS).marginals(x[None])
    assert mean == pytest.approx(
        across @ np.linalg.solve(covariance, likelihood.warped(PARAMETERS)[0]), rel=1e-5
    )
    assert variance == pytest.approx(
        prior(x, x) - across @ np.linalg.solve(covariance, across), rel=1e-5
    )


def test_many_designs_share_cells_that_keep_every_replication():
    rng = np.random.default_rng(0)
    places, values = rng.uniform(-0.5, 0.5, (900, 2)), rng.normal(size=(900, 10))
    ledger = ledger_of(rng.integers(1, 4, 900), lambda i, seed: values[i, seed])
    cells, told = pool(ledger, 0, places, [7, 400], False), ledger.log()[2]
    assert len(cells.n) == MOST_CELLS and cells.n.sum() == len(told)
    assert cells.n @ cells.means == pytest.approx(told.sum())
    assert cells.squares.sum() + cells.n @ cells.means**2 == pytest.approx((told**2).sum())
    assert (
        cells.designs[:2].tolist() == [7, 400]
        and cells.n[:2].tolist() == ledger.n[[7, 400]].tolist()
    )


def test_the_noise_may_differ_across_the_space():
    places = np.linspace(-0.5, 0.5, 40)[:, None]
    noise = relative_noise(places, 20 * np.where(places[:, 0] < 0, 1.0, 100.0), np.full(40, 20))
    # Each end borrows a little from the usual noise.
    assert 30 < noise[-1] / noise[0] <= 100


def test_what_a_replication_is_worth():
    improvement = stats.norm(0.4, 1.5).expect(lambda x: -x, ub=0)
    assert augmented_improvement(np.array([0.4]), np.array([2.25]), 0.7) == pytest.approx(
        improvement * (1 - (0.7 / 2.95) ** 0.5)
    )
    means, covariances = np.array([0.0, 0.3, 0.5]), np.array([[0.2], [0.9], [-0.4]])
    draws = means + np.random.default_rng(0).normal(size=(200_000, 1)) * covariances.T / 1.7**0.5
    found = knowledge_gradient(means, covariances, np.array([1.1]), 0.6)
    # A few nodes of quadrature are enough to rank places.
    assert found == pytest.approx(-draws.min(axis=1).mean(), rel=0.15)
